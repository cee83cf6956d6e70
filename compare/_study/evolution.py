"""Beyond who wins: one contest's frequencies in time, and the values at which a trait rests."""

import functools
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from compare._study.answers import Note, Verdict, significant
from compare._study.contests import APPLIES, contest_of, models_of, pair_notes
from compare._study.quantities import SIMULATION
from compare._study.question import checked_grid, one_blas_thread
from compare._study.rows import Row, frame_of, listed, rows_of
from meanfield import MeanFieldError, Model, StableStrategy, mutant_frequency, stable_strategies
from meanfield.model import (
    STRATEGIES,
    Floats,
    Times,
    check_model,
    check_steps,
    resident_with,
    shown,
    usual_range,
)
from montecarlo._work.jobs import Job, Progress, Task, records, run

_TIMES = 150
_TRIALS = 200, 2000  # the fewest and the most, between which about `_FIXED` should be fixed
_FIXED = 20
_LONGEST = 1e3  # in 1/Γ, for a mutant that is all but neutral
_E_FOLDS = 5  # from a half to nearly all, or from the start to nearly none


def frequencies(frame: pd.DataFrame, *, times: Iterable[int] | None = None) -> pd.DataFrame:
    """The mutant's frequency in time, as the plot of one contest has it.

    The columns are `source`, `trial`, `time` and `frequency`. The rows are those of `pair`, if it
    has an answer, and of the first 200 to 2,000 trials, which run again. An undecided trial has no
    frequency beyond its end.

    Args:
        frame: the rows of one contest, from `contest`.
        times: steps since the mutants came, in rising order; by default 150 that show the outcome.

    Examples:
        >>> from compare import contest
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> frame = contest(b, a, mutants=100, simulation=False)
        >>> frequencies(frame, times=[0, 100, 300]).frequency.round(3).tolist()
        [0.1, 0.227, 0.634]
    """
    is_one = isinstance(frame, pd.DataFrame) and "mutant" in frame and frame.source.is_unique
    plain = rows_of(frame.astype(object).where(frame.notna(), None)) if is_one else ()
    rows = {row["source"]: row for row in plain}
    pair, trials = rows.get("pair", {}), rows.get(SIMULATION, {})
    if not (row := trials or pair):
        raise ValueError(
            f"frame must hold one contest, with the row of pair or of the simulation, "
            f"got {shown(frame)}"
        )
    steps = _usual_times(pair, trials) if times is None else check_steps("times", times)
    found: dict[tuple[str, int | None], Floats] = {}
    if pair:
        halved = bool(row.get("heterozygous"))
        share = row["mutants"] / row["population"] if halved else row["neutral"]
        try:
            with one_blas_thread():
                found["pair", None] = mutant_frequency(
                    *models_of(row), frequency=share, times=steps, heterozygous=halved
                )
        except MeanFieldError as error:
            if not trials:
                raise ValueError(f"frame must hold an answer, got none: {error}") from None
    if trials:
        rule = frame.attrs.get("rules", {}).get(row.get("engine"))
        if row.get("engine") and not rule:
            raise ValueError(
                f"frame must be as `contest` returned it, since stored rows lack the code of the "
                f"rule {row['engine']}: call it again, with the same `out`"
            )
        count = np.clip(_FIXED * row["trials"] // max(row["fixed"], 1), *_TRIALS)
        first = contest_of(row | {"trials": min(row["trials"], round(count, -2))}, rule)
        found |= {(SIMULATION, n): x for n, x in enumerate(first.frequencies(steps.tolist()))}
    labels = frame_of({"source": source, "trial": trial} for source, trial in found)
    table = labels.loc[labels.index.repeat(len(steps))].reset_index(drop=True)
    return table.assign(time=np.tile(steps, len(found)), frequency=np.ravel([*found.values()]))


def _usual_times(pair: Row, trials: Row) -> Times:
    row, rate = trials or pair, pair.get("invasion_rate")
    unit = 1 / (models_of(row)[0].gamma or 1)
    span = (_E_FOLDS - math.log(row["neutral"]) * (rate > 0)) / abs(rate) if rate else math.inf
    if trials:  # drift takes some mutations' time for each mutant
        drift = min(span, 20 * row["mutants"] * unit)
        span = min(1.6 * (row["fixation_time"] or 0) or drift, row["max_steps"])
    else:
        span = min(span, _LONGEST * unit)
    return np.unique(np.linspace(0, max(span, 20), _TIMES).round().astype(np.int64))


def stable_values(
    models: Model | Iterable[Model],
    trait: str,
    *,
    between: tuple[float, float] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """`meanfield.stable_strategies` for each model, as rows that `plot` takes.

    Each has the parameters, the `trait`, a `value` of it, and whether that is `attracting` and
    `uninvadable`. Its `note` has the caveats of `pair` at that value. A model without any has one
    row, whose `status` and `note` say why.

    Args:
        models: a model, or a list of them. Their own value of the trait does not count.
        trait: "sigma", "gamma", "crossover" or "parthenogenesis".
        between: the ends of the range to search, as in `stable_strategies`.
        workers: as for `side_by_side`.
        executor: as there.
        progress: as there.

    Examples:
        >>> stable_values(Model("B", gamma=0.1), "sigma", between=(0.001, 0.1)).value.tolist()[0]
        0.001
    """
    grid = dict.fromkeys(check_model(m, "models") for m in checked_grid("models", listed(models)))
    for strategy in {model.strategy for model in grid} - {*APPLIES.get(str(trait), STRATEGIES)}:
        raise ValueError(f"trait must be one that strategy {strategy} has, got {trait!r}")
    jobs = [Job(functools.partial(_rows, model, trait, between)) for model in grid]
    (found,) = run([Task(records(jobs), len(jobs), True)], workers, executor, progress)
    return frame_of(row for rows in found for row in rows)


def _rows(model: Model, trait: str, between: Any, _: Progress | None) -> list[Row]:
    try:
        with one_blas_thread():
            found = stable_strategies(model, trait, between=between)
            residents = (resident_with(model, trait.lower(), each.value) for each in found)
            verdicts = [Verdict("ok", pair_notes(resident)) for resident in residents]
        note = Note("neutral", "selection points nowhere in this range")
    except MeanFieldError as error:
        found, verdicts, note = [], [], Note.of_error(error)
    trait = trait.lower()
    low, high = map(float, usual_range(model, trait) if between is None else between)
    row = model.columns | {trait: None, "trait": trait, "low": low, "high": high}
    return [
        row | each._asdict() | {"value": float(significant(each.value, 4))} | verdict.cells
        for each, verdict in zip(found, verdicts, strict=True)
    ] or [row | dict.fromkeys(StableStrategy._fields) | Verdict("no_answer", (note,)).cells]
