"""The `pair` map near one state: sparse, but for L + 4 unknowns that couple all classes.

One sparse factorisation gives whole diploid lives, from birth to death or mating.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import gmres

from meanfield._numerics.arrays import Complexes, Mask, diagonal, normalised, sending
from meanfield._numerics.balance import EquilibratedSystem, operator_of
from meanfield._numerics.markov import unpivoted
from meanfield._numerics.spectra import SLOW_TOTAL, Jacobian
from meanfield.closures.pair.step import PairCycle
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

#: The rows of `FundamentalMatrix.totals`.
GAMETES, NET_LOSS, LIFETIME = slice(-2), -2, -1

TOO_SLOW = (
    "the sexuals change too slowly beside their rate of mating for double precision; "
    "try a larger gamma"
)

_RESOLVED = 1e-11  # a slower rate is lost in the rounding of births less losses
#: What GMRES is asked for, and the largest residual that the next Newton step can still repair.
_WANTED, _ACCEPTED = 1e-12, 1e-8

# The unknowns that follow the gametes: the births that undo the pin, the asexuals' share, and the
# change of `Estimate.growth`. The equations that follow the gametes' are in the same places.
_PIN, _ASEXUALS, _GROWTH = _BALANCE, _TOTAL, _RULE = -3, -2, -1


class LinearPart:
    """(P5): the linear parts of a step, on the classes `kept` and a last class for all others.

    Whoever ends a step in that last class dies in the next.
    """

    def __init__(self, cycle: PairCycle, kept: Mask) -> None:
        self.cycle, self.kept, self.size = cycle, kept, int(kept.sum()) + 1
        #: By class, its place here.
        self.place = np.where(kept, kept.cumsum() - 1, self.size - 1)
        #: From the densities of all classes to those here; and back, without the last class here.
        self.lumped = lumped = sending(self.place, self.size).tocsr()
        self.spread = spread = sending(self.place, self.size, kept).T
        selfs, last = cycle.model.parthenogenesis, np.arange(self.size) == self.size - 1
        change, active = cycle.diploid_derivative()
        #: The change in one step, without the offspring of mating and of `recombined`.
        self.change = lumped @ change @ spread - diagonal(last)
        self._active = active @ spread
        #: [weight, class]: the gametes that a class gives in one step.
        self.gametes: Floats = (cycle.gametes @ self._active).toarray()
        gain = cycle.surplus * cycle.diploid.activated - cycle.diploid.dies
        #: By class, the births less the deaths and matings that it causes in one step.
        self.gain: Floats = np.append((gain + gain @ cycle.mutation)[kept], -1)
        #: `Mating.pairing`, for the classes here.
        self.pairing = lumped @ cycle.mating.pairing
        #: [class, m]: the offspring that a convert has without a mate.
        self.selfed = sending(self.place[cycle.classes.twins], self.size, selfs)
        self.recombines = bool(selfs and cycle.model.crossover)

    def recombined(self, densities: Floats) -> Floats:
        """The offspring of one step's selfing in which a gamete was recombined."""
        assert self.cycle.selfing
        born = self.cycle.selfing.recombined(self._active @ densities)
        return np.asarray(self.cycle.model.parthenogenesis * (self.lumped @ born))


