"""The flag that was meant by one that a command does not have."""

import argparse
import itertools
import re
from collections.abc import Sequence

#: What other tools, and the paper, call our flags.
_OTHER_NAMES = {
    "strategy": "model",
    "population": "n size pop-size popsize individuals",
    "loci": "l length bits",
    "gamma": "mutation mutation-rate",
    "sigma": "conversion-rate",
    "mu": "threshold",
    "crossover": "recombination recombination-rate",
    "replicates": "reps runs trials repeats",
    "steps": "generations time",
    "seed": "random-seed",
    "closures": "theory",
    "workers": "j jobs threads cores cpus processes",
    "out": "o output file dir outdir",
}


def check_flags(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    """Refuse the first of `words` that is written like a flag, and is none of the parser's."""
    known = {name: action for action in parser._actions for name in action.option_strings}
    words = list(itertools.takewhile("--".__ne__, words))
    if {"-h", "--help", "--version"} & set(words):
        return
    for index, word in enumerate(words):
        typed = word.partition("=")[0]
        if typed not in known and re.fullmatch(r"--?[^\W\d][\w-]*", typed):
            values = itertools.takewhile(lambda word: word[:1] != "-", words[index + 1 :])
            meant = " or ".join(_meant(typed.lstrip("-"), known))
            advice = f"did you mean {meant}?" if meant else f"{parser.prog} --help lists its flags"
            raise ValueError(f"unrecognized arguments: {' '.join([word, *values])}; {advice}")


def _meant(typed: str, known: dict[str, argparse.Action]) -> list[str]:
    """The flags that it is another name of, or else the symbol, the start or a misspelling."""
    from difflib import get_close_matches

    name = typed.lower().replace("_", "-")
    flags = [flag[2:] for flag in known if flag.startswith("--")]
    others = {other: flag for flag, names in _OTHER_NAMES.items() for other in names.split()}
    if (exact := others.get(name, name)) in flags:
        return [f"--{exact}"]
    found = (
        [flag for flag in flags if str(known[f"--{flag}"].metavar).lower() == name and not name[1:]]
        or [flag for flag in flags if flag.startswith(name)]
        or get_close_matches(name, flags, n=1, cutoff=0.7)
    )
    return [f"--{flag}" for flag in found[:3]]
