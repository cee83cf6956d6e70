"""The steady state of the sexuals, given the asexuals and the law of an offspring's class."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from meanfield.closures._base import TOO_RARE
from meanfield.closures._finite.balance import Balance
from meanfield.closures._finite.life import NO_ASEXUALS, Life
from meanfield.closures._finite.pairs import mutate, ratio, total, unit
from meanfield.closures._finite.sexuals import Newcomers, Sexuals, renewed
from meanfield.closures._finite.waiting import EMPTY, Meeting, Queue, echo_chance, waiting_chance
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

_TINY = 1e-300


class Flow(NamedTuple):
    """The queue, and the numbers that it sustains, at one rate of newcomers but the echo."""

    others: float
    queue: Floats
    meeting: Meeting
    asexuals: float


class Balanced(NamedTuple):
    """The steady sexuals, and what they are made of."""

    sexuals: Sexuals
    flow: Flow
    newcomers: Newcomers
    #: The law of their own offspring's class, and the chances that one who waits dies.
    offspring: Floats
    death: Floats


class SteadySexuals:
    """Linear solves for whole lives and waits, and a search for the one rate that closes them."""

    def __init__(self, life: Life, top: int) -> None:
        self.life, pairs = life, life.pairs
        change, itself = life.diploid_change, sparse.eye_array(pairs.size)
        #: What a step adds to the resting diploids, but for those who leave and those born to two.
        self.resting_change = sparse.diags_array(life.stays) @ change
        self.resting_change += life.selfed @ (change + itself)
        resting = Balance(sparse.csr_array(self.resting_change), pairs.swapped)
        #: From births in a step to the resting diploids that they sustain.
        self.lives = resting.solver(np.ones(pairs.size), life.dies + life.roused, reused=True)
        self._waiting = Balance(change, pairs.swapped)
        self._beside = np.flatnonzero(pairs.k1 <= top)
        self._with_asexual = Balance(life.with_asexual_change[self._beside][:, self._beside])
        self._with_sexual = Balance(life.with_sexual_change, pairs.swapped)

    def balanced(
        self,
        asexuals: tuple[Floats, Floats],
        growth: Floats,
        offspring: Floats,
        crowded: Floats,
        death: Floats,
    ) -> Balanced:
        """The sexuals that follow from guesses of the last three arguments.

        Args:
            asexuals: one and two of their lineages, mutated.
            growth: that of `Asexuals.growth`.
            offspring: the law of an offspring's class.
            crowded: the law of one who waits while an echo comes.
            death: the argument of `Queue`.
        """
        life = self.life
        converts = life.converts(asexuals[0])
        of_birth = self._checked_lives(offspring)
        of_asexual = self._checked_lives(life.model.parthenogenesis * converts)
        self._death, self._echo = death, life.echo(offspring)
        self._diploids = float(of_birth.sum()), float(of_asexual.sum())
        seeking = (1 - life.model.parthenogenesis) * converts.sum()
        flow = self._closed_flow(
            total(of_birth, life.will_seek), seeking + total(of_asexual, life.will_seek)
        )
        resting = (flow.meeting.couples * of_birth + flow.asexuals * of_asexual) / life.population
        converts *= flow.asexuals / life.population
        newcomers = life.newcomers(converts, life.mutated(resting), flow.queue)
        waiting, death = self._waiters(flow, newcomers, crowded)

        renewal = life.renewal(converts, resting.sum() + waiting.sum() / life.population)
        with_asexual, with_sexual, kinships = self._kinships(asexuals, growth, renewal)
        mutated = life.mutated(waiting)
        return Balanced(
            Sexuals(flow.queue, resting, waiting, with_asexual, with_sexual),
            flow,
            newcomers,
            life.mating.offspring(flow.meeting, newcomers, mutated * life.survives, kinships),
            death,
        )

    def _checked_lives(self, births: Floats) -> Floats:
        if not births.any():
            return births
        lives = np.maximum(self.lives(unit(births)), 0)
        if not abs(lives @ (self.life.will_die + self.life.will_seek) - 1) < 1e-8:  # all must leave
            raise ConvergenceError(TOO_RARE)
        return np.asarray(births.sum() * lives)

    def flow_at(self, others: float) -> Flow:
        """The steady flow if `others` newcomers, the echo apart, arrive in a step."""
        rules = Queue(others, self._death)
        queue = rules.steady(self._echo) if others else EMPTY
        meeting, (of_birth, of_asexual) = rules.meeting(queue), self._diploids
        places = self.life.population - meeting.couples * of_birth - waiting_chance(queue)
        return Flow(others, queue, meeting, places / (1 + of_asexual))

    def _closed_flow(self, of_birth: float, of_asexual: float) -> Flow:
        """The flow that brings the newcomers that it assumes, at so many from each source."""

        def surplus(log_others: float) -> float:
            flow = self.flow_at(math.exp(log_others))
            born = max(flow.meeting.couples * of_birth - echo_chance(flow.queue), 0)
            return (flow.asexuals * of_asexual + born) / flow.others - 1

        if of_asexual < 1e-100:  # too few to show, and their couples would underflow
            return self.flow_at(0)
        # Mating halves the active, so those born of it can at most double them.
        most = math.log(2.1 * self.life.population * of_asexual)
        least = most - 2
        while surplus(least) < 0:
            most, least = least, least - 5
            if least < math.log(_TINY):
                raise DegenerateModelError(NO_ASEXUALS)
        flow = self.flow_at(math.exp(brentq(surplus, least, most, xtol=1e-14)))
        if not flow.asexuals > 0:
            raise DegenerateModelError(NO_ASEXUALS)
        return flow

    def _waiters(self, flow: Flow, newcomers: Newcomers, crowded: Floats) -> tuple[Floats, Floats]:
        """`Sexuals.waiting`, and the next guess of the chances that one who waits dies."""
        life, meeting = self.life, flow.meeting
        if not flow.others:
            return np.zeros((2, *crowded.shape)), np.zeros(2)
        moves, crowded = meeting.left_with(self._echo), life.survives * life.mutated(crowded)
        leaves = life.dies + (meeting.waiter_other[0] + moves[0, 1]) * life.survives
        solve = self._waiting.solver(moves[0, 0] * life.survives, leaves, reused=True)
        # [a newcomer or one who was crowded, its kind, class]: the steps that it waits alone.
        sources = np.vstack([ratio(newcomers.counts, newcomers.totals[:, None]), crowded])
        waits = np.maximum(solve(sources.T).T, 0).reshape(2, 2, -1)

        def entering(queue: Floats, moves: Floats) -> Floats:
            return np.array([newcomers.left_over(moves)[0], [queue[3] * moves[1, 0]] * 2])

        # The queue has the totals to more digits, where one waits for very long.
        alone = flow.queue[2] * unit((entering(flow.queue, moves)[:, :, None] * waits).sum(axis=0))
        crowded = newcomers.left(moves)[1] + flow.queue[3] * moves[1, 1] * crowded
        crowded += moves[0, 1] * life.survives * life.mutated(alone)
        waiting = np.array([alone, flow.queue[3] * unit(crowded)])
        death = life.waiter_death(life.mutated(waiting))
        steps, deaths = waits.sum(axis=2), waits @ life.will_die

        def too_high(log_death: float) -> float:
            rules = Queue(flow.others, np.array([math.exp(log_death), death[1]]))
            queue = rules.steady(self._echo)
            weights = entering(queue, rules.meeting(queue).left_with(self._echo))
            implied = float(ratio((weights * deaths).sum(), (weights * steps).sum()))
            return log_death - math.log(max(implied, _TINY))

        # A lone line of echoes can outlast thousands of sweeps, so its survival is solved for.
        if self._echo > 0.5 and flow.others < 1 and too_high(-200) < 0 < too_high(0):
            death[0] = math.exp(brentq(too_high, -200, 0, xtol=1e-13))
        return waiting, death

    def _kinships(
        self, asexuals: tuple[Floats, Floats], growth: Floats, renewal: float
    ) -> tuple[Floats, Floats, Floats]:
        """`Sexuals.with_asexual`, `Sexuals.with_sexual`, and the kinships of `Mating`."""
        life, pairs = self.life, self.life.pairs
        with_convert, two_converts = life.with_converts(*asexuals)
        growth = growth[pairs.k1[self._beside]]
        beside = self._with_asexual.solver((1 - renewal) * growth, 1 - growth + renewal * growth)
        with_asexual = np.zeros(pairs.size)
        with_asexual[self._beside] = beside(renewal * growth * with_convert[self._beside])
        with_asexual = unit(np.maximum(with_asexual, 0))
        mixed = life.convert_and_sexual(mutate(life.with_asexual_change, with_asexual))
        kinships = np.array([two_converts, mixed, mixed])

        everyone = np.ones(pairs.size)
        apart = self._with_sexual.solver(
            everyone * (1 - renewal) ** 2, everyone * renewal * (2 - renewal)
        )
        with_sexual = np.maximum(apart(renewed(pairs, kinships, renewal)), 0)
        kinships[2] = mutate(life.with_sexual_change, with_sexual)
        return with_asexual, with_sexual, kinships
