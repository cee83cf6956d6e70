"""Whether an inherited strategy spreads. (I1) and so on are in docs/invasion-equations.md."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from meanfield._genetics.classes import strand_classes
from meanfield._numerics.arrays import TINY, flatten, unflattener
from meanfield._numerics.leaps import Leaper
from meanfield._numerics.perron import perron_rate, reachable
from meanfield.caveat import Caveat
from meanfield.closures._base import Densities, densities_of
from meanfield.closures.pair.alleles import Mixture, RareMutants, TwoAlleles
from meanfield.closures.pair.step import PairCycle
from meanfield.errors import DegenerateModelError, NotCoveredError
from meanfield.model import (
    MAX_STEPS,
    Floats,
    Model,
    Times,
    check_contest,
    check_count,
    check_real,
    shown,
)
from meanfield.steady import FixedPoint, fixed_point

#: Classes that survive a step with less than this chance add less than rounding to the growth.
_DOOMED = 1e-16
_EXACT_STEPS, _TOLERANCE = 2000, 1e-4
_ROUNDING = 1e-15  # a density this little below zero is rounding error
_EXTINCT = 1e-10  # a smaller growth factor cannot be told from 0
#: Beyond these, about half of the diffusion's answers were 30% off. See `benchmarks.diffusion`.
_FASTEST, _FEWEST_EVENTS, _MOST_ELASTIC = 0.15, 2, 0.4


def invasion_rate(resident: Model, mutant: Model) -> float:
    """How fast a rare mutant strategy spreads among the residents, as N → ∞.

    This is the logarithm of the factor by which a vanishing share of the mutant allele grows in a
    step, in the long run, in the resident's steady state under `pair`. It is positive if the mutant
    spreads, and −inf if it leaves no descendants at all.

    Args:
        resident: the model that everyone follows at first.
        mutant: the model that the new allele names. The two may differ only in `strategy`, `sigma`,
            `activation_curve` and `hereditary`.

    Raises:
        MeanFieldError: the resident has no stable steady state, or the solver finds none.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> round(invasion_rate(b, a), 4), round(invasion_rate(a, b), 4)
        (0.0095, -0.0084)
    """
    alleles = TwoAlleles(resident, mutant)
    steady = _settled(resident)
    if resident == mutant:  # so that rounding gives a neutral allele no sign
        return 0.0
    rare = alleles.while_rare(steady)
    kept = reachable(rare.change, rare.births, rare.gametes, rare.start > 0)
    # Only a survival that falls with m cannot hide a peak behind a deep valley.
    kept &= rare.outlook > (0 if resident.survival_curve else _DOOMED * rare.outlook.max())
    matrices = rare.change[kept][:, kept], rare.births[kept], rare.gametes[:, kept]
    rate = perron_rate(*matrices, scale=resident.gamma)
    if rare.inbred and alleles.cycles[1].converts(steady.haploids).any():
        rate = _among_themselves(alleles.cycles[1], rare, rate)
    return math.log1p(rate) if 1 + rate > _EXTINCT else -math.inf


def _among_themselves(cycle: PairCycle, rare: RareMutants, unmated: float) -> float:
    """(I5): λ − 1 for mutants who mate only with each other, from that if they had no offspring."""
    model, (for_haploids, for_diploids) = cycle.model, rare.gains
    if (1 + for_diploids) * cycle.yields.max() - 1 <= unmated:
        return unmated
    # Cloning only the haploids is cloning all, with a cost to the diploids that undoes it.
    cost = model.cost + (1 - model.cost) * (for_haploids - for_diploids) / (1 + for_haploids)
    alone = dataclasses.replace(model, mitosis=True, cost=cost)
    own = PairCycle(alone, converting=True, all_deaths=not model.mitosis)
    lost = own.refill(*own.moved(*_densities(fixed_point(alone, closure="pair")))).vacancies
    return max(unmated, float(for_haploids - lost * (1 + for_haploids)))


def mutant_frequency(
    resident: Model, mutant: Model, *, frequency: float, times: Iterable[int]
) -> Floats:
    """The mutant allele's share in time, as N → ∞. A haploid counts as two alleles.

    The first 2,000 steps are exact. After them it leaps where that is faster, and aims at
    an error of less than 0.001.

    Args:
        resident: as in `invasion_rate`.
        mutant: as there.
        frequency: the share of the individuals, in the resident's steady state, that get the mutant
            allele on all their strands at step 0.
        times: the steps at which the share is wanted.

    Raises:
        MeanFieldError: the resident has no stable steady state, or nobody is left to clone.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> mutant_frequency(b, a, frequency=0.1, times=[0, 100, 300]).round(3).tolist()
        [0.1, 0.227, 0.634]
    """
    alleles = TwoAlleles(resident, mutant)
    frequency = check_real("frequency", frequency, allowed="a share in [0, 1]")
    if isinstance(times, str) or not isinstance(times, Iterable):
        raise TypeError(f"times must be a list of steps, got {shown(times)}")
    wanted = [check_count("times", time, most=MAX_STEPS) for time in times]
    steps, places = np.unique(np.array(wanted, np.int64), return_inverse=True)
    shares = _frequencies(alleles, Mixture.of(_settled(resident), frequency), steps)
    return np.asarray(np.clip(np.fromiter(shares, float), 0, 1)[places])


def _frequencies(alleles: TwoAlleles, start: Mixture, times: Times) -> Iterator[float]:
    """At each of these rising times. Plain steps alternate with tries at leaping."""
    mixture, vector = unflattener(start), flatten(start)

    def step(vector: Floats) -> Floats:
        after = flatten(alleles.step(mixture(vector)))
        if not after.min() >= -_ROUNDING:
            raise ArithmeticError("a leap has overshot")
        return after

    def observe(vector: Floats) -> Floats:
        return np.asarray(mixture(vector).alleles)

    # An error in a rare allele grows with it, so it counts against the allele's own share.
    least = np.maximum(start.alleles, TINY**0.5)
    leaper = Leaper(step, observe, lambda shares: np.maximum(shares, least), _TOLERANCE)
    clock, pause = 0, _EXACT_STEPS
    while len(times):
        for _ in range(pause):
            if clock == times[0]:
                yield observe(vector)[1]
                if not len(times := times[1:]):
                    return
            vector, clock = step(np.maximum(vector, 0)), clock + 1
        begin, cost, pause = clock, leaper.cost, 2 * pause
        for leap in leaper.leaps(vector, int(times[-1]) - begin):
            vector, clock = leap.vectors[-1], begin + leap.end
            yield from leap.observed(observe, times[times < clock] - begin)[:, 1]
            times = times[times >= clock]
            if leaper.cost - cost > leap.end + pause:
                break


def diffusion_fixation(
    resident: Model, mutant: Model, *, population: int = 1000, mutants: int = 1
) -> float:
    """The chance that the mutant allele fixes, by Kimura's diffusion. It is an approximation.

    It follows the haploids alone, since without mitosis and with at most two offspring no other
    individual has descendants that last.

    Args:
        resident: as in `invasion_rate`.
        mutant: as there.
        population: N.
        mutants: how many individuals get the mutant allele at first.

    Raises:
        MeanFieldError: the diploids can sustain themselves, or a model has no stable steady state.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> round(diffusion_fixation(b, a, population=100, mutants=10), 2)
        0.44
    """
    return math.exp(_Diffusion.of(resident, mutant, population, mutants).log_chance())


def diffusion_doubts(
    resident: Model, mutant: Model, *, population: int = 1000, mutants: int = 1
) -> tuple[Caveat, ...]:
    """The reasons, if any, to expect `diffusion_fixation` to be more than 30% off.

    Args:
        resident: as there.
        mutant: as there.
        population: N.
        mutants: how many individuals get the mutant allele at first.

    Raises:
        MeanFieldError: as there.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.1)
        >>> diffusion_doubts(b, a, population=100) == (Caveat("diffusion_too_fast"),)
        True
    """
    diffusion, nudge = _Diffusion.of(resident, mutant, population, mutants), 0.01
    nudged = diffusion._replace(selection=diffusion.selection * (1 + nudge))
    elasticity = abs(nudged.log_chance() - diffusion.log_chance()) / nudge
    pace = abs(diffusion.selection) + max(diffusion.resident_drift, diffusion.mutant_drift)
    mostly_sexual = any(_settled(model).haploids.sum() < 0.5 for model in (resident, mutant))
    few_mates = mostly_sexual and resident.gamma * population < _FEWEST_EVENTS
    reasons = {
        "diffusion_too_fast": elasticity * pace > _FASTEST * resident.gamma,  # (I8)
        "diffusion_few_mates": few_mates and elasticity > _MOST_ELASTIC,
    }
    return tuple(Caveat(code) for code, holds in reasons.items() if holds)


class _Diffusion(NamedTuple):
    """The frequency x at the start, and s, v_R and v_M."""

    share: float
    selection: float
    resident_drift: float
    mutant_drift: float

    @classmethod
    def of(cls, resident: Model, mutant: Model, population: int, mutants: int) -> Self:
        shared = check_contest(resident, mutant)
        population = check_count("population", population, least=1, most=MAX_STEPS)
        share = check_count("mutants", mutants, least=1, most=population) / population
        if shared.allows_takeover:
            rule = "mitosis" if shared.mitosis else "three or more offspring"
            raise NotCoveredError(
                f"the diffusion follows only haploids, and with {rule} diploids leave lasting "
                "descendants too"
            )
        (first, usual), (second, other) = _haploid_drift(resident), _haploid_drift(mutant)
        return cls(share, second - first, usual / population, other / population)

    def log_chance(self) -> float:
        """(I7), in a form that neither overflows nor underflows."""
        rise = self.mutant_drift / self.resident_drift - 1
        slope = rise - 2 * self.selection / self.resident_drift
        start, end = (math.log1p(rise * x) / rise if rise else x for x in (self.share, 1))
        if not slope:
            return math.log(start / end)
        quotient = math.expm1(-abs(slope) * start) / math.expm1(-abs(slope) * end)
        return max(slope, 0) * (start - end) + math.log(quotient)


def _haploid_drift(model: Model) -> tuple[float, float]:
    """(I6): ln λ of the haploids, and N times the variance that a step adds to their value."""
    haploids, cycle = _settled(model).haploids, PairCycle(model, converting=True)
    shape, fates, flips = haploids / haploids.sum(), cycle.haploid, cycle.haploid_mutation
    lost = fates.dies + fates.activated
    lost = lost + lost @ flips
    clones = float(lost @ shape / (1 - lost @ shape))
    if not clones:
        raise DegenerateModelError(
            f"under strategy {model.strategy} no haploid is ever replaced, so nothing drifts"
        )
    moves = fates.stays[:, None] * (np.eye(len(shape)) + flips)
    # Mutation is in detailed balance with the number of strands of each weight.
    strands = [float(math.comb(model.loci, m)) for m in range(len(shape))]
    values = (shape + flips @ shape) / strands
    values /= values @ shape
    left = (1 + clones) * values[:, None] - values
    variances = (moves * (clones * values[:, None] ** 2 + left**2)).sum(axis=0) + lost * values**2
    return -math.log1p(clones), float(variances @ shape / haploids.sum())


@functools.lru_cache(maxsize=64)
def _settled(model: Model) -> Densities:
    """The steady state of `pair`. A grid of pairs meets each model many times."""
    point = fixed_point(model, closure="pair")
    if point.stability != "stable":
        raise DegenerateModelError(
            f"pair's fixed point for strategy {model.strategy} is {point.stability}, so there is "
            "no steady state to invade"
        )
    return _densities(point)


def _densities(point: FixedPoint) -> Densities:
    return densities_of(point.state, strand_classes(point.model.loci, ordered=False))
