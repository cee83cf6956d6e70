"""The fixed point of a finite population, by sweeps whose number does not depend on Γ.

A sweep takes a guess of what couples the parts of the population, solves for the steady state of
each part by itself, and returns what the guess should have been.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.closures._finite.as_one import exact_law, first_rivals
from meanfield.closures._finite.asexuals import MOST_FOR_THREE
from meanfield.closures._finite.life import (
    MOST_COALESCENCE,
    NO_ASEXUALS,
    Life,
    Population,
    steady_coalescence,
)
from meanfield.closures._finite.pairs import ratio, strand_mutation, unit
from meanfield.closures._finite.sexuals import Sexuals
from meanfield.closures._finite.steady_asexuals import SteadyAsexuals
from meanfield.closures._finite.steady_sexuals import Balanced, SteadySexuals
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

_MAX_SWEEPS = 120
_MEMORY = 8
_TOLERANCE = 2e-11
#: Accepted once sweeps stop gaining: rounding in a step is this large beside a small Γ.
_STALLED = 1e-6
_TINY = 1e-300


class Guess(NamedTuple):
    #: The logarithms of κ, and of the two chances that one who waits dies in a step.
    logs: Floats
    offspring: Floats
    crowded: Floats
    rivals: Floats
    #: The law of three lineages over that of two, which changes less than either.
    third: Floats


class Steady:
    """The search for the fixed point, with asexuals up to the weight of `single`'s last entry."""

    def __init__(self, life: Life, single: Floats) -> None:
        self.life, top = life, len(single) - 1
        self.asexuals = life.asexuals(top)
        self.lineages = SteadyAsexuals(self.asexuals, single)
        start = self.lineages.start
        gametes = unit(self.asexuals.mutated(start)[0] * life.haploid_converts)
        self.sexuals = SteadySexuals(life, top) if gametes.any() else None
        #: The sexuals of the last sweep.
        self.balanced: Balanced | None = None
        self._first = Guess(
            np.log(life.model.gamma * np.array([1e-3 / life.population, 1, 1])),
            life.pairs.at_random(gametes, gametes),
            np.zeros((2, life.pairs.size)),
            self.lineages.first_rivals,
            ratio(start.triple, start.triple.sum(axis=1, keepdims=True)),
        )

    def solve(self) -> Population:
        """Sweep, with Anderson's acceleration, to convergence or until the top proves too low."""
        guess, least, stalled = self._sweep(self._first)[1], math.inf, 0
        kappa = math.exp(guess.logs[0])
        guess = guess._replace(
            rivals=first_rivals(self.asexuals, self.life.fitness, self._first.rivals, kappa)
        )
        answers: list[Floats] = []
        errors: list[Floats] = []
        for _ in range(_MAX_SWEEPS):
            population, answer = self._sweep(guess)
            error = self._error(guess, answer, population)
            size = np.abs(error).max()
            stalled = 0 if size < 0.7 * least else stalled + 1
            if size < _TOLERANCE or (size < _STALLED and stalled >= 3):
                return population
            if size < 0.01 and self.life.fitness.outgrown(population.lineages.single / 10):
                return population
            least = min(least, size)
            if size > 0.3 or (stalled and stalled % _MEMORY == 0):
                answers, errors = [], []
            answers = [*answers[-_MEMORY:], np.concatenate([part.ravel() for part in answer])]
            errors = [*errors[-_MEMORY:], error]
            changes = np.diff(errors, axis=0)
            scales = np.linalg.norm(changes, axis=1)[:, None] + _TINY
            changes /= scales
            weights = np.linalg.lstsq(changes @ changes.T, changes @ error, rcond=1e-13)[0]
            guess = _near(answer, answers[-1] - weights / scales[:, 0] @ np.diff(answers, axis=0))
        raise ConvergenceError(f"the finite closure did not converge in {_MAX_SWEEPS} sweeps")

    def _error(self, guess: Guess, answer: Guess, population: Population) -> Floats:
        """The differences, each on the scale on which it changes the distribution."""
        matters = np.array([1.0, 0, 0])
        if self.balanced:
            death, meeting = (
                np.exp(np.maximum(guess.logs, answer.logs)[1:]),
                self.balanced.flow.meeting,
            )
            matters[1:] = death / (death + meeting.waiter_other + meeting.waiter_echo)
        double = population.lineages.double
        sensitivity = double / (self.life.model.gamma + answer.rivals)
        crowded = population.sexuals.queue[3]
        scales: list[Floats | float] = [matters / 10, 1, crowded, sensitivity, double[:, None]]
        parts = zip(guess, answer, scales, strict=True)
        return np.concatenate([((new - old) * scale).ravel() for old, new, scale in parts])

    def _sweep(self, guess: Guess) -> tuple[Population, Guess]:
        life, asexuals = self.life, self.asexuals
        kappa, death = math.exp(guess.logs[0]), np.exp(guess.logs[1:])
        lineages = self.lineages.lineages(guess.rivals, guess.third, kappa)
        single, double = mutated = asexuals.mutated(lineages)
        triple = lineages.triple
        rivals = asexuals.rivals(double, asexuals.mutated_triple(triple) if triple.size else triple)
        sexuals, offspring, count = Sexuals.nobody(life.pairs), guess.offspring, life.population
        if self.sexuals:
            growth = asexuals.growth(single, double)
            self.balanced = found = self.sexuals.balanced(
                mutated, growth, offspring, guess.crowded, death
            )
            sexuals, offspring, death = found.sexuals, found.offspring, found.death
            count = found.flow.asexuals
        kappa = steady_coalescence(life, count, single)
        logs = np.log(np.maximum([kappa, *death], _TINY))
        third = ratio(triple, lineages.double[:, None])
        answer = Guess(logs, offspring, unit(sexuals.waiting[1]), rivals, third)
        return Population(lineages, sexuals, count / life.population), answer


