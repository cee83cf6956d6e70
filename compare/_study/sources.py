"""Each source's answer: of a steady state, and through a history."""

import contextlib
import functools
import time
from dataclasses import replace
from typing import Any

import numpy as np

from compare._study.answers import Answer, Floats, Verdict, distribution
from compare._study.blas import one_blas_thread
from compare._study.history import History
from compare._study.notes import WITHOUT_RULE, Note, of_caveats, of_error
from compare._study.point import LENGTHS, Progress, rule_name
from compare._study.quantities import KINDS, SIMULATION, quantities
from meanfield import MeanFieldError, Model, fixed_point, iterate_history
from montecarlo import AsexualsLostError, MeanCourse, Result

#: Of any share, in a closure's leaps: 0.05 points.
TOLERANCE = 5e-4


def measured(found: object, source: str, in_time: bool) -> dict[str, Any]:
    """The quantities and errors that an engine's result has attributes for."""
    values = {}
    for quantity in quantities(in_time, source):
        shared = isinstance(found, MeanCourse) and quantity.column in ("mean_m", "mean_m_sd")
        name = (quantity.column if shared else quantity.name).replace("percent", "fraction")
        name = name.replace("_sd", "_spread") if isinstance(found, MeanCourse) else name
        for suffix, ending in zip(quantity.suffixes, ("", "_error"), strict=False):
            with contextlib.suppress(AttributeError, AsexualsLostError):
                value = getattr(found, name + ending)
                if isinstance(value, np.ma.MaskedArray):
                    value = (value[:, quantity.kind] if shared else value).filled(np.nan)
                in_percent = "percent" in quantity.name and value is not None
                values[quantity.name + suffix] = 100 * value if in_percent else value
    for suffix, attribute in (("", "traits"), ("_stderr", "traits_error")):
        for trait, means in getattr(found, attribute, {}).items():
            for kind, each in zip(KINDS, means.filled(np.nan).T, strict=True):
                values[f"trait_{trait}_{kind}{suffix}"] = each
    return values


def closure_answer(model: Model, closure: str, population: int = 1000) -> Answer:
    try:
        point = fixed_point(model, closure=closure, population=population)
    except MeanFieldError as error:
        return Answer.refused(of_error(closure, error))
    notes = of_caveats(closure, point.doubts)
    if point.stability == "unstable":
        note = Note("unstable", closure, {"modulus": float(abs(point.eigenvalues[0]))})
        return Answer.refused(note, stability=point.stability)
    values = distribution([point.asexual, point.sexual], **measured(point, closure, False))
    if point.stability == "stable":
        return Answer.steady(closure, Verdict("ok", notes), values)
    verdict = Verdict("marginal", (Note("marginal", closure), *notes))
    return Answer.steady(closure, verdict, values | {"relaxation_time": None})


def simulation_answer(result: Result) -> Answer:
    counts = {"completed": len(result.by_replicate), "lost": len(result.lost)}
    notes = [Note(result.outcome, SIMULATION, counts, result.loss)] if result.loss else []
    if unsettled := result.note.removeprefix(result.loss or "").removeprefix("; "):
        code = "drifting" if unsettled == result.drift else "imprecise"
        notes.append(Note(code, SIMULATION, text=unsettled))
    values = measured(result, SIMULATION, False) | counts
    if result.by_replicate:
        values |= distribution([result.asexual, result.sexual])
        if result.asexual_error is not None:
            values["stderr"] = 100 * np.array([result.asexual_error, result.sexual_error])
            values["stderr_of_kind"] = 100 * result.shape_error.filled(np.nan)
    if result.precision is not None:  # the run chose its own lengths
        values |= {name: getattr(result.plan, name) for name in LENGTHS}
    return Answer.steady(SIMULATION, Verdict(result.status, tuple(notes)), values)


def without_rule(answer: Answer, engine: str | None) -> Answer:
    """A closure's answer, saying so if it stands beside the simulation of a rule."""
    if engine is None:
        return answer
    note = Note(WITHOUT_RULE, answer.source, {"rule": rule_name(engine)})
    noted = {each: each._replace(notes=(note, *each.notes)) for each in set(answer.verdicts)}
    return replace(answer, verdicts=[noted[verdict] for verdict in answer.verdicts])


def closure_course(history: History, closure: str, progress: Progress, patience: float) -> Answer:
    """Up to the epoch in which the closure has no valid answer.

    It is given up after `patience` seconds of this thread's work.
    """
    ensemble, epochs, deadline = history.ensemble, history.epochs, time.thread_time() + patience

    def report(fraction: float) -> None:
        progress(fraction)
        if fraction < 1 and time.thread_time() > deadline:
            raise TimeoutError(f"it takes over {patience:g} s, and the command course has no limit")

    follow = functools.partial(
        iterate_history,
        closure=closure,
        start=history.start,
        record_every=ensemble.record_every,
        tolerance=TOLERANCE,
        progress=report,
    )
    verdicts: list[Verdict] = []
    values, refusal = distribution(np.empty((0, 2, epochs[0].model.loci + 1))), Verdict()
    with one_blas_thread():
        while epochs and not verdicts:
            try:
                path = follow(epochs)
            except (MeanFieldError, TimeoutError) as error:
                epochs = epochs[: (getattr(error, "epoch", None) or 1) - 1]
                refusal = Verdict("no_answer", (of_error(closure, error),))
            else:
                fractions = np.stack([path.asexual, path.sexual], axis=1)
                values = distribution(fractions, **measured(path, closure, True))
                verdicts = [Verdict("ok", of_caveats(closure, doubts)) for doubts in path.doubts]
    missing = len(ensemble.time) - len(verdicts)
    values = {name: padded(each, missing) for name, each in values.items()}
    return Answer(closure, verdicts + [refusal] * missing, values)


def padded(values: Floats, missing: int) -> Floats:
    return np.concatenate([values, np.full((missing, *values.shape[1:]), np.nan)])


def simulation_course(course: MeanCourse) -> Answer:
    values = measured(course, SIMULATION, True) | distribution(course.fractions.filled(np.nan))
    cells = {"stderr": "fractions_error", "sd": "fractions_spread", "stderr_of_kind": "shape_error"}
    cells["sd_stderr"] = "fractions_spread_error"
    values |= {name: 100 * getattr(course, field).filled(np.nan) for name, field in cells.items()}
    running = course.running.tolist()
    verdicts = {count: _losses(count, running[0]) for count in set(running)}
    return Answer(SIMULATION, [verdicts[count] for count in running], values)


def _losses(running: int, replicates: int) -> Verdict:
    if running == replicates:
        return Verdict()
    status, code = ("partly_lost", "some_lost") if running else ("asexuals_lost", "all_lost")
    numbers = {"lost": replicates - running, "replicates": replicates}
    return Verdict(status, (Note(code, SIMULATION, numbers),))
