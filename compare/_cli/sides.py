"""The flags of `contest` that describe its two sides. Those after --against are the mutant's."""

import argparse
import itertools
from collections.abc import Iterator
from typing import Any

from compare._cli import flags, values
from compare._cli.command import Parser
from compare._cli.experiment import READERS
from meanfield import Model

AGAINST = "--against"
_SIGMAS = {"sigma", "sigma_ratio"}  # two ways to give one parameter


class SidesParser(Parser):
    """Gives each side's own model flags in `sides`. The other flags can stand anywhere."""

    def parse_words(self, words: list[str], namespace: Any) -> Any:
        if words.count(AGAINST) > 1:
            self.error(f"{AGAINST} is given twice; several mutants are a list, such as A,asexual")
        cut = words.index(AGAINST) if AGAINST in words else len(words)
        namespace, sides = namespace or argparse.Namespace(), []
        for part in [words[:cut], words[cut:]][: 1 + (AGAINST in words)]:
            super().parse_words(part, namespace)
            given = {name: self.given.pop(name) for name in READERS if name in self.given}
            for name, texts in given.items():
                if len(set(texts)) > 1:  # the last would win, and a strategy be lost
                    self.error(f"{flags.flag(name)} is given twice; {AGAINST} begins the mutant's")
            sides.append({name: texts[-1] for name, texts in given.items()})
        vars(namespace).update(dict.fromkeys(READERS), sides=sides)
        return namespace


def pairs_of(args: argparse.Namespace) -> Iterator[tuple[Model, Model]]:
    """Each resident with each mutant. What both share can be a list too, and is then an axis."""
    from compare._render.words import APPLIES
    from montecarlo import Contest

    first, changes = {"strategy": "A"} | args.sides[0], dict(*args.sides[1:])
    held = {k: text for k, text in first.items() if not (k in _SIGMAS and changes.keys() & _SIGMAS)}
    second = held | changes
    # A flag before --against holds for both, and rests on a side that has no use for it.
    residents = _models(
        first, resting=_idle(first) & (held.keys() - changes.keys() - _idle(second))
    )
    mutants = _models(second, resting=_idle(second) - changes.keys()) if args.against else residents
    axes = [name for name in APPLIES if name not in (*Contest.CONTESTED, *changes)]
    found = False
    for pair in itertools.product(residents, mutants):
        shared = (name for name in axes if all(model.strategy in APPLIES[name] for model in pair))
        agree = all(getattr(pair[0], name) == getattr(pair[1], name) for name in shared)
        if agree and (args.against or pair[0] != pair[1]):
            found = True
            yield pair
    if not found:
        raise ValueError(
            f"a contest needs two strategies: give a list, such as --strategy asexual,A, or the "
            f"mutant's flags after {AGAINST}"
        )


def _idle(texts: dict[str, str]) -> set[str]:
    """The flags that none of a side's strategies has."""
    from compare._render.words import APPLIES

    strategies = {Model(values.word(word)).strategy for word in texts["strategy"].split(",")}
    return {name for name in texts if not strategies & set(APPLIES[name.removesuffix("_ratio")])}


def _models(texts: dict[str, str], resting: set[str]) -> list[Model]:
    from compare._cli.grid import grid

    given = {name: None if name in resting else texts.get(name) for name in READERS}
    return grid(argparse.Namespace(**given, population=None, conversion_steps=None))[0]


def typed_sides(args: argparse.Namespace) -> list[str]:
    """The sides' flags as they were given, for the command that repeats them."""
    parts = (flags.typed(argparse.Namespace(**side), *side) for side in args.sides)
    return [word for part in parts for word in (AGAINST, *part)][1:]