def _near(answer: Guess, mixed: Floats) -> Guess:
    """`mixed` as a guess. Rare classes had no say in it, so all are kept near the plain answer."""
    logs, *parts = np.split(mixed, np.cumsum([part.size for part in answer])[:-1])
    offspring, crowded, rivals, third = (
        np.clip(part.reshape(plain.shape), plain / 2, plain * 2)
        for part, plain in zip(parts, answer[1:], strict=True)
    )
    logs = np.minimum(
        np.clip(logs, answer.logs - 1, answer.logs + 1), np.log([MOST_COALESCENCE, 1, 1])
    )
    rivals = np.minimum(rivals, (1 + answer.rivals) / 2)
    return Guess(logs, unit(offspring), unit(crowded), rivals, third)


def fixed_population(life: Life) -> tuple[Steady, Population]:
    """The fixed point that a wild-type population reaches, and the search that found it."""
    single = _infinite_shape(life)
    # Drift carries the asexuals further, so allow for as much as if half were sexual.
    mutated = np.pad(single, (0, life.model.loci + 1 - len(single)))
    mutated += life.model.gamma * strand_mutation(life.model.loci) @ mutated
    kappa = 2 * steady_coalescence(life, life.population, np.maximum(mutated, 0))
    reached = 10 * np.maximum(single, exact_law(life.fitness, kappa)[: len(single)])
    reached[1:] += life.model.gamma * life.fitness.stays[1 : len(single)] * reached[:-1]
    tops = range(int(single.argmax()), len(single))
    top = next(top for top in tops if not life.fitness.outgrown(reached[: top + 1]))
    while True:
        steady = Steady(life, unit(single[: top + 1]))
        population = steady.solve()
        if not life.fitness.outgrown(population.lineages.single):
            return steady, population
        # Drift has carried them further. They pass a steep fall in survival by one weight at most.
        steep = np.append(life.fitness.stays[top + 1 :] < 0.01 * life.fitness.stays[top], True)
        further = min(2 * top + 2, top + 1 + int(steep.argmax()), len(single) - 1)
        top = min(further, MOST_FOR_THREE) if top < MOST_FOR_THREE else further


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
