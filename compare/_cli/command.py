"""The frame around every command: parsing, one-line errors, exit status and signals."""

import argparse
import contextlib
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from compare._cli import terminal
from compare._cli.flags import flag
from compare._cli.spelling import check_flags
from compare._cli.values import as_typed

#: The work of a command whose arguments are all checked. It may return an exit status.
Work = Callable[[], int | None]

BAD_INPUT, INTERRUPTED, CLOSED_PIPE, TERMINATED = 2, 130, 141, 143

_ENVIRONMENT = {
    # The matrices are small, and BLAS threads would only spin against the simulation's.
    "OPENBLAS_NUM_THREADS": "1",
    # After a signal, the process pool's tracker frees its semaphores, and need not say so.
    "PYTHONWARNINGS": "ignore:resource_tracker",
}
# The engine needs the interpreter for a moment between its calls. While another thread solves or
# draws, Python's usual 5 ms of waiting for it would be longer than most of those calls.
_SWITCH_INTERVAL = 1e-4


class _Terminated(BaseException):
    """SIGTERM, which a batch system sends at a job's time limit."""


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from compare._files.versions import version

        print(f"sexevo {version()}")
        parser.exit()


class _Store(argparse.Action):
    """As argparse's own, which silently keeps the last value. This one remembers the others."""

    def __call__(self, parser: Any, args: Any, value: Any, option: str | None = None) -> None:
        setattr(args, self.dest, value)
        parser.given.setdefault(self.dest, []).append(value)


class Parser(argparse.ArgumentParser):
    """Takes a command's docstring, whose last paragraph is its example."""

    def __init__(self, name: str, documentation: str | None) -> None:
        description, _, example = (documentation or "").rpartition("\n\n")
        super().__init__(
            prog=f"sexevo {name}".strip(),
            usage="%(prog)s [options]",
            description=description,
            epilog=example,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # so that a new flag can never break a script
        )
        #: Every value that each flag was given.
        self.given: dict[str, list[Any]] = {}
        self.register("action", None, _Store)
        self.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        self.given.clear()
        namespace = self.parse_words(list(sys.argv[1:] if args is None else args), namespace)
        for name, (*earlier, last) in self.given.items():
            if dropped := [value for value in earlier if value != last]:
                terminal.warn(f"{flag(name)} {last} replaces {flag(name)} {dropped[-1]}")
        return namespace

    def parse_words(self, words: list[str], namespace: Any) -> Any:
        check_flags(self, words)
        return super().parse_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def execute(
    parser: Parser,
    prepare: Callable[[argparse.Namespace], Work],
    argv: Sequence[str] | None,
    *,
    switch_often: bool = False,
) -> int:
    """Parse, let `prepare` check the arguments, do its work, and return the exit status.

    `switch_often` is for a command that draws or solves while it simulates. It would slow others.
    """
    terminal.tolerate_any_encoding()
    words = _with_negatives_joined(sys.argv[1:] if argv is None else argv)
    status = [1]

    def guarded() -> None:
        status[0] = _guarded(parser, prepare, words)

    # Compilers and solvers hold their thread for seconds. This one stays free to hear Ctrl-C.
    worker = threading.Thread(target=guarded, daemon=True)
    with _owning_the_process(switch_often):
        try:
            worker.start()
            while worker.is_alive():
                worker.join(0.1)
        except KeyboardInterrupt:
            _exit_at_once(f"{parser.prog}: interrupted", INTERRUPTED)
        except _Terminated:
            _exit_at_once(f"{parser.prog}: terminated", TERMINATED)
    return status[0]


@contextlib.contextmanager
def _owning_the_process(switch_often: bool) -> Iterator[None]:
    """The settings that a command may make and a library may not, undone for a caller of `main`."""

    def terminate(*_: object) -> None:
        raise _Terminated

    with contextlib.ExitStack() as undo:
        for name in _ENVIRONMENT.keys() - os.environ.keys():
            os.environ[name] = _ENVIRONMENT[name]
            undo.callback(os.environ.pop, name, None)
        if switch_often:
            undo.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_INTERVAL)
        hears_signals = threading.current_thread() is threading.main_thread()
        if hears_signals and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            undo.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, terminate))
        yield


def _exit_at_once(message: str, status: int) -> NoReturn:
    try:
        # If it has not loaded, nothing is being written, and loading it would take a while.
        if abandon := getattr(sys.modules.get("compare._files.atomic"), "abandon_writes", None):
            abandon()
        terminal.restore()
        terminal.tell(message)
    finally:
        os._exit(status)


def _guarded(
    parser: Parser, prepare: Callable[[argparse.Namespace], Work], words: list[str]
) -> int:
    args = argparse.Namespace()
    try:
        try:
            work = prepare(parser.parse_args(words, args))
        except (ValueError, TypeError) as error:
            message = as_typed(str(error), [word.rpartition("=")[2] for word in words])
            terminal.tell(f"{parser.prog}: error: {_in_flags(message, args)}")
            return BAD_INPUT
        except SystemExit:  # --help or --version
            sys.stdout.flush()
            return 0
        return work() or 0
    except BrokenPipeError:
        _discard_output()
        return CLOSED_PIPE
    except Exception as error:
        if isinstance(error, OSError):
            reason = f"{error.strerror or error}" + f": '{error.filename}'" * bool(error.filename)
            _discard_output()
        elif sys.flags.dev_mode:
            raise
        else:
            reason = f"{type(error).__name__}: {error} (python -X dev shows where)"
        for line in (f"error: {reason}", *getattr(error, "__notes__", ())):
            terminal.tell(f"{parser.prog}: {line}")
    return 1


def _discard_output() -> None:
    """If standard output is what failed, keep Python from failing on it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _with_negatives_joined(words: Sequence[str]) -> list[str]:
    """argparse takes -1e-3 for a flag, and would then not name the value."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.]|inf|nan)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _in_flags(message: str, args: argparse.Namespace) -> str:
    """Reword a library error, which starts with its argument's name, for the command line."""
    name = re.split(r"\W", message)[0]
    if name not in args:
        return message
    message = flag(name) + message.removeprefix(name)
    message = message.replace("burn_in, transient and steps", "--burn-in, --transient and --steps")
    typed = getattr(args, name)
    if isinstance(typed, str) and typed not in message.partition("got ")[2]:
        message += f" (from {flag(name)} {typed})"
    return message
