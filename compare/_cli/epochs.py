"""The flags of `course` that describe a history. Each --then begins another epoch."""

import argparse
import re
import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from compare._cli import flags, values
from compare._cli.command import Parser
from compare._cli.experiment import READERS, add_model
from compare._cli.terminal import warn
from meanfield import Epoch, Model

if TYPE_CHECKING:
    from meanfield import State

_THEN = "--then"
_READERS = {"steps": values.count, "population": values.count, "shift": values.count}
_READERS["conversion"] = values.truth
_OF_AN_EPOCH = (*READERS, *_READERS)
_OF_THE_HISTORY = ("cycles", "record_every", "start_diploids")
#: How sexevo 0.3 ended the command that repeats a course. Stored files hold such commands.
_OLD_ENDING = re.compile(
    r"--start-diploids \S+ (--closures \S+ )?"
    r"(--no-simulation --record-every|--record-every \d+ --replicates \d+ --seed) "
)


class HistoryParser(Parser):
    """Gives each epoch's own flags in `epochs`. The others hold for the whole history."""

    def add_history(self) -> None:
        group = self.add_argument_group("history (the rules for its changes are ours)")
        add = group.add_argument
        add("--steps", metavar="STEPS", help="the length of this epoch; the first must give it")
        add("--population", metavar="N", help="individuals, up to 1e8 (default: 1000)")
        add(
            "--shift", metavar="LOCI", help="first swap the good and the bad allele at so many loci"
        )
        add(
            "--conversion",
            metavar="BOOL",
            nargs="?",
            const="true",
            help="whether asexuals can turn to sex: on or off (default: on)",
        )
        add(
            _THEN,
            action="store_true",
            help="begin another epoch, which keeps all that it leaves out, but for --shift",
        )
        add("--cycles", metavar="K", help="go K times through the epochs after the first")
        add(
            "--start-diploids",
            metavar="SHARE",
            help="the fraction of wild-type diploids at step 0, such as 0.2 (default: 0)",
        )
        add_model(self)

    def parse_words(self, words: list[str], namespace: Any) -> Any:
        parts: list[list[str]] = [[]]
        for word in words:
            if word == _THEN:
                parts.append([])
            else:
                parts[-1].append(word)
        namespace, epochs = namespace or argparse.Namespace(), []
        for number, part in enumerate(parts, 1):
            starts = len(self.given.get("start_diploids", ()))
            super().parse_words(part, namespace)
            for name in _OF_AN_EPOCH:
                if len(self.given.pop(name, ())) > 1:  # the last would win, and an epoch be lost
                    flag = flags.flag(name)
                    self.error(f"epoch {number}: {flag} is given twice; {_THEN} begins the next")
            if number > 1 and len(self.given.get("start_diploids", ())) > starts:
                late = f"epoch {number}: --start-diploids sets step 0, and adds no diploids later"
                if number < len(parts) or not _OLD_ENDING.search(" ".join(part)):
                    self.error(f"{late}; it must stand before the first {_THEN}")
                warn(late)
            epochs.append(argparse.Namespace(**{n: vars(namespace).pop(n) for n in _OF_AN_EPOCH}))
        for name in _OF_THE_HISTORY:
            texts = self.given.pop(name, [])
            if len(set(map(values.real, texts))) > 1:
                got = " and ".join(texts)
                self.error(f"{flags.flag(name)} must be one value for all epochs, got {got}")
        namespace.epochs = epochs
        return namespace


def history_of(args: argparse.Namespace) -> Iterator[Epoch]:
    """One at a time, so that too many cycles are refused before they are made."""
    from compare._cli.grid import successive_models

    history: list[Epoch] = []
    first, *later = args.epochs
    cycles = _cycles(args)
    # The second cycle inherits from the first, and so do all the others.
    epochs = [first, *later * min(cycles, 2)]
    models = successive_models(epochs)
    for number, typed in enumerate(epochs, 1):
        texts = {name: getattr(typed, name) for name in _READERS}
        given = {name: _READERS[name](text) for name, text in texts.items() if text is not None}
        try:
            if history:
                given.setdefault("steps", history[-1].steps)
            elif "steps" not in given:
                raise ValueError("steps must be given in the first epoch, got none")
            history.append(Epoch(next(models), **given))
        except (TypeError, ValueError) as error:
            raise ValueError(f"epoch {number}: {error}") from None
    yield from history
    for _ in range(cycles - 2):
        yield from history[-len(later) :]


def _cycles(args: argparse.Namespace) -> int:
    if args.cycles is None:
        return 1
    cycles = values.count(args.cycles)
    if len(args.epochs) == 1:
        raise ValueError(f"cycles needs an epoch after --then to repeat, got {cycles} without one")
    if not (isinstance(cycles, int) and cycles >= 1):
        raise ValueError(f"cycles must be a whole number of at least 1, got {args.cycles}")
    return cycles


def start_of(args: argparse.Namespace, first: Model) -> "State | None":
    """The `State` at step 0, or None for the usual one."""
    from meanfield import State

    share = values.real(args.start_diploids or "0")
    if not (isinstance(share, float) and 0 <= share <= 1):
        allowed = "a fraction from 0 to 1, such as 0.2"
    elif share == 1 and not first.allows_takeover:
        allowed = "below 1, to leave an asexual to clone"
    else:
        return State(haploids=[1 - share], strands=[2 * share]) if share else None
    raise ValueError(f"start_diploids must be {allowed}, got {args.start_diploids}")


def in_epoch_flags(message: str, args: argparse.Namespace) -> str:
    """Reword a library error, which starts with its epoch and its argument's name."""
    names = "|".join(_OF_AN_EPOCH)
    if args.cycles:
        message = re.sub("^history must have", "cycles must leave", message)
    return re.sub(rf"^(epoch \d+: )({names})\b", lambda m: m[1] + flags.flag(m[2]), message)


def typed_epochs(args: argparse.Namespace) -> str:
    """The start and the epochs as they were given, for the command that repeats them."""
    parts = (flags.typed(epoch, *_OF_AN_EPOCH) for epoch in args.epochs)
    words = [word for part in parts for word in (_THEN, *part)][1:]
    return shlex.join([*flags.typed(args, "start_diploids"), *words])
