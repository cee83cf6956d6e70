"""Iteration of a closure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meanfield import closures
from meanfield._frames import distribution_html, source_name, tidy
from meanfield._numerics.arrays import flatten, unflatten
from meanfield.errors import DivergenceError, NegativeDensityError
from meanfield.model import Floats, Model, check_conversion_steps, check_count, shown
from meanfield.state import State

if TYPE_CHECKING:
    import pandas as pd

MAX_RECORDED_VALUES = 100_000_000
_ROUNDING = 1e-15  # a density this little below zero is rounding error
_DIVERGED = 1e3


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trajectory:
    """The recorded course of a closure.

    Attributes:
        model: the model that was iterated.
        closure: the closure's name.
        time: the recorded steps, from 0 to the last.
        asexual: fractions of the whole population, indexed [record, m]. For `finite`, averages
            over many populations.
        sexual: the same for the sexuals.
        state: the last densities, as a start for more steps; None if one of them is negative.
        population: N if the closure is `finite`, or else None.

    Examples:
        >>> iterate(Model("asexual"), closure="pair", steps=100)
        <Trajectory of pair: 0.00% sexual at step 100, 101 records>
    """

    model: Model
    closure: str
    time: NDArray[np.int64]
    asexual: Floats
    sexual: Floats
    state: State | None
    population: int | None = None

    @property
    def sexual_fraction(self) -> Floats:
        """N_S/N at each recorded step."""
        fractions: Floats = self.sexual.sum(axis=1)
        # A takeover's sum can round to just above 1. A failing `pool` is not clipped.
        fractions[(fractions > 1) & (fractions < 1 + 1e-12)] = 1
        return fractions

    def to_frame(self) -> "pd.DataFrame":
        """The distributions in percent, with one row per time, kind and m."""
        frame = tidy(self.model, self.closure, self.asexual, self.sexual)
        return frame.assign(time=np.repeat(self.time, 2 * (self.model.loci + 1)))

    def _summary(self) -> str:
        source = source_name(self.closure, self.population)
        records = f"{len(self.time):,} record{'s' * (len(self.time) > 1)}"
        last = f"{self.sexual[-1].sum():.2%} sexual at step {self.time[-1]:,}"
        return f"Trajectory of {source}: {last}, {records}"

    def __repr__(self) -> str:
        return f"<{self._summary()}>"

    def _repr_html_(self) -> str:
        return distribution_html(self._summary(), self.asexual[-1], self.sexual[-1])


def iterate(
    model: Model,
    *,
    closure: str,
    steps: int,
    population: int = 1000,
    start: State | None = None,
    record_every: int = 1,
    allow_negative: bool = False,
    conversion_steps: int | None = None,
) -> Trajectory:
    """Apply a closure step by step, with sex on from the first step.

    Args:
        model: the model to follow.
        closure: "pool", "pair" or "finite", as in `fixed_point`.
        steps: how many steps to take.
        population: N, which only `finite` depends on.
        start: the densities at step 0; by default all are wild-type haploids.
        record_every: steps between records. Step 0 and the last step are always recorded.
        allow_negative: go on through negative densities, unclipped, to study how `pool` fails.
        conversion_steps: asexuals become active only in this many steps; by default, in all.

    Raises:
        MeanFieldError: a density turned negative or diverged, or no asexual is left.

    Examples:
        >>> path = iterate(Model("B", sigma=0.1), closure="finite", steps=200, record_every=100)
        >>> path.time.tolist(), path.sexual_fraction.round(2).tolist()
        ([0, 100, 200], [0.0, 0.5, 0.5])
    """
    dynamics = closures.build(closure, model, population=population)
    steps = check_count("steps", steps, most=10**18)
    record_every = check_count("record_every", record_every, least=1, most=10**18)
    conversion_steps = check_conversion_steps(model, conversion_steps)
    records = -(-steps // record_every) + 1
    most = MAX_RECORDED_VALUES // (2 * (model.loci + 1))
    if records > most:
        raise ValueError(
            f"record_every must leave at most {most:,} records, got {record_every} "
            f"with steps = {steps:,}"
        )
    if start is None:
        start = State(haploids=[1])
    elif not isinstance(start, State):
        raise TypeError(f"start must be a State, such as State(haploids=[1]), got {shown(start)}")
    if not (start.haploids.any() or model.allows_takeover):
        raise ValueError("start must hold some asexuals to clone, got none")

    now = dynamics.start(start)
    time = np.minimum(np.arange(records) * record_every, steps)
    asexual, sexual = np.empty((2, records, model.loci + 1))
    step, lowest = 0, 0.0
    for record, until in enumerate(time.tolist()):
        while step < until:
            if step == conversion_steps:
                dynamics = closures.build(closure, model, population=population, converting=False)
            step += 1
            now = dynamics.step(now)
            lowest = flatten(now).min()
            if not lowest >= -_ROUNDING:
                _check_negative(closure, step, lowest, allow_negative)
        asexual[record], sexual[record] = dynamics.distribution(now)
    state = None
    if lowest >= -_ROUNDING:
        state = dynamics.state(unflatten(np.maximum(flatten(now), 0), now))
    return Trajectory(
        model=model,
        closure=closure,
        time=time,
        asexual=asexual,
        sexual=sexual,
        state=state,
        population=closures.population_of(closure, population),
    )


def _check_negative(closure: str, step: int, lowest: float, allowed: bool) -> None:
    # The total is conserved, so nothing can grow without bound unless something else falls.
    if not lowest > -_DIVERGED:
        raise DivergenceError(
            f"the {closure} closure diverges: a density is {lowest:.3g} at step {step}"
        )
    if not allowed:
        raise NegativeDensityError(
            f"the {closure} closure gives a negative density, {lowest:.3g}, at step {step}; "
            "pass allow_negative=True to follow it anyway"
        )
