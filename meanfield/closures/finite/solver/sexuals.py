"""The steady state of the sexuals, given the asexuals and the law of an offspring's class."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from meanfield._genetics.life_cycle import NO_ASEXUALS, mutate
from meanfield._numerics.arrays import TINY, normalised, ratio, total
from meanfield._numerics.balance import Balance
from meanfield.closures.finite.cycle import FiniteCycle, Newcomers, Sexuals, renewed
from meanfield.closures.finite.queue import EMPTY, Meeting, Queue, echo_chance
from meanfield.closures.finite.step import Asexuals
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

TOO_RARE = "diploids die or mate too rarely for double precision to resolve the fixed point"

#: Every life ends once. A solve that misses this by the first gives no answer, and by the second
#: cannot even tell whether the asexuals last.
_ALL_LEAVE, _ROUGHLY = 1e-8, 1e-3
_NO_CONVERTS = 1e-100  # too few to show, and their couples would underflow
_ROOT = 1e-14  # of a logarithm found by Brent's method: near its rounding error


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

    def __init__(self, cycle: FiniteCycle, top: int) -> None:
        self.cycle, classes = cycle, cycle.classes
        #: What a step adds to the inactive diploids, but for those born to two; and the active.
        self.change, self.active = cycle.diploid_derivative()
        inactive, keep, loss = cycle.balance, cycle.diploid.stays, cycle.diploid.leaves
        if cycle.selfing:
            inactive = Balance(self.change, classes.swapped)
            keep, loss = np.ones(classes.size), np.zeros(classes.size)
        #: (S10): from births in a step to the inactive diploids that they sustain.
        self.fundamental = inactive.solver(keep, loss, reused=True)
        self._beside = np.flatnonzero(classes.k1 <= top)
        beside = cycle.with_asexual_change[self._beside][:, self._beside]
        self._with_asexual = Balance(beside, stationary=classes.genotypes[self._beside])
        self._with_sexual = Balance(cycle.with_sexual_change, classes.swapped, classes.genotypes)
        self._last_root: float | None = None
        #: Whether a solve has lost digits that an answer needs.
        self.unresolved = False

    def balanced(
        self, asexuals: Asexuals, offspring: Floats, with_echo: Floats, death: Floats
    ) -> Balanced:
        """The sexuals that follow from guesses of the last three arguments.

        Args:
            asexuals: those beside whom they live.
            offspring: the law of an offspring's class.
            with_echo: the law of one who waits while an echo comes.
            death: the argument of `Queue`.
        """
        cycle, converts = self.cycle, asexuals.converts
        of_birth = self._checked_lives(offspring)
        of_asexual = self._checked_lives(cycle.model.parthenogenesis * converts)
        self._death, self._echo = death, cycle.echo(offspring)
        self._diploids = float(of_birth.sum()), float(of_asexual.sum())
        seeking = cycle.mates * converts.sum()
        flow = self._closed_flow(
            total(of_birth, cycle.will_seek), seeking + total(of_asexual, cycle.will_seek)
        )
        converts = flow.asexuals / cycle.population * converts

        def sustained(of_birth: Floats) -> tuple[Floats, Newcomers]:
            alive = flow.meeting.couples * of_birth + flow.asexuals * of_asexual
            alive /= cycle.population
            return alive, cycle.newcomers(converts, cycle.mutated(alive), flow.queue)

        inactive, newcomers = sustained(of_birth)
        waiting, mutated, death = self._waiters(flow, newcomers, with_echo)

        renewal = cycle.renewal(converts, inactive.sum() + waiting.sum() / cycle.population)
        with_asexual, with_sexual, kinships = self._kinships(asexuals, renewal)
        mutated *= cycle.diploid.survives
        offspring = cycle.mated(flow.meeting, newcomers, mutated, kinships).offspring
        # A second generation, with all else held, costs little and saves a round in six.
        children = sustained(self._checked_lives(offspring))[1]
        offspring = cycle.mated(flow.meeting, children, mutated, kinships).offspring
        sexuals = Sexuals(flow.queue, inactive, waiting, with_asexual, with_sexual)
        return Balanced(sexuals, flow, newcomers, offspring, death)

    def _checked_lives(self, births: Floats) -> Floats:
        if not births.any():
            return births
        lives = np.maximum(self.fundamental(normalised(births)), 0)
        missed = abs(lives @ (self.cycle.will_die + self.cycle.will_seek) - 1)
        if not missed < _ROUGHLY:
            raise ConvergenceError(TOO_RARE)
        self.unresolved |= bool(missed >= _ALL_LEAVE)
        return np.asarray(births.sum() * lives)

    def flow_at(self, others: float) -> Flow:
        """The steady flow if `others` newcomers, the echo apart, arrive in a step."""
        rules = Queue(others, self._death)
        queue = rules.steady(self._echo) if others else EMPTY
        meeting, (of_birth, of_asexual) = rules.meeting(queue), self._diploids
        places = self.cycle.population - meeting.couples * of_birth - float(queue[2:].sum())
        return Flow(others, queue, meeting, places / (1 + of_asexual))

    def _closed_flow(self, of_birth: float, of_asexual: float) -> Flow:
        """(S11): the flow that brings the newcomers it assumes, at so many from each source."""
        flow_at = functools.cache(lambda log_others: self.flow_at(math.exp(log_others)))

        def surplus(log_others: float) -> float:
            flow: Flow = flow_at(log_others)
            born = max(flow.meeting.couples * of_birth - echo_chance(flow.queue), 0)
            return (flow.asexuals * of_asexual + born) / flow.others - 1

        if of_asexual < _NO_CONVERTS:
            return self.flow_at(0)
        if (root := _root_near(surplus, self._last_root)) is None:
            # Mating halves the active, so those born of it can at most double them.
            most = math.log(2.1 * self.cycle.population * of_asexual)
            root = brentq(surplus, *_bracket_below(surplus, most), xtol=_ROOT)
        self._last_root = root
        flow: Flow = flow_at(root)
        if not flow.asexuals > 0:
            raise DegenerateModelError(NO_ASEXUALS)
        return flow

    def _waiters(
        self, flow: Flow, newcomers: Newcomers, with_echo: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """(S12): `Sexuals.waiting`, the same mutated, and the next guess of its chances to die."""
        cycle, meeting = self.cycle, flow.meeting
        if not flow.others:
            nobody = np.zeros((2, *with_echo.shape))
            return nobody, nobody, np.zeros(2)
        moves, fates = meeting.left_with(self._echo), cycle.diploid
        with_echo = fates.survives * cycle.mutated(with_echo)
        leaves = fates.dies + (meeting.waiter_other[0] + moves[0, 1]) * fates.survives
        # [a newcomer or one who had an echo, its kind, class]: the steps that it waits alone.
        sources = np.vstack([ratio(newcomers.counts, newcomers.totals[:, None]), with_echo])
        waits = cycle.balance.refined(moves[0, 0] * fates.survives, leaves, sources.T)
        waits = np.maximum(waits.T, 0, order="C").reshape(2, 2, -1)

        def entering(queue: Floats, moves: Floats) -> Floats:
            return np.array([newcomers.left_over(moves)[0], [queue[3] * moves[1, 0]] * 2])

        # The queue has the totals to more digits, where one waits for very long.
        alone = (entering(flow.queue, moves)[:, :, None] * waits).sum(axis=0)
        alone = flow.queue[2] * normalised(alone)
        with_echo = newcomers.left(moves)[1] + flow.queue[3] * moves[1, 1] * with_echo
        with_echo += moves[0, 1] * fates.survives * cycle.mutated(alone)
        waiting = np.array([alone, flow.queue[3] * normalised(with_echo)])
        mutated = cycle.mutated(waiting)
        death = cycle.waiter_death(mutated)
        steps, deaths = waits.sum(axis=2), waits @ cycle.will_die

        def too_high(log_death: float) -> float:
            rules = Queue(flow.others, np.array([math.exp(log_death), death[1]]))
            queue = rules.steady(self._echo)
            weights = entering(queue, rules.meeting(queue).left_with(self._echo))
            implied = float(ratio((weights * deaths).sum(), (weights * steps).sum()))
            return log_death - math.log(max(implied, TINY))

        # A lone line of echoes can outlast thousands of rounds, so its survival is solved for.
        if self._echo > 0.5 and flow.others < 1 and too_high(-200) < 0 < too_high(0):
            death[0] = math.exp(brentq(too_high, -200, 0, xtol=_ROOT))
        return waiting, mutated, death

    def _kinships(self, asexuals: Asexuals, renewal: float) -> tuple[Floats, Floats, Floats]:
        """(S13): `Sexuals.with_asexual`, `Sexuals.with_sexual`, and the kinships of mates."""
        cycle, classes = self.cycle, self.cycle.classes
        growth = asexuals.growth[classes.k1[self._beside]]
        beside = self._with_asexual.solver((1 - renewal) * growth, 1 - growth + renewal * growth)
        with_asexual = np.zeros(classes.size)
        with_asexual[self._beside] = beside(renewal * growth * asexuals.with_convert[self._beside])
        with_asexual = normalised(np.maximum(with_asexual, 0))
        mixed = cycle.convert_and_sexual(mutate(cycle.with_asexual_change, with_asexual))
        kinships = np.array([asexuals.two_converts, mixed, mixed])

        ones = np.ones(classes.size)
        apart = self._with_sexual.solver(ones * (1 - renewal) ** 2, ones * renewal * (2 - renewal))
        with_sexual = np.maximum(apart(renewed(classes, kinships, renewal)), 0)
        kinships[2] = mutate(cycle.with_sexual_change, with_sexual)
        return with_asexual, with_sexual, kinships


def _root_near(surplus: Callable[[float], float], root: float | None) -> float | None:
    """The secant method from the last round's root, while each step clearly lowers `surplus`."""
    if root is None or abs(off := surplus(root)) > 0.1:
        return None
    step = off  # the slope is mostly −1 to −½
    while abs(step) > _ROOT * max(1, abs(root)):
        root, before, off = root + step, off, surplus(root + step)
        if not abs(off) < 0.7 * abs(before):
            return None
        step *= off / (before - off)
    return root


def _bracket_below(surplus: Callable[[float], float], most: float) -> tuple[float, float]:
    least = most - 2
    while surplus(least) < 0:
        most, least = least, least - 5
        if least < math.log(TINY):
            raise DegenerateModelError(NO_ASEXUALS)
    return least, most
