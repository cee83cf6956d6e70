"""How far one population strays from `pair`'s mean, by the linear noise approximation.

(N1) and so on are in docs/pair.md.

A covariance here is N times that of the densities, among the classes `kept` of the haploids
followed by the diploids. The other classes are too rare to matter.
"""

import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from meanfield import closures
from meanfield._genetics.classes import Genomes
from meanfield._numerics.arrays import Mask, flatten, ratio
from meanfield._numerics.iteration import lagged, stationary_covariance
from meanfield._stepping import Stepper, first_population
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

#: Steps: a shorter leap costs more than plain ones; and the most of those between two tries.
_SHORTEST_LEAP, _LONGEST_PAUSE = 16, 100
_FARTHEST = 0.2  # that the present motion may go in a leap; a period of 2 thus allows none
_FAINT = 0.01  # of the largest standard deviation; the share's is not followed closely below it
_NEGLIGIBLE = 1e-100  # products of smaller entries underflow, which some processors do slowly

#: Of their kind. A diploid's class is dropped below this times Γ, so that even a flow through it
#: in every step is far slower than mutation.
_RARE_DIPLOIDS, _RARE_HAPLOIDS = 1e-8, 1e-30
_RARE_OF_TOLERANCE = 1e-3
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
    if step.margin(step.before_refill(np.zeros_like(jacobian))) < _ON_THE_BORDER:
        raise DegenerateModelError(
            "births and deaths balance exactly, so the steady state is on the border between "
            "cloning and removal, where the step has no derivative"
        )
    covariance = stationary_covariance(jacobian, step.noise())  # (N6)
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
        doubts=point.doubts + _doubts(map(np.sum, now), population, margin, none=0),
        _memory=memory,
    )


