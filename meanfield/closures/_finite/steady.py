"""The fixed point of a finite population, by sweeps whose number does not depend on Γ.

A sweep takes a guess of what couples the parts of the population, solves for the steady state of
each part by itself, and returns what the guess should have been.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from meanfield.closures._base import TOO_RARE
from meanfield.closures._finite.asexuals import Lineages
from meanfield.closures._finite.balance import Balance
from meanfield.closures._finite.life import (
    NO_ASEXUALS,
    Active,
    Kinships,
    Life,
    Population,
    Sexuals,
    strand_renewal,
)
from meanfield.closures._finite.pairs import mutate, ratio, strand_mutation, total, unit
from meanfield.closures._finite.steady_asexuals import SteadyAsexuals
from meanfield.closures._finite.waiting import EMPTY, Queue, echo_chance, waiting_chance
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

_MAX_SWEEPS = 150
_MEMORY = 8
_TOLERANCE = 1e-10
#: Accepted once sweeps stop gaining: rounding in a step is this large beside a small Γ.
_STALLED = 1e-6
_TINY = 1e-300


class Guess(NamedTuple):
    #: The logarithms of κ and of the chance that one who waits dies in a step.
    logs: Floats
    offspring: Floats
    rivals: Floats
    triple: Floats


class Flow(NamedTuple):
    """The queue, and the numbers that it sustains, at one rate of newcomers."""

    others: float
    rules: Queue
    queue: Floats
    births: float
    asexuals: float


class Steady:
    """The search for the fixed point, with asexuals up to the weight of `single`'s last entry."""

    def __init__(self, life: Life, single: Floats) -> None:
        self.life, pairs = life, life.pairs
        self.asexuals = life.asexuals(len(single) - 1)
        self.lineages = SteadyAsexuals(self.asexuals, single)
        start = self.asexuals.unrelated(single)
        gametes = unit(self.asexuals.mutated(start)[0] * life.haploid_converts)
        self.has_sex = bool(gametes.any())
        logs = np.log([life.model.gamma / life.population, life.model.gamma])
        offspring = pairs.at_random(gametes, gametes)
        self._first = Guess(logs, offspring, self.lineages.first_rivals, start.triple)
        if self.has_sex:
            self._diploids = Balance(life.diploid_change, pairs.swapped)
            self._waiters = Balance(life.diploid_change, pairs.swapped)
            #: From births to the resting diploids that they sustain.
            self.lives = self._diploids.solver(life.stays, life.dies + life.mates, reused=True)
            self._beside = np.flatnonzero(pairs.k1 < len(single))
            self._with_asexual = Balance(life.with_asexual_change[self._beside][:, self._beside])
            self._with_sexual = Balance(life.with_sexual_change, pairs.swapped)

    def solve(self) -> Population:
        """Sweep to convergence, with Anderson's acceleration."""
        guess, least, stalled = self._first, math.inf, 0
        answers: list[Floats] = []
        errors: list[Floats] = []
        ends = np.cumsum([part.size for part in guess])[:-1]
        for _ in range(_MAX_SWEEPS):
            population, answer = self._sweep(guess)
            error = self._error(guess, answer, population)
            size = np.abs(error).max()
            stalled = 0 if size < 0.7 * least else stalled + 1
            if size < _TOLERANCE or (size < _STALLED and stalled >= 3):
                return population
            least = min(least, size)
            if size > 0.3 or (stalled and stalled % _MEMORY == 0):
                answers, errors = [], []
            answers = [*answers[-_MEMORY:], np.concatenate([part.ravel() for part in answer])]
            errors = [*errors[-_MEMORY:], error]
            weights = np.linalg.lstsq(np.diff(errors, axis=0).T, error, rcond=1e-10)[0]
            mixed = np.split(answers[-1] - weights @ np.diff(answers, axis=0), ends)
            # Rare classes have no say in the weights, so they are kept near the plain answer.
            guess = Guess(
                np.minimum(np.clip(mixed[0], answer.logs - 1, answer.logs + 1), -1e-9),
                unit(np.clip(mixed[1], answer.offspring / 2, answer.offspring * 2)),
                np.clip(mixed[2], answer.rivals / 2, np.sqrt(answer.rivals)),
                np.clip(
                    mixed[3].reshape(answer.triple.shape), answer.triple / 2, answer.triple * 2
                ),
            )
        raise ConvergenceError(f"the finite closure did not converge in {_MAX_SWEEPS} sweeps")

    def _error(self, guess: Guess, answer: Guess, population: Population) -> Floats:
        """The differences, each on the scale on which it changes the distribution."""
        double = population.lineages.double
        return np.concatenate(
            [
                (answer.logs - guess.logs) / 10,
                answer.offspring - guess.offspring,
                (answer.rivals - guess.rivals) * double / (self.life.model.gamma + answer.rivals),
                (answer.triple - guess.triple).ravel(),
            ]
        )

    def _sweep(self, guess: Guess) -> tuple[Population, Guess]:
        life, asexuals = self.life, self.asexuals
        kappa, death = np.exp(guess.logs)
        lineages = self.lineages.lineages(guess.rivals, guess.triple, kappa)
        single, double = asexuals.mutated(lineages)
        triple = lineages.triple
        rivals = asexuals.rivals(double, asexuals.mutated_triple(triple) if triple.size else triple)
        if self.has_sex:
            population, offspring, death = self._with_sexuals(lineages, guess.offspring, death)
        else:
            nobody = np.zeros((5, life.pairs.size))
            sexuals = Sexuals(EMPTY, nobody[0], nobody[1:3], nobody[3], nobody[4])
            population, offspring = Population(lineages, sexuals, 1.0), guess.offspring
        count = life.population * population.share
        lost = total(single, life.haploid_dies + life.haploid_converts)
        kappa = life.coalescence(count * total(single, life.haploid_stays), count * lost)
        logs = np.log(np.maximum([kappa, death], _TINY))
        return population, Guess(logs, offspring, rivals, triple)

    def _with_sexuals(
        self, lineages: Lineages, offspring: Floats, death: float
    ) -> tuple[Population, Floats, float]:
        life, size = self.life, self.life.population
        single, double = self.asexuals.mutated(lineages)
        lives = np.maximum(self.lives(offspring), 0)
        if not abs(lives @ (life.will_die + life.will_mate) - 1) < 1e-8:  # all who are born leave
            raise ConvergenceError(TOO_RARE)
        self._per_birth = (
            float(lives.sum()),
            total(lives, life.will_mate),
            min(total(offspring, life.will_mate), 1),
        )
        self._conversion, self._death = total(single, life.haploid_converts), death
        self.flow = flow = self._balanced_flow()
        meeting, echo = flow.rules.meeting(flow.queue), echo_chance(flow.queue)
        resting = flow.births / size * lives
        converts = life.converts(flow.asexuals, single)
        active = Active(converts, size * life.mutated(resting) * life.mates, np.empty(0))

        alive = max(waiting_chance(flow.queue) * (1 - death), _TINY)
        left, mated = meeting.waiter_left / alive, sum(meeting[3:5]) / alive
        waits = self._waiters.solver(left * life.survives, life.dies + mated * life.survives)
        waiting = np.array([waits(new) for new in life.newcomers_left(meeting, active, echo)])
        waiting = waiting_chance(flow.queue) * unit(np.maximum(waiting, 0))
        mutated = life.mutated(waiting)
        self.active = active = active._replace(waiting=mutated * life.survives)

        renewal = strand_renewal(converts.sum(), size * resting.sum() + waiting.sum())
        with_convert, two_converts = life.with_converts(single, double)
        growth = self.asexuals.growth(single, double)[life.pairs.k1[self._beside]]
        beside = self._with_asexual.solver((1 - renewal) * growth, 1 - growth + renewal * growth)
        with_asexual = np.zeros(life.pairs.size)
        with_asexual[self._beside] = beside(renewal * growth * with_convert[self._beside])
        with_asexual = unit(np.maximum(with_asexual, 0))
        mixed = mutate(life.with_asexual_change, with_asexual)
        kinships = Kinships(two_converts, life.convert_and_sexual(mixed), np.empty(0))
        everyone = np.ones(life.pairs.size)
        apart = self._with_sexual.solver(
            everyone * (1 - renewal) ** 2, everyone * renewal * (2 - renewal)
        )
        with_sexual = np.maximum(apart(life.renewed(kinships, renewal)), 0)
        mixed = mutate(life.with_sexual_change, with_sexual)
        self.kinships = kinships = kinships._replace(two_sexuals=mixed)

        sexuals = Sexuals(flow.queue, resting, waiting, with_asexual, with_sexual)
        return (
            Population(lineages, sexuals, flow.asexuals / size),
            life.offspring(meeting, active, echo, kinships),
            float(unit(mutated.sum(axis=0)) @ life.dies),
        )

    def flow_at(self, others: float) -> Flow:
        """The steady flow if `others` newcomers, the echo apart, arrive in a step."""
        lifetime, _, echo = self._per_birth
        rules = Queue(others, 1 - self._death, self._death)
        queue = rules.steady(echo)
        births = rules.meeting(queue).couples
        asexuals = self.life.population - births * lifetime - waiting_chance(queue)
        return Flow(others, rules, queue, births, asexuals)

    def _balanced_flow(self) -> Flow:
        """The flow that brings as many newcomers as it assumes."""
        roused = self._per_birth[1]

        def surplus(log_others: float) -> float:
            flow = self.flow_at(math.exp(log_others))
            from_births = max(flow.births * roused - echo_chance(flow.queue), 0)
            return (flow.asexuals * self._conversion + from_births) / flow.others - 1

        # Mating halves the active, so those born sexual can at most double them.
        most = math.log(max(2.1 * self.life.population * self._conversion, _TINY))
        least = most - 2
        while surplus(least) < 0:
            most, least = least, least - 5
            if least < math.log(_TINY):
                raise DegenerateModelError(NO_ASEXUALS)
        flow = self.flow_at(math.exp(brentq(surplus, least, most, xtol=1e-14)))
        if not flow.asexuals > 0:
            raise DegenerateModelError(NO_ASEXUALS)
        return flow


