"""How far one population strays from `pair`'s mean, by the linear noise approximation.

(N1) and so on are in docs/spread-equations.md.

A covariance here is N times that of the densities, among the classes `kept` of the haploids
followed by the diploids. The other classes are too rare to matter.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from meanfield import closures
from meanfield._genetics.classes import Genomes
from meanfield._numerics.arrays import Mask, flatten
from meanfield._numerics.iteration import lagged, stationary_covariance
from meanfield._stepping import first_population
from meanfield.caveat import Caveat, in_words, those
from meanfield.closures._base import Densities, densities_of
from meanfield.closures.pair.step import PairCycle, Refill
from meanfield.errors import (
    ConvergenceError,
    DegenerateModelError,
    NotCoveredError,
    in_epoch,
)
from meanfield.model import (
    MAX_STEPS,
    Epoch,
    Floats,
    FullEpoch,
    Model,
    Times,
    check_count,
    check_history,
    check_model,
    check_progress,
    check_steps,
)
from meanfield.state import State
from meanfield.steady import stable_point
from meanfield.trajectory import iterate_history

MOST_LOCI = 30
_LONGEST_RELAXATION = 1e12  # steps; the rounding error of a variance is about 1e-16 times that
#: Individuals of a kind. In a course, fewer than the first are as good as none.
_NONE, _FEW = 0.01, 10
_LEAST_MARGIN = 2  # standard deviations of the vacancies, from the border to removal
_ON_THE_BORDER = 1e-9
_STEPS_PER_REPORT = 20

#: Of their kind. A diploid's class is dropped below this times Γ, so that even a flow through it
#: in every step is far slower than mutation.
_RARE_DIPLOIDS, _RARE_HAPLOIDS = 1e-8, 1e-30
_LARGE_BLOCK = 30 * 2**20  # bytes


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
        steps = check_steps("lags", lags)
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

    time: Times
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
    point = stable_point(model)
    if point.relaxation_time > _LONGEST_RELAXATION:
        raise ConvergenceError(
            f"the spread needs a relaxation time of at most {_LONGEST_RELAXATION:.0e} steps in "
            f"double precision, got {point.relaxation_time:.2g}"
        )
    cycle = _cycle(model, True)
    now = densities_of(point.state, cycle.classes)
    kept = reached(now, model.gamma)
    step = NoisyStep(NoisyCycle(cycle, kept), now)
    jacobian = step.derivative()
    of_one_step = step.before_refill(np.zeros_like(jacobian))
    if step.margin(of_one_step) < _ON_THE_BORDER:
        raise DegenerateModelError(
            "births and deaths balance exactly, so the steady state is on the border between "
            "cloning and removal, where the step has no derivative"
        )
    covariance = stationary_covariance(jacobian, step.refill.covariance(of_one_step, kept))  # (N6)
    variances = _variances(cycle, now, kept, covariance)
    memory, time = None, None
    if variances[-1]:  # (N7)
        share = sexual_share(now, kept)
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
    first, _, population, *_ = epochs[0]
    with in_epoch(1):
        _check_loci(first)
    mean = iterate_history(epochs, closure="pair", start=start, record_every=record_every)
    course = NoisyCourse(closures.build("pair", first).begin(start))
    deviations = np.zeros((len(mean.time), 2 * first.loci + 3))
    doubts, clock = [mean.doubts[0]], 0
    for number, epoch in enumerate(epochs, 1):
        with in_epoch(number):
            cycle = _cycle(epoch.model, epoch.conversion)
            if epoch.population != population:
                course.resize(epoch.model, population / epoch.population)
            population = epoch.population
            for _ in range(epoch.steps):
                course.step(cycle)
                if (clock := clock + 1) == mean.time[record := len(doubts)]:
                    variances = _variances(cycle, course.now, course.kept, course.covariance)
                    deviations[record] = np.sqrt(variances / population)
                    own = _doubts(course.now, population, course.margin, none=_NONE)
                    doubts.append(mean.doubts[record] + own)
                if progress and (clock % _STEPS_PER_REPORT == 0 or clock == mean.time[-1]):
                    progress(clock / int(mean.time[-1]))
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
    border = those(spread_border=margin * population**0.5 < _LEAST_MARGIN)
    return (Caveat("spread_few", {"individuals": _FEW}),) * few + border


def reached(now: Densities, gamma: float) -> Mask:
    """The classes that are worth keeping."""
    shares = _RARE_HAPLOIDS, _RARE_DIPLOIDS * gamma
    return np.concatenate([x > share * x.sum() for x, share in zip(now, shares, strict=True)])


class NoisyCycle:
    """The parts of a step's derivative that are the same in every state."""

    def __init__(self, cycle: PairCycle, kept: Mask) -> None:
        self.cycle, self.kept = cycle, kept
        change, gametes = cycle.derivative()
        moves = change[kept][:, kept] + sparse.eye_array(int(kept.sum()))
        # Selfing with crossover fills the matrix.
        self.moves = moves.toarray() if moves.nnz > moves.shape[0] ** 2 / 20 else moves.tocsr()
        self.gametes: Floats = gametes[:, kept].toarray()
        #: Which diploids are kept, and how many haploids come before them.
        self.diploids, self.haploids = kept[len(self.gametes) :], kept[: len(self.gametes)].sum()
        self.pairing = cycle.mating.pairing[self.diploids]


