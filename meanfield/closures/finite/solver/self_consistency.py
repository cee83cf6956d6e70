"""The fixed point of a finite population, by rounds whose number does not depend on Γ.

A round takes a guess of what couples the parts of the population, solves for the steady state of
each part by itself, and returns what the guess should have been.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield._genetics.life_cycle import NO_ASEXUALS, Fitness, mutate, quasispecies
from meanfield._numerics.arrays import (
    TINY,
    Complexes,
    by_rows,
    flatten,
    normalised,
    ratio,
    total,
    unflattener,
)
from meanfield._numerics.iteration import anderson_extrapolation
from meanfield._numerics.spectra import LowRankJacobian
from meanfield.closures.finite.cycle import FiniteCycle, Sexuals
from meanfield.closures.finite.lineages import MOST_FOR_THREE, outgrown
from meanfield.closures.finite.solver.asexuals import SteadyAsexuals, exact_law, first_load
from meanfield.closures.finite.solver.continuation import Continuation, too_few
from meanfield.closures.finite.solver.sexuals import TOO_RARE, Balanced, SteadySexuals
from meanfield.closures.finite.step import MOST_COALESCENCE, Asexuals, Moments, coalescence
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

_MAX_ROUNDS = 120
_MEMORY = 8  # rounds that Anderson's method combines
_TOLERANCE = 2e-11  # a fifth of a fixed point's allowed residual
_STALLED = 1e-6  # accepted once rounds stop gaining: a step's rounding, beside a small Γ
_LINEAR = 0.3  # above this error, earlier rounds say nothing of the next
_ROUGH = 0.01  # below it, the tail shows whether heavier asexuals matter
_LEAST_COALESCENCE = 1e-200  # the rounds take its logarithm, and divide by it
_RAREST = 1e-140  # of a weight at the start, so that a product of two does not underflow

_NUDGE = 1e-6  # of a forward difference, which is then good to about as much


class Guess(NamedTuple):
    """(S1): what couples the parts."""

    #: The logarithms of κ, and of the two chances that one who waits dies in a step.
    logs: Floats
    offspring: Floats
    with_echo: Floats
    load: Floats
    #: The law of three lineages over that of two, which changes less than either.
    third: Floats


class SelfConsistency:
    """The search for the fixed point, with asexuals up to the weight of `single`'s last entry.

    The sexuals are solved by whole lives, or by a `continuation` if there is one.
    """

    #: Of the last round: κ, the asexuals as the sexuals see them, and those if solved by lives.
    kappa: float
    seen: Asexuals
    balanced: Balanced | None = None

    def __init__(
        self, cycle: FiniteCycle, single: Floats, continuation: Continuation | None
    ) -> None:
        self.cycle, top = cycle, len(single) - 1
        self.asexuals = cycle.lineage_step(top)
        self.lineages = SteadyAsexuals(self.asexuals, single)
        start = self.lineages.start
        #: One and two lineages of the last round, after mutation.
        self.mutated = self.asexuals.mutated(start)
        gametes = normalised(self.mutated[0] * cycle.haploid.activated)
        self.continuation = continuation if gametes.any() else None
        self.sexuals = SteadySexuals(cycle, top) if gametes.any() and not continuation else None
        self._first = Guess(
            np.log(cycle.model.gamma * np.array([1e-3 / cycle.population, 1, 1])),
            cycle.classes.at_random(gametes, gametes),
            np.zeros((2, cycle.classes.size)),
            self.lineages.first_load,
            by_rows(start.triple),
        )

    def solve(self) -> Moments:
        """Rounds, with Anderson's acceleration, until they converge or the top proves too low."""
        guess, least, stalled = self._round(self._first)[1], math.inf, 0
        kappa = math.exp(guess.logs[0])
        guess = guess._replace(
            load=first_load(self.asexuals, self.cycle.fitness, self._first.load, kappa)
        )
        answers: list[Floats] = []
        errors: list[Floats] = []
        as_guess = unflattener(guess)
        for _ in range(_MAX_ROUNDS):
            point, answer = self._round(guess)
            error = self._error(guess, answer, point)
            size = abs(error).max()
            stalled = 0 if size < 0.7 * least else stalled + 1
            if size < _TOLERANCE or (size < _STALLED and stalled >= 3):
                return self._round(guess, exactly=True)[0] if self.continuation else point
            if size < _ROUGH and outgrown(self.cycle.fitness, point.lineages.single / 10):
                return point
            least = min(least, size)
            if size > _LINEAR or (stalled and stalled % _MEMORY == 0):
                answers, errors = [], []
            answers = [*answers[-_MEMORY:], flatten(answer)]
            errors = [*errors[-_MEMORY:], error]
            guess = _near(answer, as_guess(anderson_extrapolation(answers, errors)))
        raise ConvergenceError(f"the finite closure did not converge in {_MAX_ROUNDS} rounds")

    def _error(self, guess: Guess, answer: Guess, point: Moments) -> Floats:
        """(S1): the differences, each on the scale on which it changes the distribution."""
        matters = np.array([1.0, 0, 0])
        if self.balanced:
            death = np.exp(np.maximum(guess.logs, answer.logs)[1:])
            meeting = self.balanced.flow.meeting
            matters[1:] = death / (death + meeting.waiter_other + meeting.waiter_echo)
        double = point.lineages.double
        sensitivity = double / (self.cycle.model.gamma + answer.load)
        with_echo = point.sexuals.queue[3]
        scales: list[Floats | float] = [matters / 10, 1, with_echo, sensitivity, double[:, None]]
        parts = zip(guess, answer, scales, strict=True)
        return np.concatenate([((new - old) * scale).ravel() for old, new, scale in parts])

    def _round(self, guess: Guess, *, exactly: bool = False) -> tuple[Moments, Guess]:
        cycle, asexuals = self.cycle, self.asexuals
        kappa, death = math.exp(guess.logs[0]), np.exp(guess.logs[1:])
        lineages = self.lineages.lineages(guess.load, guess.third, kappa)
        single, double = mutated = self.mutated = asexuals.mutated(lineages)
        load = asexuals.load(double, asexuals.mutated_triple(lineages.triple))
        sexuals, offspring, count = Sexuals.nobody(cycle.classes), guess.offspring, cycle.population
        self.seen = seen = Asexuals.of(cycle, mutated, asexuals.growth(*mutated))
        if self.sexuals:
            self.balanced = found = self.sexuals.balanced(seen, offspring, guess.with_echo, death)
            sexuals, offspring, death = found.sexuals, found.offspring, found.death
            count = found.flow.asexuals
        staying, leaving = seen.stays, total(single, cycle.haploid.leaves)
        if self.continuation and guess is not self._first:  # which has no kinship yet
            refill = self.continuation.settle(seen, exactly=exactly).refill
            sexuals = self.continuation.sexuals
            share = self.continuation.share(sexuals)
            count, staying, leaving = count * share, refill.survivors / share, refill.clones / share
        self.kappa = kappa = _steady_coalescence(cycle, count, staying, leaving)
        logs = np.log(np.maximum([kappa, *death], TINY))
        third = ratio(lineages.triple, lineages.double[:, None])
        answer = Guess(logs, offspring, normalised(sexuals.waiting[1]), load, third)
        return Moments(lineages, sexuals, count / cycle.population), answer


