"""Settings and warnings in words."""

import itertools
import re
import string
from collections.abc import Collection, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from compare._study.contests import APPLIES as APPLIES
from compare._study.contests import SIDES, TRAITS
from compare._study.quantities import SIMULATION
from compare._study.question import RULE_DEFAULTS
from compare._study.rows import Row
from meanfield import Model

_FIELDS = fields(Model)
#: The parameters that are a number for each m.
CURVES = [field.name for field in _FIELDS if field.type == tuple[float, ...] | None]
#: The paper's parameters go by their symbols, and our rules by their names.
_SYMBOLS = {f.name: f.metadata["symbol"] for f in _FIELDS if f.name not in RULE_DEFAULTS} | {
    "population": "N",
    "sigma_ratio": "σ/Γ",
    "shift_every": "steps between shifts",
    "engine": "rule",
    **{f"{side}_{name}": f"{side}'s {TRAITS[name]}" for side in SIDES for name in TRAITS},
}
_PHRASES = {
    "population": "N = {:,.0f}",
    "mutants": "mutants = {:,.0f}",
    "heterozygous": "as heterozygotes",
    "shift_every": "a shift every {:,.0f} steps",
    "engine": "rule {}",
    "start": "from {}",
}
#: After the name of a rule, in what earlier releases stored.
HASH = r" #\w+$"
_NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?)")


def symbol(name: str) -> str:
    """What people call a column of settings."""
    return _SYMBOLS.get(name) or name.removeprefix("rule_").replace("_", " ")


def source_name(source: str) -> str:
    return "simulation" if source == SIMULATION else source


def value_text(value: object, digits: int = 7) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:z.{digits}g}" if isinstance(value, float) else str(value)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * int(count != 1)}"


def name_of(settings: "Row | pd.Series[Any]", without: Collection[str] = ()) -> str:
    """The model of a row, its size, and those options of its run that change the model."""
    row = {name: value for name, value in settings.items() if pd.notna(value)}
    strategy, phrases = row["strategy"], []
    unsaid = {*without, "beta"} if "survival_curve" in row else without
    for name in (*APPLIES, "sigma_ratio", *_PHRASES):
        value = row.get(name)
        if name in unsaid or value in (None, RULE_DEFAULTS.get(name)):
            continue
        if name in _PHRASES:
            phrases += [re.sub(HASH, "", _PHRASES[name].format(value))] * bool(value)
        elif name == "strategy":
            phrases.append("Asexual model" if value == "asexual" else f"Model {value}")
        elif name in CURVES or name in ("hereditary", "mitosis"):
            phrases += [symbol(name)] * bool(value)
        elif strategy in APPLIES.get(name, "B"):
            phrases.append(f"{symbol(name)} = {value_text(value, 6)}")
    return ", ".join(phrases)


def model_name(model: Model, *parameters: str) -> str:
    """The variant, its life cycle and the named parameters; by default, all that apply."""
    others = [name for name in APPLIES if _SYMBOLS.get(name) and name not in parameters]
    return name_of(model.columns, others if parameters else ())


def change_in_words(before: Row, after: Row) -> str:
    """What changes between two epochs' models, `population` and `conversion`, and any `shift`."""
    strategies = {before["strategy"], after["strategy"]}
    phrases = []
    for name in (*APPLIES, "population", "conversion"):
        if str(value := after.get(name)) == str(before.get(name)):
            continue
        if name == "strategy":
            phrases.append("sex on" if before[name] == "asexual" else name_of({name: value}))
        elif name == "conversion":
            phrases += [] if "asexual" in strategies else [f"conversion {'on' if value else 'off'}"]
        elif strategies <= set(APPLIES.get(name, strategies)):  # or it comes with the strategy
            phrases.append(
                f"new {symbol(name)}" if name in CURVES else f"{symbol(name)} = {value_text(value)}"
            )
    return ", ".join(phrases + [f"shift of {after.get('shift')}"] * bool(after.get("shift")))


def footnotes(rows: Sequence[Sequence[str]]) -> tuple[list[str], list[str]]:
    """From each row's warnings, each row's marks and a note for each mark.

    Warnings that differ only in their numbers share a note, which gives the range of each.
    """
    alike: dict[tuple[str, ...], list[str]] = {}
    for warning in dict.fromkeys(itertools.chain(*rows)):
        alike.setdefault(tuple(_NUMBER.split(warning)[::2]), []).append(warning)
    marks: dict[str, str] = {}
    notes = []
    for index, warnings in enumerate(alike.values()):
        mark = string.ascii_lowercase[index % 26] * (1 + index // 26)
        marks |= dict.fromkeys(warnings, mark)
        pieces = zip(*map(_NUMBER.split, warnings), strict=True)
        notes.append(f"({mark}) {''.join(map(_span, pieces))}.")
    return [",".join(sorted({marks[text] for text in row})) for row in rows], notes


def _span(pieces: Sequence[str]) -> str:
    if len(set(pieces)) == 1:
        return pieces[0]
    ordered = sorted(pieces, key=lambda text: float(text.replace(",", "")))
    return f"{ordered[0]}…{ordered[-1]}"
