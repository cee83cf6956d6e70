"""A figure's data: tidy rows with `source`, `value` and `stderr`."""

import functools
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from compare._paper.runner import Runner
from compare._study.point import PARAMETERS, RunOptions
from compare._study.quantities import KINDS, SIMULATION
from compare._study.released import is_new
from compare._study.rows import Row, frame_of
from compare._study.table import Comparison, tidy
from compare.paper import TABLE_CASES
from montecarlo import Plan

Data = Callable[[Runner], pd.DataFrame]
Rows = Callable[[list[Comparison], str], list[Row]]
Draw = Callable[[pd.DataFrame], Figure]

CLOSURES = ("finite", "pair", "pool")


class Recipe(NamedTuple):
    number: int
    title: str
    caption: str
    data: Data
    draw: Draw
    cost: float  # rough seconds, for the progress bar


def recipe(number: int, title: str, draw: Draw, cost: float = 5) -> Callable[[Data], Recipe]:
    """Make a figure of the function that gathers its data. The docstring is its caption."""

    def decorate(data: Data) -> Recipe:
        return Recipe(number, title, " ".join((data.__doc__ or "").split()), data, draw, cost)

    return decorate


def scalar_rows(comparisons: Iterable[Comparison], source: str, quantity: str) -> list[Row]:
    """One source's `quantity` at each point; missing where it has no answer."""
    rows = []
    for comparison in comparisons:
        answer = comparison.answers[source]
        value, error = answer.get(quantity), answer.get(f"{quantity}_stderr")
        cells = {"quantity": quantity, "value": value, "stderr": error, "status": answer.status}
        rows.append({**settings(comparison, source), "source": source, **cells})
    return rows


shares = functools.partial(scalar_rows, quantity="sexual_percent")


def shape_rows(comparisons: Iterable[Comparison], source: str) -> list[Row]:
    """One source's distributions over m, normalised within each kind."""
    return [
        {
            **settings(comparison, source),
            **{name: row[name] for name in ("source", "kind", "m")},
            "quantity": "percent_of_kind",
            "value": row["percent_of_kind"],
            "stderr": row["stderr_of_kind"],
            "status": row["status"],
        }
        for comparison in comparisons
        for row in tidy([comparison]).to_dict("records")
        if row["source"] == source
    ]


def settings(comparison: Comparison, source: str) -> Row:
    """What the source's answer depends on."""
    point = comparison.point
    if source == SIMULATION:
        return point.settings()
    return point.model.columns | ({"population": point.population} if source == "finite" else {})


def closure_rows(
    runner: Runner, rows: Rows, curve: Sequence[Plan], closures: Iterable[str] = CLOSURES
) -> list[Row]:
    """`rows` along `curve`: of `finite` at each run's N, and of `pool` as in the paper."""
    found = []
    for closure in closures:
        solved = {}
        for run in curve:
            comparison = runner.solve(run.model, closure, run.population)
            solved[comparison.point] = comparison  # without N, several runs share one
        found += rows(list(solved.values()), closure)
    return found


def all_sources(
    runner: Runner,
    rows: Rows,
    runs: Sequence[Plan],
    curve: Sequence[Plan] | None = None,
    closures: Iterable[str] = CLOSURES,
) -> list[Row]:
    """`rows` for the simulated runs, and for the closures along `curve` or at the same runs."""
    runner.start(runs)
    solved = closure_rows(runner, rows, runs if curve is None else curve, closures)
    return rows(runner.simulate(runs), SIMULATION) + solved


def mean_rows(comparisons: list[Comparison], source: str) -> list[Row]:
    return [row for kind in KINDS for row in scalar_rows(comparisons, source, f"mean_m_{kind}")]


def with_inbreeding(data: pd.DataFrame) -> pd.DataFrame:
    """With a column for σ/(NΓ)."""
    ratio = data.sigma / (data.population.astype(float) * data.gamma)
    return data.assign(inbreeding=ratio.round(12))


def quoted(quantity: str, value: Decimal | int, **where: Any) -> Row:
    """A value from the paper's text."""
    return {**where, "source": "published", "quantity": quantity, "value": float(value)}


def quoted_shares(table: str) -> list[Row]:
    """The sexual shares of the paper's Table I or II."""
    return [
        quoted("sexual_percent", case.totals[1], gamma=case.model.gamma)
        | {"sigma": case.model.sigma or None, "source": "published_mean_field"}
        for case in TABLE_CASES
        if case.table == table
    ]


def quoted_shape(fractions: Sequence[Decimal], **where: Any) -> list[Row]:
    """An asexual distribution from the paper's text."""
    return [
        quoted("percent_of_kind", 100 * fraction, kind=KINDS[0], m=m, **where)
        for m, fraction in enumerate(fractions)
    ]


def rows_of(frame: pd.DataFrame, source: str, given: Row) -> list[Row]:
    """The rows of `frame`, each with the settings that it was computed with."""
    records = frame.to_dict("records")
    return [{**given, "source": source, **{str(k): v for k, v in r.items()}} for r in records]


def table(*parts: Iterable[Row]) -> pd.DataFrame:
    """Without the later settings, which no figure uses and which would move its own columns."""
    later = [name for name in (*PARAMETERS, *RunOptions.__annotations__) if is_new(name, "rows")]
    return frame_of([row for part in parts for row in part]).drop(columns=later, errors="ignore")
