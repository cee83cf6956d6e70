"""When to doubt a setting, and when a finite population departs from a closure."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compare._study.answers import Answer, Note, distance
from compare._study.quantities import SIMULATION
from compare._study.rows import Row
from meanfield import CLOSURE_TRAITS, Model

LARGEST_GAP = 2  # points of total variation from the simulation
# Where `pair` reaches that gap. docs/accuracy.md has the measurements.
FEWEST_EVENTS = 40  # ΓN, Model A
MOST_INBREEDING = 0.002  # σ/(NΓ), Model B
MOST_HEREDITARY_INBREEDING = 0.01

_SMALLEST_COUNT = 0.5  # as μ, it makes one mutation lethal; a smaller μ harms the wild type most
_FIRM_ERRORS = 10  # replicates of a course; with fewer, noise can pass for a gap
#: The closures that should agree with the simulation.
FAITHFUL = [name for name, traits in CLOSURE_TRAITS.items() if traits.describes_simulation]
WITHOUT_N = [name for name, traits in CLOSURE_TRAITS.items() if not traits.depends_on_population]


def unmeant(models: Collection[Model]) -> list[str]:
    """What is allowed, but seldom meant if it holds for all the models of one strategy."""
    found = [
        f"mu = {model.mu:g} looks like a mutation rate, but μ is the lethal count here: the number "
        "of mutations at which half survive a step. The mutation rate is Γ, gamma"
        for model in models
        if 0 < model.mu < _SMALLEST_COUNT
    ][:1]
    if {model.mu > model.loci for model in models if model.strategy == "A"} == {True}:
        found.append("mu is above loci, so nobody in Model A turns to sex")
    if any(model.survival_curve and model.beta != Model.beta for model in models):
        found.append("beta is not used beside a survival curve")
    if {model.sigma for model in models if model.strategy == "B"} == {0}:
        found.append("sigma is 0, so nobody in Model B turns to sex")
    return found


def doubted(settings: Row, answers: dict[str, Answer]) -> dict[str, Answer]:
    """A steady state's answers, with a note in each closure that fails at this N."""
    model, limit = Model.from_row(settings), settings.get("conversion_steps")
    expected = finite_size_doubts(model, settings["population"])
    # A rule's simulation is of another model, and cannot judge the closures.
    judges = {} if settings.get("engine") else answers
    unflagged = [judges[name] for name in FAITHFUL if name in judges and _is_plain(judges[name])]
    judge = judges.get(SIMULATION)
    # The limits were measured for the paper's rules. Elsewhere the simulation must tell, or in its
    # absence a closure that knows N.
    if model.life_cycle or (
        limit is not None and limit < settings["transient"] + settings["steps"]
    ):
        judge = judge or next((a for a in unflagged if a.source not in WITHOUT_N), None)
        unsized = (judges[name] for name in FAITHFUL if name in WITHOUT_N and name in judges)
        gaps = [distance(a, judge)[-1] for a in unsized if a.cells and judge and judge.cells]
        if gaps and 100 * max(gaps) < LARGEST_GAP:
            expected = []
    found = {}
    for source, answer in answers.items():
        notes = expected if source in WITHOUT_N and answer.cells else []
        if not notes and judge and answer in unflagged and (points := _clear_gap(answer, judge)):
            code = "far_from_simulation" if judge.source == SIMULATION else "far_from_closure"
            notes = [Note.of(code, points=points, closure=judge.source)]
        off = notes and source == "pair" and settings.get("spread")
        found[source] = answer.remarking(*notes, *[Note.of("spread_off")] * bool(off))
    return found


def doubted_in_time(
    settings: list[Row], answers: dict[str, Answer], time: NDArray[Any], epoch: NDArray[Any]
) -> dict[str, Answer]:
    """A course's answers, with the gaps that the simulation shows, or else those to expect."""
    found, judge = dict(answers), answers.get(SIMULATION)
    if settings[0].get("engine") or (settings[0]["replicates"] or 0) < _FIRM_ERRORS:
        judge = None
    for name in FAITHFUL:
        if not (judge and name in found):
            continue
        points = 100 * distance(found[name], judge)
        clear = _is_clear_gap(points, judge.values["stderr"].sum(axis=(1, 2)))
        if (clear := clear & (judge.values["running"] >= _FIRM_ERRORS)).any():
            worst = np.where(clear, points, 0).argmax()
            note = Note.of("far_at_step", points=points[worst], step=time[worst])
            found[name] = found[name].remarking(note, at=clear)
    epochs: dict[Note, list[int]] = {}
    for row in settings:  # the limits of a steady state
        for note in finite_size_doubts(Model.from_row(row), row["population"]):
            epochs.setdefault(note, []).append(row["epoch"])
    for name in (name for name in WITHOUT_N if name in found):
        for note, own in epochs.items():
            at = np.isin(epoch, own) & found[name].answered
            if not judge:
                found[name] = found[name].remarking(note, at=at)
            at &= ~np.isnan(found[name].series("sexual_percent_sd"))
            found[name] = found[name].remarking(Note.of("spread_off"), at=at)
    return found


def _is_plain(answer: Answer) -> bool:
    """What it remarks on its spread is no caveat of its mean."""
    return bool(answer.cells) and all("spread" in note.code for note in answer.verdicts[-1].notes)


def _clear_gap(answer: Answer, judge: Answer) -> float | None:
    """The total variation in points, if it is too large even after allowing for noise."""
    if judge.status != "ok" or (judge.source == SIMULATION and "stderr" not in judge.cells):
        return None
    points = 100 * float(distance(answer, judge)[-1])
    return points if _is_clear_gap(points, np.nansum(judge.series("stderr"))) else None


def _is_clear_gap(points: Any, noise: Any) -> Any:
    """Whether a distance is too large, where the cells' standard errors sum to `noise` points."""
    return points > LARGEST_GAP + 2 * noise


def finite_size_doubts(model: Model, population: int) -> list[Note]:
    """Why the closures that take N as infinite fail at this one."""
    events, notes = model.gamma * population, []
    # With mitosis, the sexual share does not hang on mating.
    needs_mates = model.parthenogenesis < 1 and not model.mitosis
    if events < FEWEST_EVENTS and needs_mates and _only_the_dying_convert(model):
        code = "lone_sexual" if model.hereditary else "few_mates"
        notes.append(Note.of(code, events=events, limit=FEWEST_EVENTS))
    limit = MOST_HEREDITARY_INBREEDING if model.hereditary else MOST_INBREEDING
    # Only what the wild type does can outrun mutation. All other activation waits for a mutation.
    curve = model.activation_curve
    rate, symbol = (model.sigma * curve[0], "σ curve(0)") if curve else (model.sigma, "σ")
    sustained = model.hereditary and model.offspring > 1 and model.parthenogenesis < 1
    if sustained:  # they last, and breed in every step
        rate, symbol = 1, "1"
    if rate > limit * events:
        births = "breeding" if model.allows_takeover or sustained else "cloning"
        numbers = {"rate": symbol, "ratio": events and rate / events, "limit": limit}
        notes.append(Note.of("inbreeding" if events else "no_mutation", births=births, **numbers))
    return notes


def _only_the_dying_convert(model: Model) -> bool:
    """Whether it is Model A, or has an activation curve that makes it act like Model A."""
    if model.activation_curve is None:
        return model.strategy == "A" and model.mu <= model.loci
    converts = model.sigma * np.array(model.activation_curve) > 0
    return bool(converts.any() and (model.survival[converts] <= 0.5).all())
