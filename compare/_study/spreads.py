"""Adding to an answer how far one population strays from it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from compare._study.answers import Answer, Floats, Verdict
from compare._study.blas import one_blas_thread
from compare._study.history import History
from compare._study.notes import Note, of_caveats
from compare._study.point import Point, Progress
from compare._study.quantities import SIMULATION
from compare._study.sources import measured, padded
from compare._study.trust import finite_size_doubts
from meanfield import MeanFieldError, spread, spread_history
from montecarlo import Result

_PLOTTED_LAGS = np.linspace(0, 5, 41)  # correlation times


def with_spread(answer: Answer, point: Point, *, steady: bool) -> Answer:
    """`pair`'s. It has none for a run that is not `steady`."""
    if not steady:
        return answer.remarking(_refusal("once conversion stops, there is no one steady state"))
    try:
        found = spread(point.model, population=point.population)
    except MeanFieldError as error:
        return answer.remarking(_refusal(error))
    values = measured(found, "pair", in_time=False) | {"sd": _cells(found)}
    if found.correlation_time:
        lags = _lags(found.correlation_time)
        values |= {"lags": lags, "autocorrelation": found.autocorrelation(lags)}
    return answer.remarking(*of_caveats("pair", found.doubts), **values)


def with_simulated_spread(answer: Answer, result: Result) -> Answer:
    if not answer.cells:
        return answer
    values: dict[str, Any] = {"sd": _cells(result)}
    if result.asexual_sd_error is not None:
        values["sd_stderr"] = _cells(result, "_error")
    if result.correlation_time:
        values["lags"] = lags = _lags(result.correlation_time)
        curves = (each.filled(np.nan) for each in result.autocorrelation(lags))
        values |= zip(("autocorrelation", "autocorrelation_stderr"), curves, strict=True)
    notes = [Note("too_short", SIMULATION, text=result.spread_note)] if result.spread_note else []
    notes += [Note("spread_of_shifts", SIMULATION)] if result.plan.shift_every else []
    return answer.remarking(*notes, **values)


def with_spread_in_time(answer: Answer, history: History, progress: Progress) -> Answer:
    """`pair`'s, up to the epoch that it does not cover."""
    epochs = history.epochs[: int(answer.answered[history.ends].sum())]
    options: dict[str, Any] = {"start": history.start, "progress": progress}
    refusal: tuple[Note, ...] = ()
    notes: list[tuple[Note, ...]] = []
    values: dict[str, Floats] = {}
    while epochs and not values:
        try:
            with one_blas_thread():
                found = spread_history(
                    epochs, record_every=history.ensemble.record_every, **options
                )
        except MeanFieldError as error:
            epochs, refusal = epochs[: (error.epoch or 1) - 1], (_refusal(error),)
        else:
            off = [bool(finite_size_doubts(e.model, e.population, ["pair"])) for e in epochs]
            notes = [
                of_caveats("pair", doubts) + (Note("spread_off", "pair"),) * off[epoch - 1]
                for doubts, epoch in zip(found.doubts, history.epoch, strict=False)
            ]
            values = measured(found, "pair", in_time=True) | {"sd": _cells(found)}
    missing = len(answer.verdicts) - len(notes)
    verdicts = [
        Verdict(status, tuple(dict.fromkeys(own + more * (status == "ok"))))
        for (status, own), more in zip(answer.verdicts, notes + [refusal] * missing, strict=True)
    ]
    values = {name: padded(each, missing) for name, each in values.items()}
    return replace(answer, verdicts=verdicts, values=answer.values | values)


def _refusal(reason: object) -> Note:
    return Note("no_spread", "pair", {"reason": str(reason)})


def _cells(found: object, ending: str = "") -> Floats:
    kinds = [getattr(found, f"{kind}_sd{ending}") for kind in ("asexual", "sexual")]
    return np.asarray(100 * np.stack(kinds, axis=-2))


def _lags(correlation_time: float) -> list[int]:
    return sorted({math.ceil(lag) for lag in _PLOTTED_LAGS * max(correlation_time, 2)})
