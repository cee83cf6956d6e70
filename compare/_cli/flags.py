"""Every flag, how its text is read, and the parser of a command line.

Text that is no number is passed on unchanged. The library then refuses it, and is the one place
that says what each argument allows.
"""

import argparse
import inspect
import re
import runpy
import shlex
import sys
from collections.abc import Callable, Collection
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from compare._cli import tell
from meanfield import Model

#: Flags by name, with their values as they were typed.
Texts = dict[str, str]

#: The metadata of each parameter of `Model`.
ABOUT = {field.name: field.metadata for field in fields(Model)}

_MAX_DIGITS = 4000  # Python refuses to print longer integers
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)


def real(text: str) -> Any:
    try:
        return float(text.replace("∞", "inf"))
    except ValueError:
        return text


def count(text: str) -> Any:
    """An int for 1000, 1e6, 1e+06 or 1_000, exact at any size."""
    try:
        value = Decimal(text)
    except InvalidOperation:
        return text
    # 1.000 is a thousand in much of the world.
    if not value.is_finite() or value.adjusted() > _MAX_DIGITS or re.search(r"\.\d{3}$", text):
        return text
    return int(value) if value == value.to_integral_value() else text


def truth(text: str) -> Any:
    return _TRUTH.get(text.strip().lower(), text)


def is_none(text: str) -> bool:
    return text.strip().lower() == "none"


def names(text: str) -> list[str]:
    return [] if is_none(text) else re.split(r"\s*,\s*", text.strip().lower())


def curve(text: str) -> Any:
    """Numbers with commas or spaces between them, bare or in brackets."""
    return None if is_none(text) else list(map(real, re.split(r"\s*,\s*|\s+", text.strip("[]() "))))


def rule(text: str) -> Any:
    """The class that FILE.py:CLASS names. As in a script, the modules beside the file import."""
    if is_none(text):
        return None
    file, _, name = text.rpartition(":")
    path = Path(file).expanduser().resolve()
    if not path.is_file():
        raise ValueError(f"engine must be FILE.py:CLASS, with a file that exists, got '{text}'")
    sys.path.insert(0, str(path.parent))
    try:
        defined = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        raise ValueError(f"engine must be a file that runs, got '{text}': {error!r}") from None
    if name not in defined:
        raise ValueError(f"engine must name a class that its file defines, got '{text}'")
    return defined[name]


class Flag(NamedTuple):
    """One that has no `placeholder` is a switch."""

    placeholder: str
    help: str
    read: Callable[[str], Any] = count


#: By the type of a field of `Model`: its placeholder if it has no symbol, and its reader.
_TYPES: dict[Any, tuple[str, Callable[[str], Any]]] = {
    str: ("NAME", str.strip),
    bool: ("BOOL", truth),
    int: ("COUNT", count),
    float: ("P", real),
    tuple[float, ...] | None: ("X0,X1,…", curve),
}


def _of_model(life_cycle: bool) -> dict[str, Flag]:
    flags = {}
    for field in fields(Model):
        about, (placeholder, reader) = field.metadata, _TYPES[field.type]
        default = "A" if field.name == "strategy" else str(field.default).lower().removesuffix(".0")
        if about["life_cycle"] == life_cycle:
            meaning = f"{about['meaning']} (default: {default})"
            flags[field.name] = Flag(about["symbol"] or placeholder, meaning, reader)
    return flags