class FundamentalMatrix:
    """(P7): lives under an extra risk `shift`, which also end at some rate in the class `pin`.

    Diploids may live for 1e30 steps, and then no factorisation keeps a digit of their death rate.
    Ending lives in a common class keeps them short. Callers put those individuals back, as many
    as make the births equal the deaths, which is a sum without cancellation.
    """

    def __init__(self, linear: LinearPart, *, shift: float, pin: int) -> None:
        self.linear, self.shift, self.pin = linear, shift, pin
        risk = np.full(linear.size, shift)
        risk[pin] += linear.cycle.model.gamma + abs(shift)
        self._factors = unpivoted((diagonal(risk) - linear.change).T)  # the transpose is quicker
        per_step = np.vstack([linear.gametes, shift - linear.gain, np.ones(linear.size)])
        #: By class at birth: a life's gametes of each weight, its net loss, and its length.
        self.totals: Floats = self._factors.solve(per_step.T).T
        weights = len(linear.gametes)
        pairs = (self.totals @ linear.pairing).reshape(-1, weights, weights)
        self._pairs: Floats = (pairs + pairs.mT).reshape(-1, weights) / 2

    def totals_with(self, mates: Floats) -> Floats:
        """[total, weight]: `totals` for the offspring of a gamete that meets one of `mates`."""
        return (self._pairs @ mates).reshape(-1, len(mates))

    def alive(self, births: Floats) -> Floats:
        """The diploids alive when there are these births in every step."""
        return np.asarray(self._factors.solve(births, trans="T"))


class Estimate(NamedTuple):
    """The unknowns of (P6), with the asexuals' distribution summed up by its effects."""

    diploids: Floats
    asexuals: float
    #: The population grows by this share in a step and is scaled back as a whole: by mitosis, above
    #: N, or to those alive. It is exactly 0 where asexual clones fill the vacancies.
    growth: float
    #: By m, for each asexual and step.
    converts: Floats
    #: The share of the asexuals who die or convert in a step.
    loss: float
    #: Their distribution, from which those two follow.
    shape: Floats