def _steady_coalescence(cycle: FiniteCycle, count: float, staying: float, leaving: float) -> float:
    """κ among a steady `count` of asexuals, of whom these shares stay and leave in a step."""
    if count < 2 or count * staying < 1:
        raise too_few(cycle)
    return max(coalescence(count * staying, count * leaving), _LEAST_COALESCENCE)


def _near(answer: Guess, mixed: Guess) -> Guess:
    """`mixed`, kept near the plain answer, since rare classes had no say in it."""
    offspring, with_echo, load, third = (
        np.clip(part, plain / 2, plain * 2)
        for part, plain in zip(mixed[1:], answer[1:], strict=True)
    )
    logs = np.clip(mixed.logs, answer.logs - 1, answer.logs + 1)
    logs = np.minimum(logs, np.log([MOST_COALESCENCE, 1, 1]))
    load = np.minimum(load, (1 + answer.load) / 2)
    return Guess(logs, normalised(offspring), normalised(with_echo), load, third)


def fixed_moments(
    cycle: FiniteCycle, continuation: Continuation | None
) -> tuple[SelfConsistency, Moments]:
    """The fixed point that a wild-type population reaches, and the search that found it."""
    single, _, staying, leaving = infinite_asexuals(cycle)
    # Drift carries the asexuals further, so allow for as much as if half were sexual.
    kappa = 2 * _steady_coalescence(cycle, cycle.population, staying, leaving)
    drifted = exact_law(cycle.classes.neutral, cycle.fitness, kappa)
    reached = 10 * np.maximum(single, drifted[: len(single)])
    reached[1:] += cycle.model.gamma * cycle.fitness.w[1 : len(single)] * reached[:-1]
    tops = range(int(single.argmax()), len(single))
    top = next(top for top in tops if not outgrown(cycle.fitness, reached[: top + 1]))
    while True:
        solver = SelfConsistency(cycle, normalised(single[: top + 1]), continuation)
        point = solver.solve()
        # Once the sexuals' solves lose digits, the rounds go on only to see if the asexuals last.
        if solver.sexuals and solver.sexuals.unresolved:
            raise ConvergenceError(TOO_RARE)
        if not outgrown(cycle.fitness, point.lineages.single):
            return solver, point
        # Drift has carried them further. They pass a steep fall in survival by one weight at most.
        steep = np.append(cycle.fitness.w[top + 1 :] < 0.01 * cycle.fitness.w[top], True)
        further = min(2 * top + 2, top + 1 + int(steep.argmax()), len(single) - 1)
        top = min(further, MOST_FOR_THREE) if top < MOST_FOR_THREE else further


