"""Models, plans and warnings in words."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from compare._study.point import Point, conversion_stops, rule_name
from compare._study.quantities import DISTANCE, QUANTITIES, SIMULATION, SPREADS
from compare._study.table import Comparison
from meanfield import Model
from montecarlo import Plan

_ABOUT = {field.name: field.metadata for field in fields(Model)}
#: The strategies that each parameter applies to.
APPLIES = {name: about["strategies"] for name, about in _ABOUT.items()}
#: The parameters that are a number for each m.
CURVES = tuple(field.name for field in fields(Model) if field.type == tuple[float, ...] | None)
#: The paper's parameters go by their symbols, and our rules by their names.
SYMBOLS = {
    name: name.replace("_", " ") if about["life_cycle"] else about["symbol"] or name
    for name, about in _ABOUT.items()
} | {"population": "N"}


def model_name(model: Model, *parameters: str, without: Collection[str] = ()) -> str:
    """The variant, its life cycle and the named parameters; by default, all that apply."""
    usual = (name for name, about in _ABOUT.items() if about["symbol"] and not about["life_cycle"])
    shown = [name for name in parameters or usual if model.strategy in APPLIES[name]]
    if model.survival_curve and "beta" in shown:
        shown.remove("beta")
    values = {name: getattr(model, name) for name in shown} | model.life_cycle
    words = {
        "strategy": "Asexual model" if model.strategy == "asexual" else f"Model {model.strategy}",
        "hereditary": "hereditary" * model.hereditary,
    } | {name: _setting(name, value) for name, value in values.items()}
    return ", ".join(text for name, text in words.items() if text and name not in without)


def run_options(settings: Mapping[str, Any], without: Collection[str] = ()) -> list[str]:
    """The phrases for those options of a run that change its model."""
    period, engine = (None if n in without else settings.get(n) for n in ("shift_every", "engine"))
    phrases = [f"a shift every {int(period):,} steps"] if period else []
    return phrases + ([f"rule {rule_name(engine)}"] if engine else [])


def _setting(name: str, value: object) -> str:
    if value is True or isinstance(value, tuple):
        return name.replace("_", " ")
    return (
        f"{SYMBOLS[name]} = {value:g}" if isinstance(value, float) else f"{SYMBOLS[name]} = {value}"
    )


def in_flags(text: str) -> str:
    """A note for the command line, where `precision=0.01` is `--precision 0.01`."""

    def flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')} {match[2]}".strip()

    return re.sub(r"\b(precision|max_events)=([\d.e+-]*)", flag, text)


def source_name(source: str) -> str:
    return "simulation" if source == SIMULATION else source


def axis_label(name: str) -> str:
    """A quantity's label for a plot, with its unit in brackets."""
    if name == DISTANCE:
        return "distance from the\nsimulation (points)"
    label = re.sub(", (.*)", r" (\1)", QUANTITIES[name].label)
    return re.sub(r"⟨m⟩_(\w)", r"$\\langle m \\rangle_\1$", label)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def said_once(reasons: Iterable[tuple[str, str]]) -> list[str]:
    """From sources with their reasons, each reason with all its sources."""
    named = _grouped(
        (source_name(source), reason.replace(f"the {source} closure", "the closure"))
        for source, reason in reasons
    )
    return [f"{listed(sources)}: {reason}" for reason, sources in named.items()]


def gaps_of(comparison: Comparison) -> list[str]:
    """Why the sources without a distribution have none."""
    return said_once((a.source, a.note) for a in comparison.answers.values() if not a.cells)


def warnings_of(comparison: Comparison) -> list[str]:
    """The reasons to doubt the answers that there are."""
    notes = said_once((a.source, a.note) for a in comparison.answers.values() if a.cells)
    return notes + [doubt.warning() for doubt in comparison.doubts()]


def showable(show: Iterable[str], comparisons: Sequence[Comparison]) -> tuple[list[str], list[str]]:
    """Those of the quantities that some source has a value of, and a warning for each other."""
    answers = [answer for comparison in comparisons for answer in comparison.judged.values()]
    held = [name for name in show if any((a.series(name) == a.series(name)).any() for a in answers)]
    hints = () if comparisons[0].point.spread or comparisons[0].history else SPREADS
    return held, [
        f"no source has a value of {name} to show" + ", which needs --spread" * (name in hints)
        for name in show
        if name not in held
    ]


def by_case(reasons: Iterable[tuple[str, str]]) -> list[str]:
    """From cases with their reasons, each reason followed by all its cases."""
    return [f"{reason} ({'; '.join(cases)})" for reason, cases in _grouped(reasons).items()]


def _grouped(reasons: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    owners: dict[str, list[str]] = {}
    for owner, reason in dict.fromkeys(reasons):
        if reason:
            owners.setdefault(reason, []).append(owner)
    return owners


def troubled_runs(comparisons: Iterable[Comparison]) -> list[str]:
    """What went wrong in the simulations that drifted or lost replicates."""
    return by_case(
        (point_name(run.point), run.answers[SIMULATION].note)
        for run in comparisons
        if run.point.plan and run.status != "ok"
    )


def point_name(point: Point) -> str:
    return f"{model_name(point.model)}, N = {point.population:,}"


def plan_in_words(plan: Plan) -> str:
    replicates = "1 replicate" if plan.replicates == 1 else f"{plan.replicates:,} replicates"
    words = (
        f"N = {plan.population:,}; {replicates} of {plan.burn_in:,} steps without sex, "
        f"{plan.transient:,} unrecorded and {plan.steps:,} recorded"
    )
    if plan.precision is not None:
        words += f", in the search for a precision of {plan.precision:g}"
    if plan.shift_every:
        words += (
            f"; one locus shifts every {plan.shift_every:,} steps, and all averages are over whole "
            "periods"
        )
    if conversion_stops(plan):
        words += (
            f"; asexuals convert in the first {plan.conversion_steps:,} steps with sex only, so "
            "the closures too are averages over the recorded steps"
        )
    return f"{words}; seed {plan.seed}."
