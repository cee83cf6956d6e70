"""How far one population strays from `pair`'s mean, by the linear noise approximation."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from meanfield._genetics.census import Genomes
from meanfield._history import first_population
from meanfield._numerics.lyapunov import lagged, stationary_covariance
from meanfield.caveat import Caveat, in_words
from meanfield.closures._base import Densities, densities_of
from meanfield.closures.pair import noise
from meanfield.closures.pair.step import PairCycle
from meanfield.errors import ConvergenceError, DegenerateModelError, MeanFieldError, NotCoveredError
from meanfield.model import (
    MAX_STEPS,
    Epoch,
    Floats,
    FullEpoch,
    Model,
    check_count,
    check_history,
    check_model,
    check_progress,
    shown,
)
from meanfield.state import State
from meanfield.steady import fixed_point
from meanfield.trajectory import iterate, iterate_history

MOST_LOCI = 30
_LONGEST_RELAXATION = 1e12  # steps; the rounding error of a variance is about 1e-16 times that
#: Individuals of a kind. In a course, fewer than the first are as good as none.
_NONE, _FEW = 0.01, 10
_LEAST_MARGIN = 2  # standard deviations of the vacancies, from the border to removal
_ON_THE_BORDER = 1e-9
_STEPS_PER_REPORT = 20


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spread:
    """How far one population strays from `pair`'s steady state, and for how long.

    Attributes:
        model: the model.
        population: N.
        sexual_fraction_sd: the standard deviation of N_S/N over time.
        asexual_sd: the same for the asexuals with m = 0…L, as fractions of the whole population.
        sexual_sd: the same for the sexuals.
        correlation_time: ½ plus the sum of `autocorrelation` over all lags from 1, in steps. The
            mean of T steps varies as much as that of T/(2 × this) independent ones. It is None if
            only one kind is present, so that the sexual share does not vary.
        doubts: the caveats of `pair`'s fixed point, and then those of the spread itself.

    Examples:
        >>> spread(Model("A", gamma=0.1))
        <Spread at N = 1,000: ±1.28 points of the sexual share, correlated for 52.7 steps>
    """

    model: Model
    population: int
    sexual_fraction_sd: float
    asexual_sd: Floats
    sexual_sd: Floats
    correlation_time: float | None
    doubts: tuple[Caveat, ...]
    #: J, the sexual share as a row, and its covariance with each class over its own variance.
    _memory: tuple[Floats, Floats, Floats] | None = field(default=None)

    @property
    def caveat(self) -> str | None:
        """The `doubts` as one sentence, or None if there is none."""
        return in_words(self.doubts)

    def autocorrelation(self, lags: Iterable[int]) -> Floats:
        """The correlation of the sexual share with itself, for each of these `lags` in steps."""
        if isinstance(lags, str) or not isinstance(lags, Iterable):
            raise TypeError(f"lags must be a list of steps, got {shown(lags)}")
        steps = np.array([check_count("lags", lag, most=MAX_STEPS) for lag in lags], np.int64)
        if self._memory is None:
            raise DegenerateModelError("the sexual share does not vary, so it has no correlation")
        return lagged(*self._memory, steps)

    def __repr__(self) -> str:
        text = f"±{100 * self.sexual_fraction_sd:.3g} points of the sexual share"
        if self.correlation_time is not None:
            text += f", correlated for {self.correlation_time:.3g} steps"
        return f"<Spread at N = {self.population:,}: {text}{', with a caveat' * bool(self.doubts)}>"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SpreadCourse:
    """How far populations that began alike stray from `pair`'s course.

    Attributes:
        time: the recorded steps, as in `iterate_history`.
        sexual_fraction_sd: the standard deviation of N_S/N between populations, at each record.
        asexual_sd: the same for the asexuals, indexed [record, m].
        sexual_sd: the same for the sexuals.
        doubts: for each record, the caveats of `pair`'s course, and then those of the spread.

    Examples:
        >>> spread_history([Epoch(Model("A", gamma=0.1), steps=50)], record_every=10)
        <SpreadCourse: ±0.917 points of the sexual share at step 50, 6 records>
    """

    time: NDArray[np.int64]
    sexual_fraction_sd: Floats
    asexual_sd: Floats
    sexual_sd: Floats
    doubts: tuple[tuple[Caveat, ...], ...]

    def __repr__(self) -> str:
        last = f"±{100 * self.sexual_fraction_sd[-1]:.3g} points of the sexual share"
        return f"<SpreadCourse: {last} at step {self.time[-1]:,}, {len(self.time):,} records>"


def spread(model: Model, *, population: int = 1000) -> Spread:
    """The fluctuations of one population around the steady state of `pair`.

    They are exact to first order in 1/N, so they hold where `pair`'s mean does.

    Args:
        model: the model, with at most 30 loci.
        population: N. Standard deviations fall as 1/√N, and times do not depend on it.

    Raises:
        MeanFieldError: a subclass that names why there is no answer, such as an unstable point.

    Examples:
        >>> noise = spread(Model("B", gamma=0.1, sigma=0.01), population=1000)
        >>> round(100 * noise.sexual_fraction_sd, 2), round(noise.correlation_time)
        (1.16, 64)
        >>> noise.autocorrelation([0, 100]).round(2).tolist()
        [1.0, 0.22]
    """
    _check_loci(check_model(model))
    population = check_count("population", population, least=1, most=MAX_STEPS)
    point = fixed_point(model, closure="pair")
    if point.stability != "stable":
        raise DegenerateModelError(
            f"pair's fixed point is {point.stability}, so fluctuations around it do not fade and "
            "there is no steady spread"
        )
    if point.relaxation_time > _LONGEST_RELAXATION:
        raise ConvergenceError(
            f"the spread needs a relaxation time of at most {_LONGEST_RELAXATION:.0e} steps in "
            f"double precision, got {point.relaxation_time:.2g}"
        )
    cycle = _cycle(model, True)
    now = densities_of(point.state, cycle.classes)
    kept = noise.reached(now, model.gamma)
    step = noise.NoisyStep(noise.NoisyCycle(cycle, kept), now)
    jacobian = step.derivative()
    of_one_step = step.before_refill(np.zeros_like(jacobian))
    if step.margin(of_one_step) < _ON_THE_BORDER:
        raise DegenerateModelError(
            "births and deaths balance exactly, so the steady state is on the border between "
            "cloning and removal, where the step has no derivative"
        )
    covariance = stationary_covariance(jacobian, step.refill.covariance(of_one_step, kept))  # (N6)
    variances = noise.variances(cycle, now, kept, covariance)
    memory, time = None, None
    if variances[-1]:  # (N7)
        share = noise.sexual_share(now, kept)
        memory = jacobian, share, covariance @ share / variances[-1]
        time = float(share @ np.linalg.solve(np.eye(len(share)) - jacobian, memory[2])) - 0.5
    deviations = np.sqrt(variances / population)
    margin = step.margin(step.before_refill(covariance))
    return Spread(
        model=model,
        population=population,
        sexual_fraction_sd=float(deviations[-1]),
        asexual_sd=deviations[: model.loci + 1],
        sexual_sd=deviations[model.loci + 1 : -1],
        correlation_time=time,
        doubts=point.doubts + _doubts(now, population, margin, none=0),
        _memory=memory,
    )


def spread_history(
    history: Iterable[Epoch | FullEpoch],
    *,
    start: State | Genomes | None = None,
    record_every: int = 1,
    progress: Callable[[float], object] | None = None,
) -> SpreadCourse:
    """The spread between populations in time, through changes of the model and of N.

    All populations begin alike, so it is 0 at step 0. Every step is taken, and at L = 15 one costs
    about a hundred steps of `pair`.

    Args:
        history: a list of `Epoch`, with at most 30 loci and without a `shift`.
        start: as in `iterate_history`.
        record_every: as there.
        progress: called every few steps with the fraction of them that is done.

    Raises:
        MeanFieldError: there is no valid answer from the error's `epoch` on.

    Examples:
        >>> history = [Epoch(Model("A", gamma=0.1), steps=50), Epoch(steps=1, population=100)]
        >>> band = spread_history(history, record_every=50)
        >>> band.time.tolist(), (100 * band.sexual_fraction_sd).round(1).tolist()
        ([0, 50, 51], [0.0, 0.9, 3.9])
    """
    epochs = check_history(history, first_population(start, None))
    check_progress(progress)
    number, (first, _, population, *_) = 1, epochs[0]
    try:
        _check_loci(first)
        for number, epoch in enumerate(epochs, 1):  # noqa: B007, for the error
            if epoch.shift:
                raise NotCoveredError(
                    "the spread does not cover a shift, after which everyone shares a mutation"
                )
    except MeanFieldError as error:
        error.epoch = number
        raise
    mean = iterate_history(epochs, closure="pair", start=start, record_every=record_every)
    state = iterate(first, closure="pair", steps=0, start=start).state
    assert state  # pair has no negative density
    course = noise.NoisyCourse(densities_of(state, _cycle(first, True).classes))
    deviations = np.zeros((len(mean.time), 2 * first.loci + 3))
    doubts, clock = [mean.doubts[0]], 0
    try:
        for number, epoch in enumerate(epochs, 1):  # noqa: B007
            cycle = _cycle(epoch.model, epoch.conversion)
            if epoch.population != population:
                course.resize(epoch.model, population / epoch.population)
            population = epoch.population
            for _ in range(epoch.steps):
                course.step(cycle)
                if (clock := clock + 1) == mean.time[record := len(doubts)]:
                    variances = noise.variances(cycle, course.now, course.kept, course.covariance)
                    deviations[record] = np.sqrt(variances / population)
                    own = _doubts(course.now, population, course.margin, none=_NONE)
                    doubts.append(mean.doubts[record] + own)
                if progress and (clock % _STEPS_PER_REPORT == 0 or clock == mean.time[-1]):
                    progress(clock / int(mean.time[-1]))
    except MeanFieldError as error:
        error.epoch = number
        raise
    return SpreadCourse(
        time=mean.time,
        sexual_fraction_sd=deviations[:, -1],
        asexual_sd=deviations[:, : first.loci + 1],
        sexual_sd=deviations[:, first.loci + 1 : -1],
        doubts=tuple(doubts),
    )


@functools.lru_cache(maxsize=4)
def _cycle(model: Model, converting: bool) -> PairCycle:
    return PairCycle(model, converting=converting, all_deaths=True)


def _check_loci(model: Model) -> None:
    if model.loci > MOST_LOCI:
        raise NotCoveredError(
            f"the spread needs loci ≤ {MOST_LOCI}, since its time grows up to L⁹, got {model.loci}"
        )


def _doubts(now: Densities, population: int, margin: float, *, none: float) -> tuple[Caveat, ...]:
    few = any(none < population * kind.sum() < _FEW for kind in now)
    applies = {
        Caveat("spread_few", {"individuals": _FEW}): few,
        Caveat("spread_border"): margin * population**0.5 < _LEAST_MARGIN,
    }
    return tuple(caveat for caveat in applies if applies[caveat])