def spread_history(
    history: Iterable[Epoch | FullEpoch],
    *,
    start: State | Genomes | None = None,
    record_every: int = 1,
    tolerance: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> SpreadCourse:
    """The spread between populations in time, through changes of the model and of N.

    All populations begin alike, so it is 0 at step 0. At L = 15 a step costs about a hundred
    steps of `pair`, so give a long course a `tolerance`.

    Args:
        history: a list of `Epoch`, with at most 30 loci and without a `shift`.
        start: as in `iterate_history`.
        record_every: as there.
        tolerance: the error allowed in a standard deviation, as a fraction of the largest one at
            that record, and at most 0.01. It then leaps. By default it takes every step.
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
    mean = iterate_history(
        epochs, closure="pair", start=start, record_every=record_every, tolerance=tolerance
    )
    course = NoisyCourse(closures.build("pair", first).begin(start), tolerance)
    variances, doubts, end = [np.zeros((1, 2 * first.loci + 3))], [mean.doubts[0]], 0
    for number, epoch in enumerate(epochs, 1):
        with in_epoch(number):
            if epoch.population != population:
                course.resize(epoch.model, population / epoch.population)
            population, begin, end, known = epoch.population, end, end + epoch.steps, {}
            times = mean.time[len(doubts) : mean.time.searchsorted(end, side="right")]
            for clock, seen in course.advance(epoch, times - begin):
                known[begin + clock] = seen
                if progress:
                    progress((begin + clock) / int(mean.time[-1]))
        columns = np.transpose([*known.values()])
        *own, margins, asexuals, sexuals = (np.interp(times, [*known], x) for x in columns)
        variances.append(np.transpose(own) / population)
        for margin, *kinds in zip(margins, asexuals, sexuals, strict=True):
            doubts.append(mean.doubts[len(doubts)] + _doubts(kinds, population, margin, none=_NONE))
    deviations = np.sqrt(np.concatenate(variances))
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


def _doubts(
    kinds: Iterable[float], population: int, margin: float, *, none: float
) -> tuple[Caveat, ...]:
    few = any(none < population * share < _FEW for share in kinds)
    border = those(spread_border=margin * population**0.5 < _LEAST_MARGIN)
    return (Caveat("spread_few", {"individuals": _FEW}),) * few + border


def reached(now: Densities, gamma: float, tolerance: float = 0) -> Mask:
    """The classes that are worth keeping."""
    shares = _RARE_HAPLOIDS, max(_RARE_DIPLOIDS, _RARE_OF_TOLERANCE * tolerance) * gamma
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

    def noise(self) -> Floats:
        """B."""
        none = np.zeros((len(self._before),) * 2)
        return self.refill.covariance(self.before_refill(none), self._noisy.kept)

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


class Frozen:
    """(N9): many steps that all have the J and B of one."""

    def __init__(self, step: NoisyStep) -> None:
        self.step, self._steps = step, np.inf

    def after(self, steps: int, covariance: Floats) -> Floats:
        """The covariance so many steps later. They are a power of 2."""
        if steps < self._steps:
            self._steps, self._jacobian, self._noise = 1, self.step.derivative(), self.step.noise()
        while self._steps < steps:
            self._noise = self._of(self._noise)
            self._steps, self._jacobian = 2 * self._steps, self._jacobian @ self._jacobian
            self._jacobian[abs(self._jacobian) < _NEGLIGIBLE] = 0
        return self._of(covariance)

    def _of(self, covariance: Floats) -> Floats:
        return self._jacobian @ covariance @ self._jacobian.T + self._noise


class NoisyCourse:
    """The densities and their covariance in time, from a given start."""

    def __init__(self, now: Densities, tolerance: float | None) -> None:
        self.now, self.kept, self._tolerance = now, flatten(now) > 0, tolerance or 0
        self.covariance = np.zeros((self.kept.sum(),) * 2)
        # Once it has freed a block this large, glibc reuses the memory of each step's matrices. It
        # would otherwise ask the system for it every time, which doubles the time of a step.
        np.empty(_LARGE_BLOCK, np.uint8)

    def advance(self, epoch: FullEpoch, times: Times) -> Iterator[tuple[int, Floats]]:
        """Steps into the epoch, and `_seen` there. Any of `times` that is left out is in a leap."""
        self._closure = closures.build("pair", epoch.model, converting=epoch.conversion)
        self._noisy = NoisyCycle(_cycle(epoch.model, epoch.conversion), self.kept)
        clock = 0
        while clock < epoch.steps:
            for left in reversed(range(min(_SHORTEST_LEAP + clock // 8, _LONGEST_PAUSE))):
                clock, margin = clock + 1, self._step()
                if not left or clock == times[times.searchsorted(clock)]:
                    yield clock, self._seen(margin)
                if clock == epoch.steps:
                    return
            for steps, margin in self._leaps(epoch.steps - clock) if self._tolerance else ():
                yield (clock := clock + steps), self._seen(margin)

    def _seen(self, margin: float) -> Floats:
        """The `_variances`, the `margin`, and the shares of both kinds."""
        variances = _variances(self._noisy.cycle, self.now, self.kept, self.covariance)
        return np.append(variances, [min(margin, MAX_STEPS), *map(np.sum, self.now)])

    def _admit(self, later: Densities) -> None:
        """Keep the classes that matter by then."""
        cycle = self._noisy.cycle
        new = reached(later, cycle.model.gamma, self._tolerance) & ~self.kept
        if new.any():
            self.kept = self.kept | new
            old, covariance = ~new[self.kept], np.diag(flatten(self.now)[self.kept])
            covariance[np.ix_(old, old)] = self.covariance
            self.covariance, self._noisy = covariance, NoisyCycle(cycle, self.kept)

    def _step(self) -> float:
        """One plain step, and its margin."""
        self._admit(after := self._noisy.cycle.step(*self.now))
        step = NoisyStep(self._noisy, self.now)
        bred = step.before_refill(self.covariance)
        self.now, margin = after, step.margin(bred)
        self.covariance = step.refill.covariance(bred, self.kept)
        return margin

    def _leaps(self, left: int) -> Iterator[tuple[int, float]]:
        """(N9): the steps of each leap and the margin after it, for as long as leaps pay."""
        cycle, steps, first = self._noisy.cycle, _SHORTEST_LEAP, None
        while True:
            speed = abs(flatten(cycle.step(*self.now)) - flatten(self.now)).sum()
            while steps > left or steps * speed > _FARTHEST:
                steps //= 2
            if steps < _SHORTEST_LEAP:
                return
            times, kept = np.array([0, steps]), self.kept
            mean = Stepper("pair", self._closure, self.now, times, False, self._tolerance / 100)
            deque(mean.advance(steps), maxlen=0)
            self._admit(mean.now)
            if not first or self.kept is not kept:
                first = Frozen(NoisyStep(self._noisy, self.now))
            second = Frozen(NoisyStep(self._noisy, mean.now))
            with np.errstate(over="ignore", invalid="ignore"):
                halfway = first.after(steps // 2, self.covariance)
                last = second.after(steps // 2, halfway)
                a, b, c = (
                    _variances(cycle, self.now, self.kept, x)
                    for x in (self.covariance, halfway, last)
                )
                sizes = np.sqrt(c * c.max())
                sizes[-1] = c[-1] + _FAINT**2 * c.max()
                error = ratio(abs(b - (a + c) / 2), 2 * sizes).max() / self._tolerance
            if error <= 1:
                self.now, self.covariance, first, left = mean.now, last, second, left - steps
                yield steps, second.step.margin(second.step.before_refill(last))
            steps = 2 * steps if error < 1 / 3 else steps if error <= 1 else steps // 2

    def resize(self, model: Model, old: float) -> None:
        """(N8): N changes, and the old one is this share of the new."""
        haploids, diploids = (old * x for x in self.now)
        refill = Refill(model, haploids, diploids, 1 - old, removing=old > 1)
        self.now = refill.mean()
        self.covariance = refill.covariance(old * self.covariance, self.kept)
