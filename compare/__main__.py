"""Mean-field theory beside Monte Carlo simulation for the bit-string models in
"Strategies for the Evolution of Sex" (Tüzel, Sevim and Erzan, 2001).

commands:
  tables    Tables I and II: the paper, the closures and the simulation
  run       the closures and the simulation for one model
  course    the same in time, through bottlenecks and other changes
  sweep     steady states over a grid, resumable, here or on a Dask cluster
  contest   which strategy wins: does a mutant one spread?
  figures   the paper's twelve figures, and six that explain them
  claims    a verdict on each of the paper's quantitative statements
  report    all of these on one HTML page
  explore   a page with sliders, in the browser

example (`sexevo NAME` and `python -m compare.NAME` are the same):
  sexevo run --help
"""

import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from compare._cli import bars, tell
from compare._cli.commands import COMMANDS
from compare._cli.flags import Call, flag

FAILED, BAD_INPUT, INTERRUPTED, CLOSED_PIPE, TERMINATED = 1, 2, 130, 141, 143


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    call = Call(words.pop(0) if words and words[0] in COMMANDS else "")
    # The matrices are small, and BLAS threads would only spin against the simulation's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # After a signal, the process pool's tracker frees its semaphores, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    # The libraries load many objects that live to the end. Searching them for garbage again and
    # again, and once more on the way out, would take a fifth of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    # Compilers and solvers hold their thread for seconds. This one stays free to hear a signal.
    statuses = [FAILED]
    worker = threading.Thread(target=lambda: statuses.append(_status(call, words)), daemon=True)
    usual = signal.signal(signal.SIGTERM, lambda *_: _stop(call, "terminated", TERMINATED))
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except KeyboardInterrupt:
        _stop(call, "interrupted", INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, usual)
    return statuses[-1]


def launch(*command: str) -> NoReturn:
    sys.exit(main([*command, *sys.argv[1:]]))


def _stop(call: Call, reason: str, status: int) -> NoReturn:
    """End at once, and leave no half-written file."""
    try:
        bars.close()
        tell(f"{call.program}: {reason}")
        # If it has not loaded, nothing is being written, and loading it would take a while.
        for path in list(getattr(sys.modules.get("montecarlo._work.storing"), "unfinished", ())):
            path.unlink(missing_ok=True)
    finally:
        os._exit(status)


def _status(call: Call, words: list[str]) -> int:
    """Do the command, and turn what it raises into one line."""
    try:
        status = _do(call, words)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        return CLOSED_PIPE
    except Exception as error:
        if isinstance(error, ValueError | TypeError) and not call.has_begun:
            name, space, rest = str(error).partition(" ")  # an error starts with its argument
            name = flag(name) if name in call.flags else name
            tell(f"{call.program}: error: {name}{space}{rest}")
            return BAD_INPUT
        if isinstance(error, OSError):
            reason = f"{error.strerror or error}" + f": '{error.filename}'" * bool(error.filename)
        elif sys.flags.dev_mode:
            raise
        else:
            reason = f"{type(error).__name__}: {error} (python -X dev shows where)"
        for line in (f"error: {reason}", *getattr(error, "__notes__", ())):
            tell(f"{call.program}: {line}")
        return FAILED
    finally:
        try:
            sys.stdout.flush()
        except OSError:  # keep Python from failing on it again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _do(call: Call, words: list[str]) -> int:
    if "--version" in words:
        from compare._study.rows import versions

        print("sexevo", versions()["sexevo"])
    elif call.name:
        command = COMMANDS[call.name]
        if call.parse(command, words):
            return command.body(call) or 0
    elif words and words[0] not in ("-h", "--help"):
        raise ValueError(f"the command must be one of {', '.join(COMMANDS)}, got '{words[0]}'")
    else:
        print("usage: sexevo COMMAND [options]", __doc__, sep="\n\n", end="")
    return 0


if __name__ == "__main__":
    launch()
