"""Following each source through a history, and what there is to say of their courses."""

import math
from concurrent.futures import Executor

import numpy as np

from compare._study.answers import Answer
from compare._study.history import History
from compare._study.notes import Note
from compare._study.point import Point, Progress
from compare._study.quantities import DISTANCE, SIMULATION
from compare._study.sources import closure_course, simulation_course, without_rule
from compare._study.spreads import with_spread_in_time
from compare._study.table import Comparison
from compare._study.trust import (
    FAITHFUL,
    common_doubts,
    finite_size_doubts,
    is_clear_gap,
    mistaken_mu,
)
from meanfield import CLOSURE_TRAITS

_FIRM_ERRORS = 10  # replicates; with fewer, noise can pass for a gap


def follow(
    history: History,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    patience: float = math.inf,
) -> Comparison:
    """Each closure, and then the simulation, which counts as much as all of them."""
    weights = {name: CLOSURE_TRAITS[name].relative_cost for name in history.closures}
    if history.spread and "pair" in weights:  # it takes every step
        weights["pair"] += sum(weights.values())
    if history.simulation:
        weights[SIMULATION] = sum(weights.values()) or 1
    answers: dict[str, Answer] = {}

    def report(fraction: float) -> None:
        if progress:
            done = sum(weights[name] for name in answers)
            progress((done + fraction * weights[source]) / sum(weights.values()))

    for source in weights:
        if source == SIMULATION:
            course = history.ensemble.run(
                workers=workers, executor=executor, progress=report, survey=history.survey
            )
            answer = simulation_course(course)
        else:
            noisy = history.spread and source == "pair"
            answer = closure_course(
                history, source, (lambda _: None) if noisy else report, patience
            )
            answer = with_spread_in_time(answer, history, report) if noisy else answer
            answer = without_rule(answer, history.ensemble.engine)
        report(1)
        answers[source] = answer
    last = history.epochs[-1]
    end = Point(last.model, last.population, None, history.closures)
    return Comparison(end, answers, history=history)


def history_warnings(history: History) -> list[str]:
    """What is allowed in a history's models, but seldom meant. One epoch without sex is meant."""
    models = list(dict.fromkeys(epoch.model for epoch in history.epochs))
    always = common_doubts(model for model in models if model.strategy != "asexual")
    return list(map(str, dict.fromkeys(mistaken_mu(models) + always)))


def gaps(history: History, comparison: Comparison) -> list[tuple[str, str]]:
    """The sources that have no distribution from some record on, each with its reason."""
    found = []
    for source, answer in comparison.answers.items():
        if not answer.cells:
            record = answer.answered.argmin()
            when = f"after step {history.ensemble.time[record - 1]:,}, " if record else ""
            found.append((source, when + answer.note))
    return found


def remarks(history: History, comparison: Comparison) -> list[tuple[str, str]]:
    """What the sources say of the answers that they have: caveats, and lost replicates."""
    found = []
    for source, answer in comparison.answers.items():
        if source == SIMULATION:
            found += [(source, f"by the end, {answer.note}")] * bool(answer.cells and answer.note)
            continue
        records: dict[Note, list[int]] = {}
        for record in np.flatnonzero(answer.answered).tolist():
            for note in answer.verdicts[record].notes:
                records.setdefault(note, []).append(record)
        found += [
            (source, f"{_in_epochs(history.epoch[r])}, {note}") for note, r in records.items()
        ]
    return found


def departures(history: History, comparison: Comparison) -> list[str]:
    """The reasons to distrust a closure: measured if the simulation allows, else expected."""
    found: dict[Note, list[int]] = {}
    answers = comparison.judged
    judge = history.simulation and not history.ensemble.engine
    if judge and history.ensemble.replicates >= _FIRM_ERRORS:
        noise = answers[SIMULATION].values["stderr"].sum(axis=(1, 2))
        firm = answers[SIMULATION].values["running"] >= _FIRM_ERRORS
        for closure in (name for name in FAITHFUL if name in answers):
            points = 100 * answers[closure].values[DISTANCE]
            if (clear := firm & is_clear_gap(points, noise)).any():
                worst = np.where(clear, points, 0).argmax()
                numbers = {"points": points[worst], "step": history.ensemble.time[worst]}
                found[Note("far_at_step", closure, numbers)] = history.epoch[clear].tolist()
    else:  # the limits of a steady state, for each epoch in which a closure has an answer
        known = {name: answers[name].answered[history.ends] for name in history.closures}
        for index, epoch in enumerate(history.epochs):
            answered = [name for name in known if known[name][index]]
            for note in finite_size_doubts(epoch.model, epoch.population, answered):
                found.setdefault(note, []).append(index + 1)
    return [note.warning(f" {_in_epochs(np.array(epochs))}") for note, epochs in found.items()]


def _in_epochs(epochs: np.ndarray) -> str:
    numbers = np.unique(epochs).tolist()
    first, last = numbers[0], numbers[-1]
    if len(numbers) <= 2:
        return f"in epoch {first}" if first == last else f"in epochs {first} and {last}"
    some = "" if len(numbers) == last - first + 1 else f"{len(numbers):,} of "
    return f"in {some}epochs {first} to {last}"