def fixed_population(life: Life) -> tuple[Steady, Population]:
    """The fixed point that a wild-type population reaches, and the search that found it."""
    single = _infinite_shape(life)
    top = next(k for k in range(len(single)) if k >= single.argmax() and _holds(life, single, k))
    while True:
        steady = Steady(life, unit(single[: top + 1]))
        population = steady.solve()
        if not life.fitness.outgrown(population.lineages.single):
            return steady, population
        top = min(top + 1 + top // 4, len(single) - 1)  # drift has carried it further


def _holds(life: Life, single: Floats, top: int) -> bool:
    return not life.fitness.outgrown(single[: top + 1])


def _infinite_shape(life: Life) -> Floats:
    """The asexuals of an infinite population, up to the first weight that none can pass."""
    stays, leaves = life.fitness
    if not stays[0]:
        raise DegenerateModelError(NO_ASEXUALS)
    side = int(np.append(stays, 0).argmin())
    gamma, change = life.model.gamma, strand_mutation(life.model.loci)[:side, :side]
    decay = np.diag(leaves[:side] - leaves[:side].min()) / gamma - stays[:side, None] * change
    # Powers of this non-negative matrix keep the digits of the tail.
    power = np.abs(np.linalg.inv(decay + np.eye(side)))
    for _ in range(50):
        power = ratio(power @ power, power.max() ** 2)
    return np.maximum(unit(power.sum(axis=1)), 1e-140)
