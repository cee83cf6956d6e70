"""What each source says of a contest, as tidy rows."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

from compare._study.answers import Verdict, significant
from compare._study.blas import one_blas_thread
from compare._study.notes import Note, of_caveats, of_error
from compare._study.point import model_of
from compare._study.quantities import SIMULATION
from compare._study.rows import Row, rows_of
from meanfield import (
    Caveat,
    MeanFieldError,
    Model,
    diffusion_doubts,
    diffusion_fixation,
    fixed_point,
    invasion_rate,
)
from montecarlo import Contest, TrialCounts

if TYPE_CHECKING:
    import pandas as pd

SIDES = ("resident", "mutant")
RUN_OPTIONS = ("trials", "burn_in", "transient", "max_steps", "seed")
NUMBERS = (
    "invasion_rate",
    "fixation",
    "fixation_stderr",
    "fixation_low",
    "fixation_high",
    "fixed",
    "lost",
    "undecided",
    "fixation_time",
    "fixation_time_stderr",
)
_OF_A_SOURCE = ("source", *NUMBERS, "status", "note", "note_codes")

_DIGITS = 8  # of a theory, which its solver vouches for


def judged(status: str = "ok", *notes: Note) -> Row:
    """The columns that say how far to trust a row."""
    verdict = Verdict(status, notes)
    return {"status": status, "note": verdict.note, "note_codes": verdict.codes}


def _pair(contest: Contest) -> Row:
    rate = invasion_rate(contest.resident, contest.mutant)
    notes = of_caveats("pair", _doubts(contest.resident))
    return {"invasion_rate": significant(rate, _DIGITS).item()} | judged("ok", *notes)


@functools.lru_cache(maxsize=64)
def _doubts(resident: Model) -> tuple[Caveat, ...]:
    return fixed_point(resident, closure="pair").doubts


def _diffusion(contest: Contest) -> Row:
    sizes = {"population": contest.population, "mutants": contest.mutants}
    chance = diffusion_fixation(contest.resident, contest.mutant, **sizes)
    notes = of_caveats("diffusion", diffusion_doubts(contest.resident, contest.mutant, **sizes))
    return {"fixation": significant(chance, _DIGITS).item()} | judged("ok", *notes)


#: For each theory, its part of a row: some of `NUMBERS`, and a `note` if there is cause for doubt.
THEORIES: dict[str, Callable[[Contest], Row]] = {"pair": _pair, "diffusion": _diffusion}


def solved(contests: Sequence[Contest]) -> list[dict[str, Row]]:
    """For each contest, the answer of each theory, or the reason why it has none."""
    with one_blas_thread():
        return [{name: _attempt(name, contest) for name in THEORIES} for contest in contests]


def _attempt(theory: str, contest: Contest) -> Row:
    try:
        return THEORIES[theory](contest)
    except MeanFieldError as error:
        return judged("no_answer", of_error(theory, error))


def simulated(contest: Contest, counts: TrialCounts) -> Row:
    """The simulation's answer, from all of the trials or from those finished so far."""
    answer: Row = {name: getattr(counts, name) for name in ("fixed", "lost", "undecided")}
    answer["fixation"], answer["fixation_stderr"] = counts.fixation
    answer["fixation_low"], answer["fixation_high"] = counts.interval
    answer["fixation_time"], answer["fixation_time_stderr"] = counts.fixation_time
    if counts.trials < contest.trials:
        note = f"only {counts.trials:,} of {contest.trials:,} trials are finished"
        return answer | judged("unfinished", Note("unfinished", SIMULATION, text=note))
    if not counts.undecided:
        return answer
    causes = {
        "the population ended first": counts.ended,
        f"both alleles outlasted the limit of {contest.max_steps:,} steps": counts.timed_out,
    }
    why = " and ".join(f"in {count:,} {cause}" for cause, count in causes.items() if count)
    note = f"{counts.undecided:,} of {counts.trials:,} trials are undecided: {why}"
    return answer | judged("undecided", Note("undecided", SIMULATION, text=note))


def settings(contest: Contest, simulation: bool) -> Row:
    """The columns that all rows of a contest share, but for its two names."""
    own = {
        f"{side}_{name}": columns[name]
        for side in SIDES
        for columns in [getattr(contest, side).columns]
        for name in Contest.CONTESTED
    }
    shared = {k: value for k, value in contest.shared.columns.items() if k not in Contest.CONTESTED}
    run = {name: getattr(contest, name) if simulation else None for name in RUN_OPTIONS}
    return own | shared | {"population": contest.population, "mutants": contest.mutants} | run


def plain_rows(frame: "pd.DataFrame") -> list[Row]:
    """The rows as they were before they became a frame, with None in an empty cell."""
    return list(rows_of(frame.astype(object).where(frame.notna(), None)))


def models_of(row: Row) -> tuple[Model, Model]:
    """The resident and the mutant of a row."""
    resident, mutant = (
        row | {name: row[f"{side}_{name}"] for name in Contest.CONTESTED} for side in SIDES
    )
    return _model(resident), _model(mutant)


def _model(row: Row) -> Model:
    """An asexual one leaves out what the row has of its rival's life cycle."""
    own = (f.name for f in fields(Model) if row["strategy"] in f.metadata["strategies"])
    return model_of({name: row[name] for name in own if row[name] == row[name]})  # not NaN


def summary(rows: Iterable[Row]) -> list[Row]:
    """One row for each contest, with each source's numbers under its name."""
    found: dict[tuple[object, ...], Row] = {}
    for row in rows:
        about = {name: cell for name, cell in row.items() if name not in _OF_A_SOURCE}
        found.setdefault(tuple(about.values()), about).update(
            (f"{row['source']}_{name}", row[name])
            for name in _OF_A_SOURCE[1:]
            if row[name] is not None
        )
    return list(found.values())


def troubles(rows: Sequence[Row]) -> list[str]:
    """For each source and status, the first note and the number of contests with one."""
    noted: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        if row["note"]:
            noted.setdefault((row["source"], row["status"]), []).append(row)
    return [
        f"{first['source']}: {first['note']} (mutant {first['mutant']} among {first['resident']}"
        + (f"; {len(more):,} more have a `note`)" if more else ")")
        for first, *more in noted.values()
    ]


def strategy_names(models: Sequence[Model]) -> dict[Model, str]:
    """Short names, such as "B, σ = 0.01". Curves are numbered, unless they are a threshold."""
    sigmas = {model.sigma for model in models}
    digits = next(n for n in range(6, 18) if len({f"{s:.{n}g}" for s in sigmas}) == len(sigmas))
    curves: dict[tuple[float, ...], str] = {}
    names = {}
    for model in models:
        words = [model.strategy, "hereditary" * model.hereditary]
        if model.strategy == "B":
            words.append(f"σ = {model.sigma:.{digits}g}")
        if curve := model.activation_curve:
            if set(curve) == {0, 1} and list(curve) == sorted(curve):
                words.append(f"m ≥ {curve.index(1)}")
            else:
                words.append(curves.setdefault(curve, f"curve {len(curves) + 1}"))
        names[model] = ", ".join(filter(None, words))
    return names
