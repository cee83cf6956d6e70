"""Whether an inherited strategy spreads, how far, and its chance to fix.

(I1) and so on are in docs/pair.md.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from meanfield._genetics.mutation import check_reversible
from meanfield._numerics.arrays import TINY, flatten, unflattener
from meanfield._numerics.leaps import Leaper
from meanfield._numerics.markov import RESOLVED
from meanfield.caveat import Caveat, those
from meanfield.closures.pair.alleles import Mixture, TwoAlleles, cycle_of, point_of, settled
from meanfield.errors import ConvergenceError, DegenerateModelError, MeanFieldError, NotCoveredError
from meanfield.model import (
    MAX_STEPS,
    Floats,
    Model,
    Times,
    check_contest,
    check_count,
    check_model,
    check_real,
    check_steps,
    check_truth,
)

_EXACT_STEPS, _TOLERANCE = 2000, 1e-4
_LONGEST = 3e7  # steps that two alleles may take to come to rest; leaps over them take seconds
_WEAK = 1e-3  # of Γ: selection this weak is about linear in the share, so both ends tell its sign
_FIXED = 0.99  # a mutant beyond this share fixes, unless the resident gains when rare
_SMALL = 1e-8  # a larger rate is far beyond the solvers' error
_EXTINCT = 1e-10  # a smaller growth factor cannot be told from 0
#: Beyond these, about half of the diffusion's answers were 30% off. See `benchmarks.diffusion`.
_FASTEST, _FEWEST_EVENTS, _MOST_ELASTIC = 0.15, 2, 0.4


def invasion_rate(resident: Model, mutant: Model) -> float:
    """How fast a rare mutant strategy spreads among the residents, as N → ∞.

    This is the logarithm of the factor by which a vanishing share of the mutant allele grows in a
    step, in the long run, in the resident's steady state under `pair`. It is positive if the mutant
    spreads, 0 if it is within the solver's error, and −inf if it leaves no descendants at all.

    Args:
        resident: the model that everyone follows at first.
        mutant: the model that the new allele names. The two may differ only in `strategy`, `sigma`,
            `activation_curve`, `hereditary`, `gamma`, `crossover` and `parthenogenesis`.

    Raises:
        MeanFieldError: the resident has no stable steady state, or the solver finds none.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> round(invasion_rate(b, a), 4), round(invasion_rate(a, b), 4)
        (0.0095, -0.0084)
    """
    check_contest(resident, mutant)
    return _rate(resident, mutant)


def invasion_doubts(resident: Model) -> tuple[Caveat, ...]:
    """The caveats of the resident's steady state, on which every `invasion_rate` in it rests.

    Args:
        resident: the model that a mutant would invade.

    Raises:
        MeanFieldError: as there.

    Examples:
        >>> invasion_doubts(Model("A", gamma=0.1))
        ()
    """
    return point_of(check_model(resident, "resident")).doubts


@functools.lru_cache(maxsize=64)  # `settled_frequency` asks again
def _rate(resident: Model, mutant: Model) -> float:
    alleles = TwoAlleles(resident, mutant)
    steady = settled(resident)
    rate = 0.0 if resident == mutant else alleles.growth_while_rare(steady)
    if 0 < abs(rate) < _SMALL and abs(rate) <= _rate_error(resident):
        return 0.0
    return math.log1p(rate) if 1 + rate > _EXTINCT else -math.inf


@functools.lru_cache(maxsize=64)
def _rate_error(resident: Model) -> float:
    """Of the solvers. It shows in the resident's rate among its own kind, which must be 0."""
    own = TwoAlleles(resident, resident).growth_while_rare(settled(resident))
    return 4 * abs(own) + RESOLVED * (resident.gamma + resident.sigma)


