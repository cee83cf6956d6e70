"""The `pair` map near one state: sparse, but for L + 4 unknowns that couple all classes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from meanfield.closures._base import Complexes
from meanfield.closures._lives import Lives
from meanfield.closures._spectrum import Jacobian, slowest, sparse_rates
from meanfield.errors import ConvergenceError
from meanfield.kernel import normalised
from meanfield.model import Floats

TOO_SLOW = (
    "the sexuals change too slowly beside their rate of mating for double precision; "
    "try a larger gamma"
)

# The unknowns that follow the gametes: the births that undo the pin, the asexuals' share, and the
# change of `Point.growth`. The equations that follow the gametes' are in the same places.
_PIN, _ASEXUALS, _GROWTH = _BALANCE, _TOTAL, _RULE = -3, -2, -1


class Point(NamedTuple):
    """A state, with the asexuals' distribution summed up by its effects."""

    diploids: Floats
    asexuals: float
    #: The population grows by this share in a step and is scaled back as a whole, by mitosis or
    #: by removal above N. It is exactly 0 where asexual clones fill the vacancies.
    growth: float
    #: By m, for each asexual and step.
    converts: Floats
    #: The share of the asexuals who die or convert in a step.
    loss: float


class Linearised:
    """(inertia − G) x = b, where G is J − I at `point` times 1 + growth.

    The inertia is `lives.shift − point.growth`. `scaled` says that the population is scaled as a
    whole, and not refilled with asexuals.
    """

    def __init__(self, lives: Lives, point: Point, *, scaled: bool) -> None:
        self._lives, self._point, self._scaled = lives, point, scaled
        self._diploids = diploids = lives.diploids
        self._inertia = lives.shift - point.growth
        self._gain = (1 + diploids.cycle.surplus) * point.converts.sum()
        mates = normalised(diploids.gametes @ point.diploids + point.asexuals * point.converts)
        weights = len(mates)
        either = mates[:, None, None] * np.eye(weights)
        pairs = either + either.transpose(1, 0, 2) - np.outer(mates, mates)[..., None]
        #: [class, unknown]: the births that each coupling unknown causes.
        self._births = np.column_stack(
            [
                np.asarray(diploids.pairing @ pairs.reshape(-1, weights)),
                np.arange(diploids.size) == lives.pin,
                diploids.selfed(point.converts),
                -point.diploids,
            ]
        )

        matrix = np.zeros((weights + 3,) * 2)
        with_mates = lives.totals_with(mates)
        matrix[:_RULE, :weights] = 2 * with_mates - (with_mates @ mates)[:, None]
        matrix[:_RULE, weights:] = lives.totals @ self._births[:, weights:]
        matrix[:weights, :weights] -= np.eye(weights)
        matrix[:weights, _ASEXUALS] += point.converts
        matrix[_BALANCE, _ASEXUALS:] += -self._gain, point.diploids.sum()
        matrix[_TOTAL, _ASEXUALS] += 1
        rule = self._inertia + (point.loss + point.growth), point.asexuals
        matrix[_RULE, _ASEXUALS:] = rule if scaled else (0, 1)
        self._system = _SmallSystem(
            matrix, np.append(np.full(weights + 1, point.diploids.sum()), (1, 1))
        )

    @property
    def outruns_growth(self) -> bool:
        """Whether the inertia exceeds each real rate of G, as far as two signs can tell."""
        if not self._lives.totals[-1].min() > 0:
            return False
        orientation = (-1) ** len(self._point.converts)
        return self._diploids.recombines or self._system.sign == orientation

    def implicit_step(self) -> Point:
        """The point 1/inertia steps later. With no inertia this is a step of Newton's method."""
        point = self._point
        # The map is homogeneous, so this solves for the new densities and not for their change.
        rule = self._inertia * point.asexuals if self._scaled else -point.growth
        diploids, coupled = self._solve(self._system, self._inertia * point.diploids, 1, rule)
        growth = point.growth + coupled[_GROWTH] if self._scaled else 0.0
        return point._replace(diploids=diploids, asexuals=coupled[_ASEXUALS], growth=growth)

    def rates(self, known: Complexes) -> Complexes:
        """The rates `known`, and the diploids' leading ones. The inertia must be 0."""
        point, diploids = self._point, self._diploids
        scale = 1 + point.growth

        # [unknown, class]: how each coupling unknown follows from the diploids.
        ones = np.ones(diploids.size)
        growth = (diploids.gain - (self._gain - point.loss)) * self._scaled
        coupling = np.vstack([diploids.gametes - point.converts[:, None], 0 * ones, -ones, growth])

        def generator(change: Floats) -> Floats:
            result = diploids.change @ change + self._births @ (coupling @ change)
            if diploids.recombines:
                result += diploids.recombined(change)
            return np.asarray((result - point.growth * change) / scale if self._scaled else result)

        def inverse(change: Floats) -> Floats:
            rule = -change.sum() if self._scaled else 0
            return -scale * self._solve(self._system, change, 0, rule)[0]

        def at_fixed_share(change: Floats) -> Floats:
            matrix, row = self._system.matrix.copy(), _RULE if self._scaled else _BALANCE
            matrix[row] = np.eye(len(matrix))[_ASEXUALS]
            return (
                -scale
                * self._solve(_SmallSystem(matrix, self._system.units), change, 0, 0, void=row)[0]
            )

        gamma = diploids.cycle.model.gamma
        rare = point.converts.sum() < 1e-4 * gamma
        jacobian = Jacobian(generator, inverse, diploids.size)
        if rare:
            jacobian, known = jacobian.without_slow_total(at_fixed_share, self._lives.pin, known)
        # Births and losses nearly cancel where the diploids sustain themselves.
        matings = diploids.cycle.brood * (diploids.gametes @ normalised(point.diploids)).sum()
        turnover = (matings + abs(point.growth)) / scale
        sustained = self._scaled or diploids.cycle.surplus >= 0
        if sustained and abs(slowest(jacobian.inverse, jacobian.size)) < 1e-11 * turnover:
            raise ConvergenceError(TOO_SLOW)
        return sparse_rates(*jacobian, known=known, oscillating=gamma > 0.5)

    def _solve(
        self,
        system: "_SmallSystem",
        births: Floats,
        total: float,
        rule: float,
        *,
        void: int | None = None,
    ) -> tuple[Floats, Floats]:
        """x and the coupling unknowns. The equation `void` gets a right side of 0."""
        lives, diploids = self._lives, self._diploids

        def direct(births: Floats, sides: Floats) -> tuple[Floats, Floats]:
            right = np.zeros(len(system.matrix))
            right[_BALANCE:] = sides
            right[:_RULE] -= lives.totals @ births
            if void is not None:
                right[void] = 0
            coupled = system.solve(right)
            return lives.alive(births + self._births @ coupled), coupled

        sides = np.array([births.sum(), total, rule])
        solution = direct(births, sides)
        if not diploids.recombines:
            return solution

        # So far the recombined offspring of selfing were born at the pin. Find where they belong.
        def mismatch(offspring: Floats) -> Floats:
            return offspring - diploids.recombined(direct(offspring, np.zeros(3))[0])

        first = diploids.recombined(solution[0])
        unit = np.abs(first).max() or 1.0
        operator = LinearOperator((diploids.size,) * 2, matvec=mismatch, dtype=np.float64)
        offspring, _ = gmres(operator, first / unit, rtol=1e-12, restart=80, maxiter=2)
        if not np.abs(mismatch(offspring) - first / unit).max() < 1e-8:
            raise ConvergenceError("the offspring of parthenogenesis with crossover do not settle")
        return direct(births + unit * offspring, sides)


class _SmallSystem:
    """A dense system whose equations and unknowns differ by many orders of magnitude."""

    def __init__(self, matrix: Floats, units: Floats) -> None:
        self.matrix, self.units = matrix, units
        sizes = np.abs(matrix * units).max(axis=1)
        balanced = matrix * units / sizes[:, None]
        self._inverse = units[:, None] * np.linalg.inv(balanced) / sizes
        self.sign = np.linalg.slogdet(balanced).sign

    def solve(self, right: Floats) -> Floats:
        solution = self._inverse @ right
        # One refinement gives each unknown its own digits, however small it is.
        return np.asarray(solution + self._inverse @ (right - self.matrix @ solution))
