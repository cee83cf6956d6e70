"""Contests for people: a table of who spreads, and one of the trials."""

import math
from collections.abc import Sequence

from compare._contests.rows import SIDES, THEORIES, models_of, summary
from compare._render.footnotes import footnotes
from compare._render.words import CURVES, SYMBOLS, model_name, source_name
from compare._study.quantities import SIMULATION
from compare._study.rows import Row
from compare._text.formats import MISSING, Block, Table, with_error
from montecarlo import Contest

#: What both sides have in common, and its name for people.
SHARED = {name: symbol for name, symbol in SYMBOLS.items() if name not in Contest.CONTESTED}
SHARED["mutants"] = "mutants"


def contest_blocks(rows: Sequence[Row]) -> list[Block]:
    contests = summary(rows)
    axes = [name for name in SHARED if len({row[name] for row in contests}) > 1]
    curves = {c: None for name in axes if name in CURVES for row in contests if (c := row[name])}
    numbers = {curve: f"no. {number}" for number, curve in enumerate(curves, 1)}
    marks, notes = footnotes([_reasons(row) for row in contests])
    labels = [
        [*(row[side] for side in SIDES), *(numbers.get(row[a]) or _cell(row[a]) for a in axes)]
        for row in contests
    ]
    shared = in_common(contests[0], axes)

    def table(title: str, cells: list[dict[str, str]]) -> Table:
        header = [*SIDES, *(SHARED[name].replace(" ", "\n") for name in axes), *cells[0]]
        body = [[*label, *row.values()] for label, row in zip(labels, cells, strict=True)]
        return Table(f"{shared}: {title}", header, [body], labels=len(labels[0]))

    outlooks = [_outlook(row) | {"notes": m} for row, m in zip(contests, marks, strict=True)]
    blocks: list[Block] = [table("invasion rate per step, and chance of fixation", outlooks)]
    legend = "A rare mutant spreads if the invasion rate, which holds as N → ∞, is positive. "
    if any("diffusion_fixation" in row for row in contests):
        legend += "The diffusion is an approximation. "
    if contests[0]["trials"]:
        blocks.append(table("the simulated trials", [_trials(row) for row in contests]))
        count = contests[0]["trials"]
        legend += f"± is the standard error of {count:,} trial{'s' * (count > 1)}. "
    legend += "The rules of a contest are our own."
    named = {
        f"The activation {row[side].rpartition(', ')[2]}": row[f"{side}_activation_curve"]
        for side in SIDES
        for row in contests
        if "curve" in row[side]
    } | {f"The survival curve {name}": curve for curve, name in numbers.items()}
    blocks += [f"{name} is {curve.replace(' ', ', ')}." for name, curve in named.items()]
    return [*blocks, legend, *notes]


def _outlook(row: Row) -> dict[str, str]:
    share, error = (row.get(f"{SIMULATION}_fixation{end}") for end in ("", "_stderr"))
    rate = row.get("pair_invasion_rate")
    return {
        "invasion\nrate": "+" * (rate is not None and rate > 0) + _cell(rate, 4),
        "neutral": _cell(row["neutral"], 3),
        "diffusion": _chance(row.get("diffusion_fixation"), row["neutral"]),
        "simulation": with_error(share, error, 3),
    }


def _chance(chance: float | None, neutral: float) -> str:
    """Far below the neutral chance the diffusion's digits mean nothing, and would fill the line."""
    least = 10.0 ** (math.floor(math.log10(neutral)) - 3)
    return f"<{least:g}" if chance is not None and chance < least else _cell(chance, 3)


def _trials(row: Row) -> dict[str, str]:
    own = {name.removeprefix(f"{SIMULATION}_"): cell for name, cell in row.items()}
    return {name: f"{own[name]:,}" for name in ("fixed", "lost", "undecided")} | {
        "95%\nfrom": _cell(own["fixation_low"], 3),
        "to": _cell(own["fixation_high"], 3),
        "steps\nto fix": with_error(own.get("fixation_time"), own.get("fixation_time_stderr"), 0),
    }


def _cell(value: object, digits: int = 7) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z.{digits}g}" if math.isfinite(value) else str(value)
    return MISSING if value is None else str(value)


def _reasons(row: Row) -> list[str]:
    notes = {source: row.get(f"{source}_note") for source in (*THEORIES, SIMULATION)}
    return [f"{source_name(source)}: {note}" for source, note in notes.items() if note]


def in_common(row: Row, axes: Sequence[str]) -> str:
    """What all the contests have in common, in words."""
    model = max(models_of(row), key=lambda model: model.strategy != "asexual")
    words = [model_name(model, without={*axes, *Contest.CONTESTED})]
    words += [
        f"{SHARED[name]} = {row[name]:,}" for name in ("population", "mutants") if name not in axes
    ]
    return ", ".join(filter(None, words))