def mutant_frequency(
    resident: Model,
    mutant: Model,
    *,
    frequency: float,
    times: Iterable[int],
    heterozygous: bool = False,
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
        heterozygous: whether those who are diploid get it on only one strand.

    Raises:
        MeanFieldError: the resident has no stable steady state, or nobody is left to clone.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> mutant_frequency(b, a, frequency=0.1, times=[0, 100, 300]).round(3).tolist()
        [0.1, 0.227, 0.634]
    """
    alleles = TwoAlleles(resident, mutant)
    frequency = check_real("frequency", frequency, allowed="a share in [0, 1]")
    steps, places = np.unique(check_steps("times", times), return_inverse=True)
    start = alleles.start(settled(resident), frequency, check_truth("heterozygous", heterozygous))
    shares = _frequencies(alleles, start, steps, _EXACT_STEPS)
    return np.asarray(np.clip(np.fromiter(shares, float), 0, 1)[places])


def settled_frequency(resident: Model, mutant: Model) -> float:
    """The share at which a mutant allele that begins rare comes to rest, as N → ∞.

    It is 0 unless `invasion_rate` is positive. Otherwise it is 1 if the mutant fixes, and in
    between, to about 0.001, if the two coexist. They may do so even if the resident cannot invade
    in return, so where diploids can take over, their course is followed.

    Args:
        resident: as in `invasion_rate`.
        mutant: as there.

    Raises:
        MeanFieldError: as there, or the two do not come to rest within 30 million steps.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> settled_frequency(b, a), settled_frequency(a, b)
        (1.0, 0.0)
    """
    if (rate := invasion_rate(resident, mutant)) <= 0:
        return 0.0
    if not check_contest(resident, mutant).allows_takeover:
        return 1.0  # only haploids last, and they grow alike at any share
    alleles, back = TwoAlleles(resident, mutant), math.inf
    with suppress(MeanFieldError):  # without that rate, the course alone tells
        back = invasion_rate(mutant, resident)
    if rate < _WEAK * resident.gamma and rate / 2 < -back < 2 * rate:
        return 1.0
    times = np.ceil(5 / (back if 0 < back < rate else rate)) * 2.0 ** np.arange(30)
    start = alleles.start(settled(resident), frequency=0.01, heterozygous=0.5)
    shares = _frequencies(alleles, start, times[times < _LONGEST].astype(np.int64), exact=100)
    for before, share in pairwise(shares):
        if share > _FIXED and back <= 0:
            return 1.0
        if abs(share - before) < 3 * _TOLERANCE:
            return float(np.clip(share, 0, 1))
    raise ConvergenceError(f"the two alleles do not come to rest within {_LONGEST:,.0f} steps")


def _frequencies(alleles: TwoAlleles, start: Mixture, times: Times, exact: int) -> Iterator[float]:
    """At each of these rising times. Plain steps alternate with tries at leaping."""
    mixture, vector = unflattener(start), flatten(start)

    def step(vector: Floats) -> Floats:
        return flatten(alleles.step(mixture(vector)))

    def observe(vector: Floats) -> Floats:
        return np.asarray(mixture(vector).alleles)

    # An error in a rare allele grows with it, so it counts against the allele's own share.
    least = np.maximum(start.alleles, TINY**0.5)
    leaper = Leaper(step, observe, lambda shares: np.maximum(shares, least), _TOLERANCE)
    clock, pause = 0, exact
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
        MeanFieldError: the diploids can sustain themselves, a model has no stable steady state,
            or `back_mutation` is below 0.01.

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
    mostly_sexual = any(settled(model).haploids.sum() < 0.5 for model in (resident, mutant))
    gamma = min(resident.gamma, mutant.gamma)
    few_mates = mostly_sexual and gamma * population < _FEWEST_EVENTS
    return those(
        diffusion_too_fast=elasticity * pace > _FASTEST * gamma,  # (I8)
        diffusion_few_mates=few_mates and elasticity > _MOST_ELASTIC,
    )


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
        check_reversible(shared, "the diffusion")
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
    haploids, cycle = settled(model).haploids, cycle_of(model)
    shape, fates, flips = haploids / haploids.sum(), cycle.haploid, cycle.haploid_mutation
    lost = fates.leaves + fates.leaves @ flips
    clones = float(lost @ shape / (1 - lost @ shape))
    if not clones:
        raise DegenerateModelError(
            f"under strategy {model.strategy} no haploid is ever replaced, so nothing drifts"
        )
    moves = fates.stays[:, None] * (np.eye(len(shape)) + flips)
    values = (shape + flips @ shape) / cycle.classes.neutral  # by detailed balance
    values /= values @ shape
    left = (1 + clones) * values[:, None] - values
    variances = (moves * (clones * values[:, None] ** 2 + left**2)).sum(axis=0) + lost * values**2
    return -math.log1p(clones), float(variances @ shape / haploids.sum())
