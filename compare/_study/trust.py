"""When to doubt a setting, and when a finite population departs from a closure."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from compare._study.answers import Answer, distance
from compare._study.blas import one_blas_thread
from compare._study.notes import Note
from compare._study.point import Point, checked_closures
from compare._study.quantities import SIMULATION
from compare._study.sources import closure_answer
from meanfield import CLOSURE_TRAITS, Model

LARGEST_GAP = 2  # points of total variation from the simulation
# Where `pair` reaches that gap. docs/closures.md has the measurements.
FEWEST_EVENTS = 40  # ΓN, Model A
MOST_INBREEDING = 0.002  # σ/(NΓ), Model B
MOST_HEREDITARY_INBREEDING = 0.01

_SMALLEST_COUNT = 0.5  # as μ, it makes one mutation lethal; a smaller μ harms the wild type most
#: The closures that should agree with the simulation.
FAITHFUL = [name for name, traits in CLOSURE_TRAITS.items() if traits.describes_simulation]
WITHOUT_N = [name for name, traits in CLOSURE_TRAITS.items() if not traits.depends_on_population]


def trust_warnings(
    model: Model, *, population: int = 1000, closures: str | Iterable[str] | None = None
) -> list[str]:
    """The reasons, if any, not to trust a closure for `model` at this population.

    Each names the closures that fail. `pool` also has an error of its own at any N, wherever there
    are sexuals.

    Args:
        model: the model.
        population: N.
        closures: those to judge; by default all.

    Examples:
        >>> trust_warnings(Model("A", gamma=0.1))
        []
        >>> trust_warnings(Model("A", gamma=0.001))[0].split(" is ")[0]
        'distrust pool and pair: ΓN = 1'
    """
    population = Point.of(model, simulation=False, population=population).population
    wanted = checked_closures(closures)
    # For the paper's own rules, a closure that takes N as infinite has no caveat to solve for.
    solved = [n for n in wanted if n in FAITHFUL and (model.life_cycle or n not in WITHOUT_N)]
    with one_blas_thread():
        answers = {name: closure_answer(model, name, population) for name in solved}
    caveats = [f"distrust {a.source}: {a.note}" for a in answers.values() if a.cells and a.note]
    return [note.warning() for note in departures(model, population, wanted, answers)] + caveats


def model_doubts(model: Model) -> list[Note]:
    """What is allowed in `model`, but seldom meant."""
    notes = mistaken_mu([model])
    if model.strategy == "B" and not model.sigma:
        notes.append(Note("no_sigma"))
    if model.strategy == "A" and model.mu > model.loci:
        notes.append(Note("mu_above_loci"))
    return notes


def common_doubts(models: Iterable[Model]) -> list[Note]:
    """The `model_doubts` that hold for every one of `models`."""
    first, *others = list(map(model_doubts, models)) or [[]]
    return [note for note in first if all(note in doubts for doubts in others)]


def doubts_of_strategies(models: Collection[Model]) -> list[Note]:
    """Those that hold for all the models of one strategy. A range may well start at σ = 0."""
    notes = mistaken_mu(models)
    for strategy in dict.fromkeys(model.strategy for model in models):
        notes += common_doubts(model for model in models if model.strategy == strategy)
    return list(dict.fromkeys(notes))


def mistaken_mu(models: Iterable[Model]) -> list[Note]:
    """One note if any μ looks like a mutation rate, which geneticists call by that letter."""
    rates = [model.mu for model in models if 0 < model.mu < _SMALLEST_COUNT]
    return [Note("mu_as_rate", numbers={"mu": rate}) for rate in rates[:1]]


def departures(
    model: Model,
    population: int,
    closures: Iterable[str],
    answers: Mapping[str, Answer],
    *,
    conversion_stops: bool = False,
) -> list[Note]:
    """Which of `closures` fail at this N: by the known limits, or by their gaps in `answers`."""
    expected = finite_size_doubts(model, population, closures)
    unflagged = [answers[n] for n in FAITHFUL if n in answers and _has_plain_answer(answers[n])]
    judge = answers.get(SIMULATION)
    # The limits were measured for the paper's rules. Elsewhere the simulation must tell, or in its
    # absence a closure that knows N.
    if model.life_cycle or conversion_stops:
        judge = judge or next((a for a in unflagged if a.source not in WITHOUT_N), None)
        unsized = (answers[name] for name in FAITHFUL if name in WITHOUT_N and name in answers)
        gaps = [distance(a, judge)[-1] for a in unsized if a.cells and judge and judge.cells]
        if gaps and 100 * max(gaps) < LARGEST_GAP:
            expected = []
    if judge is None:
        return expected
    code = "far_from_simulation" if judge.source == SIMULATION else "far_from_closure"
    return [
        Note(code, answer.source, {"points": points, "closure": judge.source})
        for answer in unflagged
        if not (expected and answer.source in WITHOUT_N) and (points := _clear_gap(answer, judge))
    ] + expected


def _has_plain_answer(answer: Answer) -> bool:
    """What it remarks on its spread is no caveat of its mean."""
    notes = answer.verdicts[-1].notes
    return bool(answer.cells) and all("spread" in note.code for note in notes)


def _clear_gap(answer: Answer, judge: Answer) -> float | None:
    """The total variation in points, if it is too large even after allowing for noise."""
    if judge.status != "ok" or (judge.source == SIMULATION and "stderr" not in judge.cells):
        return None
    points = 100 * float(distance(answer, judge)[-1])
    return points if is_clear_gap(points, np.nansum(judge.series("stderr"))) else None


def is_clear_gap(points: Any, noise: Any) -> Any:
    """Whether a distance is too large, where the cells' standard errors sum to `noise` points."""
    return points > LARGEST_GAP + 2 * noise


def finite_size_doubts(model: Model, population: int, closures: Iterable[str]) -> list[Note]:
    """Why those of `closures` that take N as infinite fail at this one."""
    names = " and ".join(name for name in WITHOUT_N if name in closures)
    events, notes = model.gamma * population, []
    # With mitosis, the sexual share does not hang on mating.
    needs_mates = model.parthenogenesis < 1 and not model.mitosis
    if events < FEWEST_EVENTS and needs_mates and _only_the_dying_convert(model):
        code = "lone_sexual" if model.hereditary else "few_mates"
        notes.append(Note(code, names, {"events": events, "limit": FEWEST_EVENTS}))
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
        notes.append(
            Note("inbreeding" if events else "no_mutation", names, numbers | {"births": births})
        )
    return notes if names else []


def _only_the_dying_convert(model: Model) -> bool:
    """Whether it is Model A, or has an activation curve that makes it act like Model A."""
    if model.activation_curve is None:
        return model.strategy == "A" and model.mu <= model.loci
    converts = model.sigma * np.array(model.activation_curve) > 0
    return bool(converts.any() and (model.survival[converts] <= 0.5).all())
