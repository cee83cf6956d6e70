"""Fixed points of a closure, and their stability."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from meanfield import closures
from meanfield._numerics.arrays import Complexes, flatten
from meanfield._results import Distribution
from meanfield.caveat import Caveat, in_words, standing
from meanfield.errors import ConvergenceError, DegenerateModelError, NegativeDensityError
from meanfield.model import Model, mean_m
from meanfield.state import State

if TYPE_CHECKING:
    import pandas as pd

Stability = Literal["stable", "marginal", "unstable"]

_STATUS = {"stable": "ok", "marginal": "marginal", "unstable": "no_answer"}
_MAX_RESIDUAL = 1e-10  # far below any error of a simulation, and well above rounding
_MARGINAL = 1e-11  # of |λ|² − 1, whose rounding error scales with |λ − 1|
_MIN_GAMMA = 1e-100  # well clear of underflow in products of rates


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FixedPoint(Distribution[float]):
    """A steady state of a closure.

    Attributes:
        model: the model that was solved.
        closure: the closure's name.
        asexual: fractions of the whole population, for m = 0…L. For `finite`, averages over time.
        sexual: the same for the sexuals.
        residual: the largest change of any density in one step from here.
        eigenvalues: up to four eigenvalues of the Jacobian, of largest modulus first. The
            direction that the conserved population forbids is removed. Where nobody converts to
            sex, so are the diploids' directions. `finite` holds the third lineage, the mates'
            kinship and the queue at their steady state, so its eigenvalues are approximate.
        relaxation_time: −1/ln|λ| of the leading eigenvalue, in steps; inf unless stable.
        stability: "stable", "marginal" (|λ| = 1) or "unstable". The closure's own trajectories
            move away from an unstable point, so it predicts nothing.
        state: the full densities, as a start for `iterate`.
        load_asexual, load_sexual: the share of that kind that fails to survive a step. These and
            the next are None where the kind is absent, and in `pool`.
        heterozygosity: the share of a sexual's loci at which its two strands differ.
        population: N. This and the next two are None unless the closure is `finite`.
        diversity_asexual: the mean number of loci at which two different asexuals differ.
        mean_m_asexual_variance: the variance over time of ⟨m⟩_a, the asexuals' mean m.
        caveat: `doubts` in one sentence, or None if there is none.
        doubts: a `Caveat` for each way in which the closure is known to fall short here.

    Examples:
        >>> fixed_point(Model("A", gamma=0.01), closure="pair")
        <FixedPoint of pair: 71.72% sexual, stable>
    """

    residual: float
    eigenvalues: Complexes
    relaxation_time: float
    stability: Stability
    state: State
    caveat: str | None = None
    doubts: tuple[Caveat, ...] = ()

    @property
    def sexual_fraction(self) -> float:
        """N_S/N."""
        return min(float(self.sexual.sum()), 1.0)  # a takeover's sum can round to just above 1

    @property
    def mean_m_asexual(self) -> float | None:
        """⟨m⟩_a, or None if there is no asexual."""
        return cast("float | None", mean_m(self.asexual).tolist())

    @property
    def mean_m_sexual(self) -> float | None:
        """⟨m⟩_s, or None if there is no sexual."""
        return cast("float | None", mean_m(self.sexual).tolist())

    def to_frame(self) -> "pd.DataFrame":
        """The distribution in percent, with one row per kind and m.

        Its `status` is "ok", "marginal", or "no_answer" if the point is unstable. Its `note` has
        the `caveat`, or is "".
        """
        rows = self._rows(self.model, self._percent())
        return rows.assign(status=_STATUS[self.stability], note=self.caveat or "")

    def __repr__(self) -> str:
        doubted = ", with a caveat" * bool(self.caveat)
        return self._summary(f"{self.sexual_fraction:.2%} sexual, {self.stability}{doubted}")

    def _repr_html_(self, note: str = "") -> str:
        return super()._repr_html_(f": {self.caveat}" if self.caveat else note)


def fixed_point(model: Model, *, closure: str, population: int = 1000) -> FixedPoint:
    """Solve for the steady state of a closure, at a cost independent of Γ.

    Args:
        model: the model to solve.
        closure: "pool" (the paper's equations), "pair" (the simulation as N → ∞) or "finite" (the
            simulation at the given N).
        population: N, which only `finite` depends on.

    Raises:
        MeanFieldError: a subclass that names why there is no valid answer.

    Examples:
        >>> point = fixed_point(Model("A", gamma=1e-3), closure="finite", population=1000)
        >>> round(point.sexual_fraction, 2)
        0.38
    """
    from meanfield._numerics.spectra import growth, leading  # loads SciPy

    dynamics = closures.build(closure, model, population=population)
    if model.gamma == 0:
        raise DegenerateModelError(
            "at gamma = 0 the steady state depends on the start, so there is no one fixed point"
        )
    if model.gamma < _MIN_GAMMA:
        raise ConvergenceError(f"fixed points need gamma ≥ {_MIN_GAMMA}, got {model.gamma}")
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            point, rates, doubts = dynamics.solve()
    except (FloatingPointError, ZeroDivisionError, np.linalg.LinAlgError, RuntimeError) as error:
        raise ConvergenceError(
            f"the {closure} closure's equations are singular in double precision ({error})"
        ) from error

    densities = flatten(point)
    if densities.min() < 0:
        raise NegativeDensityError(
            f"the {closure} closure's fixed point has a density of {densities.min():.3g}"
        )
    residual = float(abs(flatten(dynamics.step(point)) - densities).max())
    if not residual <= _MAX_RESIDUAL:
        raise ConvergenceError(f"the {closure} closure's solution moves by {residual:.3g} a step")

    rates, doubts = leading(rates), standing(closure, model) + doubts
    stability, relaxation_time = _classify(float(growth(rates)[0]), abs(rates[0]))
    asexual, sexual = dynamics.distribution(point)
    return FixedPoint(
        model=model,
        closure=closure,
        asexual=asexual,
        sexual=sexual,
        residual=residual,
        eigenvalues=1 + rates,
        relaxation_time=relaxation_time,
        stability=stability,
        state=dynamics.state(point),
        population=closures.population_of(closure, population),
        caveat=in_words(doubts),
        doubts=doubts,
        **{name: x for name, x in dynamics.measure(point).items() if not math.isnan(x)},
    )


def _classify(growth: float, distance: float) -> tuple[Stability, float]:
    """Stability and relaxation time from |λ|² − 1 and |λ − 1|."""
    if abs(growth) <= _MARGINAL * distance:
        return "marginal", math.inf
    if growth > 0:
        return "unstable", math.inf
    return "stable", -2 / math.log1p(growth) if growth > -1 else 0.0


def stable_point(model: Model) -> FixedPoint:
    """That of `pair`, about which the spread and an invasion are linearised."""
    point = fixed_point(model, closure="pair")
    if point.stability != "stable":
        raise DegenerateModelError(
            f"pair's fixed point for strategy {model.strategy} is {point.stability}, so there is "
            "no steady state to invade or to fluctuate around"
        )
    return point