class Quasispecies(NamedTuple):
    """The asexuals of an infinite population."""

    #: Their law, up to the first weight that none can pass; and of all weights after mutation.
    single: Floats
    mutated: Floats
    #: The shares of them that stay in a step, and that die or convert.
    staying: float
    leaving: float


def infinite_asexuals(cycle: FiniteCycle) -> Quasispecies:
    w, s = cycle.fitness
    if not w[0]:
        raise DegenerateModelError(NO_ASEXUALS)
    side = int(np.append(w, 0).argmin())
    decay = Fitness(w[:side], s[:side]).decay(cycle.haploid_mutation[:side, :side])
    single = np.maximum(quasispecies(decay, cycle.model.gamma), _RAREST)
    mutated = mutate(cycle.haploid_mutation, np.pad(single, (0, len(w) - side)))
    fates = cycle.haploid
    return Quasispecies(single, mutated, total(mutated, fates.stays), total(mutated, fates.leaves))


def rates(solver: SelfConsistency) -> Complexes:
    """(S15): λ − 1 for at least the leading eigenvalues.

    The Jacobian is taken with the third lineage, the mates' kinship and the queue held steady. It
    is then block triangular, in the asexuals' lineages and the inactive diploids.
    """
    known = solver.lineages.rates()
    if not len(known):  # asexuals of one genotype forget any change in a step
        known = np.array([-1 + 0j])
    elif solver.cycle.model.gamma == solver.cycle.classes.back == 1:  # m alternates, so λ is −1
        known[known.real.argmin()] = -2
    if solver.continuation:
        return solver.continuation.rates(known)
    sexuals, balanced = solver.sexuals, solver.balanced
    if not (sexuals and balanced):
        return known
    cycle, classes = solver.cycle, solver.cycle.classes
    # [cause, class]: what births depend on, the gametes of those who seek a mate and the total.
    causes = np.vstack([cycle.mates * cycle.gamete_laws.T @ sexuals.active, np.ones(classes.size)])
    births = _births_derivative(sexuals, balanced, solver.seen.converts)
    jacobian = LowRankJacobian(sexuals.change, sexuals.fundamental, births, causes, classes.swapped)
    return jacobian.rates(known, oscillating=cycle.model.gamma > 0.5)


def _births_derivative(sexuals: SteadySexuals, balanced: Balanced, converts: Floats) -> Floats:
    """(S16): [class, cause], of the births, by the seekers' gametes and by the diploids' total.

    `converts` are those of one asexual in a step.
    """
    cycle, flow = sexuals.cycle, balanced.flow
    arrivals = balanced.newcomers.counts @ cycle.gamete_laws
    derivative = np.zeros((cycle.classes.size, arrivals.shape[1] + 1))
    # Each new diploid takes the place of an asexual, who might have converted.
    derivative[:, -1] = -cycle.model.parthenogenesis * converts
    if not (couples := flow.meeting.couples):
        return derivative
    nudged = sexuals.flow_at(flow.others * (1 + _NUDGE))
    slope = (nudged.meeting.couples - couples) / (flow.others * _NUDGE)
    # An echo follows from a birth, and is no cause of one.
    by_kind = slope * ratio(balanced.newcomers.others, balanced.newcomers.totals)

    # A change in the gametes is shared among unrelated mates.
    law = normalised(arrivals.sum(axis=0))

    def response(kind: int, change: Floats) -> Floats:
        mixed = cycle.classes.at_random(change - change.sum() * law, law)
        mixed = 2 * cycle.classes.either_way(mixed) * couples / arrivals.sum()
        return np.asarray(by_kind[kind] * change.sum() * balanced.offspring + mixed)

    derivative[:, :-1] = np.column_stack([response(1, weight) for weight in np.eye(len(law))])
    derivative[:, -1] -= response(0, arrivals[0] / flow.asexuals)
    return derivative