_PAPER = _of_model(False) | {"sigma_ratio": Flag("σ/Γ", "σ as a multiple of Γ, for --sigma", real)}
RULES = _of_model(True)
MODEL = _PAPER | RULES
_SECTIONS = {
    "model": _PAPER,
    "life cycle (our rules; the defaults are the paper's model)": RULES,
    "history (the rules for its changes are ours)": {
        "shift": Flag("LOCI", "first swap the good and the bad allele at so many loci"),
        "conversion": Flag(
            "BOOL", "whether asexuals can turn to sex: on or off (default: on)", truth
        ),
        "then": Flag("", "begin another epoch, which keeps all that it leaves out but --shift"),
        "cycles": Flag("K", "go K times through the epochs after the first"),
        "start_diploids": Flag(
            "SHARE", "the fraction of wild-type diploids at step 0, such as 0.2 (default: 0)", real
        ),
    },
    "contest": {
        "against": Flag("", "the mutant's model flags follow"),
        "mutants": Flag("COUNT", "individuals who get the mutant's allele (default: 1)"),
        "heterozygous": Flag("BOOL", "diploids get it on one strand only (default: false)", truth),
        "stable": Flag(
            "TRAIT",
            "find the values of sigma, gamma, crossover or parthenogenesis that evolve, as N → ∞",
            str.lower,
        ),
        "between": Flag("LOW,HIGH", "the range in which --stable searches", curve),
        "trials": Flag("COUNT", "for each pair, up to 1e6 (default: 1000)"),
        "max_steps": Flag(
            "STEPS", "a trial this long is undecided (default: 10NL/Γ, with N at least 100)"
        ),
    },
    "closures and simulation": {
        "closures": Flag("NAMES", "any of pool,pair,finite, or none (default: all three)", names),
        "no_simulation": Flag("", "the theory only"),
        "spread": Flag("", "also say how far one population strays from the mean"),
        "quick": Flag("", "shorter runs, with larger errors"),
        "population": Flag("N", "individuals, up to 1e8 (default: 1000)"),
        "replicates": Flag(
            "R",
            "independent runs, which give the standard errors (default: 10, or 32 with "
            "--precision)",
        ),
        "burn_in": Flag("STEPS", "steps with sex off (default: 4L/Γ, with L at least 15)"),
        "transient": Flag("STEPS", "steps with sex on, unrecorded (default: 16L/Γ)"),
        "steps": Flag("STEPS", "recorded steps (default: 40L/Γ)"),
        "conversion_steps": Flag(
            "STEPS", "asexuals convert only in this many steps (default: in all)"
        ),
        "shift_every": Flag(
            "STEPS", "one locus shifts every so many steps with sex (default: none does)"
        ),
        "precision": Flag(
            "ERROR",
            "run until settled, with errors within this fraction of the population, such as 0.001",
            real,
        ),
        "max_events": Flag(
            "COUNT", "the most work on a model to settle (default: 2e9), or for --precision (1e10)"
        ),
        "engine": Flag("FILE.py:CLASS", "simulate with this rule of your own", rule),
        "seed": Flag("SEED", "any non-negative integer (default: one is drawn and shown)"),
        "workers": Flag("COUNT", "cores; they never change a result (default: all allotted)"),
        "scheduler": Flag("ADDRESS", "run on this dask.distributed scheduler (host:port)", str),
    },
    "output": {
        "show": Flag("NAMES", "also show these quantities, such as load,heterozygosity", names),
        "format": Flag(
            "FORMAT",
            "text, csv, json, markdown, latex (default: by a file's ending, or text)",
            str.lower,
        ),
        "out": Flag("PATH", "write to this file (default: standard output)", str),
        "plot": Flag("FILE", "draw the results (.png, .pdf, .svg)", str),
        "series": Flag("FILE", "save each replicate's recorded window as CSV", str),
        "record_every": Flag("STEPS", "steps between records (default: about 200 in all)"),
        "genomes": Flag("FILE", "save one replicate's last population (.vcf, .vcf.gz)", str),
        "genomes_kind": Flag(
            "KIND",
            "sexual, asexual, or both, which mixes ploidies (default: sexual, if there is sex)",
            str.lower,
        ),
        "port": Flag("PORT", "listen here (default: any free port)"),
        "no_browser": Flag("", "only print the address"),
    },
}
FLAGS = {name: flag for section in _SECTIONS.values() for name, flag in section.items()}

