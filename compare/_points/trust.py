"""When to doubt a setting, and when a finite population departs from a closure."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from compare._points.answers import SIMULATION, Answer, closure_answer, total_variation
from compare._points.blas import one_blas_thread
from compare._points.point import Point, checked_closures
from meanfield import CLOSURE_TRAITS, Model

LARGEST_GAP = 2  # points of total variation from the simulation
# Where `pair` reaches that gap. docs/closures.md has the measurements.
FEWEST_EVENTS = 40  # ΓN, Model A
MOST_INBREEDING = 0.002  # σ/(NΓ), Model B
MOST_HEREDITARY_INBREEDING = 0.01

_SMALLEST_COUNT = 0.5  # as μ, it makes one mutation lethal; a smaller μ harms the wild type most
#: The closures that should agree with the simulation.
FAITHFUL = [name for name, traits in CLOSURE_TRAITS.items() if traits.describes_simulation]
_WITHOUT_N = [name for name, traits in CLOSURE_TRAITS.items() if not traits.depends_on_population]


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
    solved = [n for n in wanted if n in FAITHFUL and (model.life_cycle or n not in _WITHOUT_N)]
    with one_blas_thread():
        answers = {name: closure_answer(model, name, population) for name in solved}
    caveats = [f"distrust {a.source}: {a.note}" for a in answers.values() if a.cells and a.note]
    return departures(model, population, wanted, answers) + caveats


def model_warnings(model: Model) -> list[str]:
    """What is allowed in `model`, but seldom meant."""
    messages = mistaken_mu([model])
    if model.strategy == "B" and not model.sigma:
        messages.append("sigma is 0, so nobody in Model B turns to sex")
    if model.strategy == "A" and model.mu > model.loci:
        messages.append("mu is above loci, so nobody in Model A turns to sex")
    return messages


def mistaken_mu(models: Iterable[Model]) -> list[str]:
    """One warning if any μ looks like a mutation rate, which geneticists call by that letter."""
    rates = [model.mu for model in models if 0 < model.mu < _SMALLEST_COUNT]
    return [
        f"mu = {rate:g} looks like a mutation rate, but μ is the lethal count here: the number of "
        "mutations at which half survive a step. The mutation rate is Γ, gamma"
        for rate in rates[:1]
    ]


def departures(
    model: Model,
    population: int,
    closures: Iterable[str],
    answers: Mapping[str, Answer],
    *,
    conversion_stops: bool = False,
) -> list[str]:
    """Which of `closures` fail at this N: by the known limits, or by their gaps in `answers`."""
    expected = finite_size_warnings(model, population, closures)
    unflagged = [answers[n] for n in FAITHFUL if n in answers and _has_plain_answer(answers[n])]
    judge = answers.get(SIMULATION)
    # The limits were measured for the paper's rules. Elsewhere the simulation must tell, or in its
    # absence a closure that knows N.
    if model.life_cycle or conversion_stops:
        judge = judge or next((a for a in unflagged if a.source not in _WITHOUT_N), None)
        unsized = (answers.get(name) for name in FAITHFUL if name in _WITHOUT_N)
        gaps = [gap for answer in unsized if (gap := total_variation(answer, judge)) is not None]
        if gaps and 100 * max(gaps) < LARGEST_GAP:
            expected = []
    if judge is None:
        return expected
    name = "the simulation" if judge.source == SIMULATION else f"{judge.source}, which knows N"
    return [
        f"distrust {answer.source}: it is {points:.1f} points from {name}"
        for answer in unflagged
        if not (expected and answer.source in _WITHOUT_N) and (points := _clear_gap(answer, judge))
    ] + expected


def _has_plain_answer(answer: Answer) -> bool:
    return bool(answer.cells) and not answer.note


def _clear_gap(answer: Answer, judge: Answer) -> float | None:
    """The total variation in points, if it is too large even after allowing for noise."""
    distance, errors = total_variation(answer, judge), judge.cells.get("stderr")
    if not distance or judge.status != "ok" or (judge.source == SIMULATION and not errors):
        return None
    noise = sum(error or 0 for kind in errors or [] for error in kind)
    return 100 * distance if is_clear_gap(100 * distance, noise) else None


def is_clear_gap(points: Any, noise: Any) -> Any:
    """Whether a distance is too large, where the cells' standard errors sum to `noise` points."""
    return points > LARGEST_GAP + 2 * noise


def finite_size_warnings(model: Model, population: int, closures: Iterable[str]) -> list[str]:
    """Why those of `closures` that take N as infinite fail at this one."""
    names = " and ".join(name for name in _WITHOUT_N if name in closures)
    reasons = finite_size_effects(model, population) if names else []
    return [f"distrust {names}: {reason}" for reason in reasons]


def finite_size_effects(model: Model, population: int) -> list[str]:
    events = model.gamma * population
    reasons = []
    # With mitosis, the sexual share does not hang on mating.
    needs_mates = model.parthenogenesis < 1 and not model.mitosis
    if events < FEWEST_EVENTS and needs_mates and _only_the_dying_convert(model):
        effect = (
            "a lone sexual lingers, which adds to the small sexual share"
            if model.hereditary
            else "many die waiting, which lowers the sexual share"
        )
        reasons.append(
            f"ΓN = {events:.3g} is below {FEWEST_EVENTS}: there are too few events per step for "
            f"the active to find mates; {effect}"
        )
    limit = MOST_HEREDITARY_INBREEDING if model.hereditary else MOST_INBREEDING
    # Only what the wild type does can outrun mutation. All other activation waits for a mutation.
    curve = model.activation_curve
    rate, symbol = (model.sigma * curve[0], "σ curve(0)") if curve else (model.sigma, "σ")
    sustained = model.hereditary and model.offspring > 1 and model.parthenogenesis < 1
    if sustained:  # they last, and breed in every step
        rate, symbol = 1, "1"
    if rate > limit * events:
        ratio = f" = {rate / events:.3g}" if events else ""
        births = "breeding" if model.allows_takeover or sustained else "cloning"
        reasons.append(
            f"{symbol}/(NΓ){ratio} is above {limit}: {births} outruns mutation, and drift and "
            "inbreeding give the sexuals more expressed mutations"
        )
    return reasons


def _only_the_dying_convert(model: Model) -> bool:
    """Whether it is Model A, or has an activation curve that makes it act like Model A."""
    if model.activation_curve is None:
        return model.strategy == "A" and model.mu <= model.loci
    converts = model.sigma * np.array(model.activation_curve) > 0
    return bool(converts.any() and (model.survival[converts] <= 0.5).all())