class NoisyStep:
    """One step from the densities `now`."""

    def __init__(self, noisy: NoisyCycle, now: Densities) -> None:
        self._noisy, self._before, cycle = noisy, flatten(now)[noisy.kept], noisy.cycle
        haploids, diploids = cycle.moved(*now)
        self.refill = cycle.refill(haploids, diploids)
        self._parents = cycle.parents(haploids.active, diploids.active)
        births = cycle.mating.derivative(noisy.pairing, cycle.gametes @ self._parents)
        self._births = np.pad(births, ((noisy.haploids, 0), (0, 0)))

    def _bred(self, changes: Floats) -> Floats:
        """The derivative of all before the refill, on each column."""
        bred: Floats = self._noisy.moves @ changes
        bred += self._births @ (self._noisy.gametes @ changes)
        return bred

    def derivative(self) -> Floats:
        """J."""
        return self.refill.derivative(self._bred(np.eye(len(self._before))), self._noisy.kept)

    def before_refill(self, covariance: Floats) -> Floats:
        """(N2): the covariance once all have moved and bred, from that at the step's start."""
        noisy, diagonal = self._noisy, np.diag_indices(len(covariance))
        excess = covariance.copy()
        excess[diagonal] -= self._before
        excess = self._bred(np.ascontiguousarray(self._bred(excess).T))
        born = slice(noisy.haploids, None)
        excess[born, born] += noisy.cycle.mating.excess(self._parents, noisy.diploids)
        excess[diagonal] += flatten(self.refill.before)[noisy.kept]
        return excess

    def margin(self, bred: Floats) -> float:
        """How far the step is from the border between cloning and removal, given `before_refill`.

        The unit is the standard deviation of the vacancies at N = 1. It is inf without a border.
        """
        cycle, variance = self._noisy.cycle, bred.sum()
        bordered = cycle.surplus > 0 and not cycle.model.mitosis
        return abs(self.refill.vacancies) / variance**0.5 if bordered and variance > 0 else np.inf


def _variances(cycle: PairCycle, now: Densities, kept: Mask, covariance: Floats) -> Floats:
    """N times the variances of the asexuals by m, of the sexuals by m, and of the sexual share."""
    weights = len(now.haploids)
    cells = np.append(np.arange(weights), weights + cycle.classes.m)
    members = 1.0 * (np.arange(2 * weights)[:, None] == cells[kept])
    by_cell = members @ covariance @ members.T
    # The counts of classes that are too rare to keep have a Poisson law.
    rare = np.bincount(cells[~kept], flatten(now)[~kept], 2 * weights)
    share = sexual_share(now, kept)
    return np.maximum(np.append(by_cell.diagonal() + rare, share @ covariance @ share), 0)


def sexual_share(now: Densities, kept: Mask) -> Floats:
    """What a change of each class adds to the sexual share, told from the rarer kind."""
    sexual = np.flatnonzero(kept) >= len(now.haploids)
    return np.asarray(sexual - 1.0 * (now.diploids.sum() > now.haploids.sum()))


class NoisyCourse:
    """The densities and their covariance in time, from a given start."""

    def __init__(self, now: Densities) -> None:
        self.now, self.kept = now, flatten(now) > 0
        self.covariance = np.zeros((self.kept.sum(),) * 2)
        self._noisy: NoisyCycle | None = None
        # Once it has freed a block this large, glibc reuses the memory of each step's matrices. It
        # would otherwise ask the system for it every time, which doubles the time of a step.
        np.empty(_LARGE_BLOCK, np.uint8)
        #: As of the last step.
        self.margin = np.inf

    def step(self, cycle: PairCycle) -> None:
        after = cycle.step(*self.now)
        new = reached(after, cycle.model.gamma) & ~self.kept
        if new.any():
            self.kept = self.kept | new
            old, covariance = ~new[self.kept], np.diag(flatten(self.now)[self.kept])
            covariance[np.ix_(old, old)] = self.covariance
            self.covariance = covariance
        if not (self._noisy and self._noisy.cycle is cycle and self._noisy.kept is self.kept):
            self._noisy = NoisyCycle(cycle, self.kept)
        step = NoisyStep(self._noisy, self.now)
        bred = step.before_refill(self.covariance)
        self.now, self.margin = after, step.margin(bred)
        self.covariance = step.refill.covariance(bred, self.kept)

    def resize(self, model: Model, old: float) -> None:
        """(N8): N changes, and the old one is this share of the new."""
        haploids, diploids = (old * x for x in self.now)
        refill = Refill(model, haploids, diploids, 1 - old, removing=old > 1)
        self.now = refill.mean()
        self.covariance = refill.covariance(old * self.covariance, self.kept)