#: The flags that a command attends to itself. Like --workers, they change no result.
OURS = ("scheduler", "format", "out", "plot", "series", "genomes", "genomes_kind")
#: What other tools, and the paper, call our flags.
_OTHER_NAMES = {
    "strategy": "model",
    "population": "n pop size pop-size individuals",
    "loci": "l length bits",
    "gamma": "γ mutation-rate",
    "sigma": "σ conversion-rate",
    "beta": "β",
    "mu": "μ threshold",
    "crossover": "recombination recombination-rate",
    "replicates": "reps runs trials repeats",
    "steps": "generations time",
    "seed": "random-seed",
    "closures": "theory",
    "workers": "j jobs threads cores cpus processes",
    "out": "o output file dir outdir",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def read(name: str, text: str) -> Any:
    """The one value that `text` gives the flag `name`."""
    placeholder, _, reader = FLAGS[name]
    if reader in (real, count) and "," in text:
        raise ValueError(
            f"{name} must be one number, with no comma for decimals or thousands, got '{text}'"
        )
    return reader(text) if placeholder else True


class Command(NamedTuple):
    """`body`'s docstring is the help, and its last paragraph the example."""

    body: Callable[["Call"], int | None]
    #: The names of its flags, with the help of each.
    flags: dict[str, str]
    #: The switch that begins another part of the line, such as an epoch.
    separator: str | None = None
    #: The flags that hold for their own part only.
    of_a_part: tuple[str, ...] = ()
    #: How its usage shows the words that are no flags, if it takes any.
    operands: str = ""


class Call:
    """One command line."""

    def __init__(self, name: str) -> None:
        self.name, self.program = name, f"sexevo {name}".strip()
        self.flags: dict[str, str] = {}
        self._separator: str | None = None
        #: The flags of the whole line, and those of each part.
        self.texts: Texts = {}
        self.parts: list[Texts] = []
        self.operands: list[str] = []
        #: Until then, a ValueError or TypeError is bad input.
        self.has_begun = False

    def parse(self, command: Command, words: list[str]) -> bool:
        """Take in `words`, or print the help that they ask for and return False."""
        self.flags, self._separator = command.flags, command.separator
        parser = _parser(self.program, command)
        if {"-h", "--help"} & set(words):
            print(parser.format_help(), end="")
            return False
        for part in _split(words, command.separator):
            given, others = parser.parse_known_args(part)
            for word in others:
                if word.startswith("-") or not command.operands:
                    raise ValueError(f"unrecognized argument {word}; {self._advice(word)}")
            self.operands += others
            self.parts.append({})
            for name, texts in vars(given).items():
                for text in texts:
                    self._take(name, text, self.parts[-1] if name in command.of_a_part else None)
        return True

    def _take(self, name: str, text: str, part: Texts | None) -> None:
        held = self.texts if part is None else part
        # Even the same value twice in an epoch is likely a forgotten --then.
        if name in held and (held[name] != text or (held is part and "then" in self.flags)):
            advice = "" if part is None else f"; {self._separator} begins the next set of flags"
            raise ValueError(f"{name} must be given once, got {held[name]} and {text}{advice}")
        held[name] = text

    def _advice(self, word: str) -> str:
        meanings = {o: name for name in self.flags for o in _OTHER_NAMES.get(name, "").split()}
        meanings |= {name: name for name in self.flags}
        typed = word.partition("=")[0].lstrip("-").lower()
        for match in get_close_matches(typed, meanings, cutoff=0.7):
            return f"did you mean {flag(meanings[match])}?"
        return f"{self.program} --help lists its flags"

    def get(self, name: str, default: object = None) -> Any:
        return read(name, self.texts[name]) if name in self.texts else default

    def options(self, *but: str) -> dict[str, Any]:
        """The values of the whole line's flags, but for those named."""
        return {name: self.get(name) for name in self.texts if name not in but}

    def choice(self, name: str, choices: Collection[str], default: str) -> str:
        if (word := self.texts.get(name, default).lower()) not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, got '{word}'")
        return word

    def begin(self, seed: int | None = None) -> str:
        """End the checks, show a drawn seed before a stop can lose it, and return the line that
        repeats the results.
        """
        self.has_begun = True
        whole = {k: text for k, text in self.texts.items() if k not in (*OURS, "workers")}
        if seed is not None and "seed" not in whole:
            whole["seed"] = str(seed)
            tell(f"seed {seed}")
        parts = f" {self._separator} ".join(map(_typed, self.parts))
        words = f"python -m compare.{self.name}", parts.strip(), _typed(whole)
        return " ".join(filter(None, words))


def _typed(texts: Texts) -> str:
    return shlex.join(word for name, text in texts.items() for word in (flag(name), text) if word)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> Any:
        raise ValueError(message)


def _parser(program: str, command: Command) -> _Parser:
    description, _, example = (inspect.getdoc(command.body) or "").rpartition("\n\n")
    parser = _Parser(
        program,
        usage=f"%(prog)s {command.operands}[options]",
        description=description,
        epilog=example,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,  # so that a new flag can never break a script
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    for title, section in _SECTIONS.items():
        group = parser.add_argument_group(title)
        for name in filter(command.flags.get, section):
            placeholder, _, reader = section[name]
            how: dict[str, Any] = {"action": "append", "metavar": placeholder}
            if not placeholder:
                how = {"action": "append_const", "const": ""}
            elif reader is truth:
                how |= {"nargs": "?", "const": "true"}
            group.add_argument(flag(name), help=command.flags[name], **how)
    return parser


def _split(words: list[str], separator: str | None) -> list[list[str]]:
    """The words between the separators."""
    parts: list[list[str]] = [[]]
    for word in words:
        part = parts[-1]
        if word == separator:
            parts.append([])
        elif part and re.fullmatch(r"--[\w-]+", part[-1]) and re.match(r"-([\d.]|inf|nan)", word):
            part[-1] += f"={word}"  # argparse takes -1e-3 for a flag, and would not name the value
        else:
            part.append(word)
    return parts