class Linearised:
    """(P10): (θ − G) x = b, where G is J − I at `point` times 1 + growth.

    θ, the inverse of the time step, is `fundamental.shift − point.growth`. `scaled` says that the
    population is scaled as a whole, and not refilled with asexuals.
    """

    def __init__(self, fundamental: FundamentalMatrix, point: Estimate, *, scaled: bool) -> None:
        self._fundamental, self._point, self._scaled = fundamental, point, scaled
        self._linear = linear = fundamental.linear
        self._theta = fundamental.shift - point.growth
        self._gain = (1 + linear.cycle.surplus) * point.converts.sum()
        gametes = linear.gametes @ point.diploids + point.asexuals * point.converts
        mates, weights = normalised(gametes), len(gametes)
        #: [class, unknown], the births that each coupling unknown causes.
        self._births = np.column_stack(
            [
                linear.cycle.mating.derivative(linear.pairing, gametes),
                np.arange(linear.size) == fundamental.pin,
                linear.selfed @ point.converts,
                -point.diploids,
            ]
        )

        matrix = np.zeros((weights + 3,) * 2)
        with_mates = fundamental.totals_with(mates)
        matrix[:_RULE, :weights] = 2 * with_mates - (with_mates @ mates)[:, None]
        matrix[:_RULE, weights:] = fundamental.totals @ self._births[:, weights:]
        matrix[:weights, :weights] -= np.eye(weights)
        matrix[:weights, _ASEXUALS] += point.converts
        matrix[_BALANCE, _ASEXUALS:] += -self._gain, point.diploids.sum()
        matrix[_TOTAL, _ASEXUALS] += 1
        rule = self._theta + (point.loss + point.growth), point.asexuals
        matrix[_RULE, _ASEXUALS:] = rule if scaled else (0, 1)
        self._system = EquilibratedSystem(
            matrix, np.append(np.full(weights + 1, point.diploids.sum()), (1, 1))
        )

    @property
    def outruns_growth(self) -> bool:
        """Whether θ exceeds each real rate of G, as far as two signs can tell."""
        if not self._fundamental.totals[LIFETIME].min() > 0:
            return False
        orientation = (-1) ** len(self._point.converts)
        return self._linear.recombines or self._system.sign == orientation

    def implicit_step(self) -> Estimate:
        """The point 1/θ steps later. At θ = 0 this is a step of Newton's method."""
        point = self._point
        # The map is homogeneous, so this solves for the new densities and not for their change.
        rule = self._theta * point.asexuals if self._scaled else -point.growth
        diploids, coupled = self._solve(self._system, self._theta * point.diploids, 1, rule)
        growth = point.growth + coupled[_GROWTH] if self._scaled else 0.0
        return point._replace(diploids=diploids, asexuals=coupled[_ASEXUALS], growth=growth)

    def rates(self, known: Complexes) -> Complexes:
        """(P11): the rates `known`, and the diploids' leading ones. θ must be 0."""
        point, linear = self._point, self._linear
        scale = 1 + point.growth

        # [unknown, class]: how each coupling unknown follows from the diploids.
        ones = np.ones(linear.size)
        growth = (linear.gain - (self._gain - point.loss)) * self._scaled
        coupling = np.vstack([linear.gametes - point.converts[:, None], 0 * ones, -ones, growth])

        def generator(change: Floats) -> Floats:
            result = linear.change @ change + self._births @ (coupling @ change)
            if linear.recombines:
                result += linear.recombined(change)
            return np.asarray((result - point.growth * change) / scale if self._scaled else result)

        def inverse(change: Floats) -> Floats:
            rule = -change.sum() if self._scaled else 0
            return -scale * self._solve(self._system, change, 0, rule)[0]

        def at_fixed_share(change: Floats) -> Floats:
            matrix, row = self._system.matrix.copy(), _RULE if self._scaled else _BALANCE
            matrix[row] = np.eye(len(matrix))[_ASEXUALS]
            system = EquilibratedSystem(matrix, self._system.units)
            return -scale * self._solve(system, change, 0, 0, void=row)[0]

        gamma = linear.cycle.model.gamma
        rare = point.converts.sum() < SLOW_TOTAL * gamma
        jacobian = Jacobian(generator, inverse, linear.size)
        if rare:
            jacobian, known = jacobian.without_slow_total(
                at_fixed_share, self._fundamental.pin, known
            )
        # Births and losses nearly cancel where the diploids sustain themselves.
        matings = linear.cycle.brood * (linear.gametes @ normalised(point.diploids)).sum()
        turnover = (matings + abs(point.growth)) / scale
        sustained = self._scaled or linear.cycle.surplus >= 0
        if sustained and abs(jacobian.slowest()) < _RESOLVED * turnover:
            raise ConvergenceError(TOO_SLOW)
        return jacobian.rates(known, oscillating=gamma > 0.5)

    def _solve(
        self,
        system: EquilibratedSystem,
        births: Floats,
        total: float,
        rule: float,
        *,
        void: int | None = None,
    ) -> tuple[Floats, Floats]:
        """x and the coupling unknowns. The equation `void` gets a right side of 0."""
        fundamental, linear = self._fundamental, self._linear

        def direct(births: Floats, sides: Floats) -> tuple[Floats, Floats]:
            right = np.zeros(len(system.matrix))
            right[_BALANCE:] = sides
            right[:_RULE] -= fundamental.totals @ births
            if void is not None:
                right[void] = 0
            coupled = system.solve(right)
            return fundamental.alive(births + self._births @ coupled), coupled

        sides = np.array([births.sum(), total, rule])
        solution = direct(births, sides)
        if not linear.recombines:
            return solution

        # So far the recombined offspring of selfing were born at the pin. Find where they belong.
        def mismatch(offspring: Floats) -> Floats:
            return offspring - linear.recombined(direct(offspring, np.zeros(3))[0])

        first = linear.recombined(solution[0])
        unit = abs(first).max() or 1.0
        operator = operator_of(mismatch, linear.size)
        offspring, _ = gmres(operator, first / unit, rtol=_WANTED, restart=80, maxiter=2)
        if not abs(mismatch(offspring) - first / unit).max() < _ACCEPTED:
            raise ConvergenceError("the offspring of parthenogenesis with crossover do not settle")
        return direct(births + unit * offspring, sides)
