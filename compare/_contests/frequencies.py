"""One contest in time. Its rows have only counts, so the first trials run again."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from compare._contests.rows import RUN_OPTIONS, models_of, plain_rows
from compare._study.answers import Floats
from compare._study.blas import one_blas_thread
from compare._study.quantities import SIMULATION
from meanfield import MeanFieldError, mutant_frequency
from montecarlo import Contest

_TIMES = 150
_TRIALS = 200, 2000  # the fewest and the most, between which about `_FIXED` should be fixed
_FIXED = 20
_LONGEST = 1e3  # in 1/Γ, for a mutant that is all but neutral
_E_FOLDS = 5  # from a half to nearly all, or from the start to nearly none


class Frequencies(NamedTuple):
    times: "np.typing.NDArray[np.int64]"
    #: Indexed [trial, time]. An undecided trial is NaN beyond its end.
    trials: Floats
    #: Of `pair`, or empty if it has no answer.
    theory: Floats
    remarks: list[str]


def frequencies(frame: pd.DataFrame) -> Frequencies:
    """For the sources among the rows of one contest."""
    rows = {row["source"]: row for row in plain_rows(frame)}
    if not rows.keys() & {"pair", SIMULATION}:
        raise ValueError("x must hold the row of pair or of the simulation, got neither")
    first, run = next(iter(rows.values())), rows.get(SIMULATION, {})
    models, start = models_of(first), first["neutral"]
    rate = rows.get("pair", {}).get("invasion_rate") or 0.0
    span = (_E_FOLDS - math.log(start) * (rate > 0)) / abs(rate) if rate else math.inf
    unit = 1 / (first["gamma"] or 1)
    if run.get("fixation_time"):
        span = min(1.6 * run["fixation_time"], run["max_steps"])
    elif run:  # drift takes some mutations' time for each mutant
        span = min(span, 20 * first["mutants"] * unit, run["max_steps"])
    else:
        span = min(span, _LONGEST * unit)
    times = np.unique(np.linspace(0, max(span, 20), _TIMES).round().astype(np.int64))

    trials, theory, remarks = np.empty((0, len(times))), np.empty(0), []
    if run:
        count = np.clip(_FIXED * run["trials"] // max(run["fixed"], 1), *_TRIALS)
        options = {name: int(run[name]) for name in ("population", "mutants", *RUN_OPTIONS)}
        options["trials"] = min(options["trials"], int(round(count, -2)))
        trials = Contest(models[0], models[1], **options).frequencies(times.tolist())
        if ended := np.isnan(trials[:, -1]).sum():
            remarks.append(f"a trial leaves the mean if its population ends ({ended:,} in all)")
    if "pair" in rows:
        try:
            with one_blas_thread():
                theory = mutant_frequency(*models, frequency=start, times=times)
        except MeanFieldError as error:
            if not run:
                raise ValueError(f"x must hold some answer, got none from pair: {error}") from None
            remarks.append("pair has no answer")
        if len(theory) and rows["pair"]["note"]:
            remarks.append("pair has a caveat")
    return Frequencies(times, trials, theory, remarks)
