"""Iteration of a closure."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meanfield import closures
from meanfield._frames import tidy
from meanfield.errors import DivergenceError, NegativeDensityError
from meanfield.model import Floats, Model, check_count
from meanfield.state import State, padded

if TYPE_CHECKING:
    import pandas as pd

MAX_RECORDED_VALUES = 100_000_000
_ROUNDING = 1e-15  # a density this little below zero is rounding error
_DIVERGED = 1e3


@dataclass(frozen=True, eq=False, kw_only=True)
class Trajectory:
    """The recorded course of a closure.

    Attributes:
        time: the recorded steps, from 0 to the last.
        asexual, sexual: fractions of the whole population, indexed [record, m].
        state: the last densities, as a start for more steps; None if one of them is negative.
    """

    model: Model
    closure: str
    time: NDArray[np.int64] = field(repr=False)
    asexual: Floats = field(repr=False)
    sexual: Floats = field(repr=False)
    state: State | None

    @property
    def sexual_fraction(self) -> Floats:
        """N_S/N at each recorded step."""
        fractions: Floats = self.sexual.sum(axis=1)
        return fractions

    def to_frame(self) -> "pd.DataFrame":
        """The distributions in percent, with one row per time, kind and m."""
        frame = tidy(self.model, self.closure, self.asexual, self.sexual)
        return frame.assign(time=np.repeat(self.time, 2 * (self.model.loci + 1)))


def iterate(
    model: Model,
    *,
    closure: str,
    steps: int,
    start: State | None = None,
    record_every: int = 1,
    allow_negative: bool = False,
    conversion_steps: int | None = None,
) -> Trajectory:
    """Apply `closure`, "pool" or "pair", `steps` times, with sex on from the first step.

    Args:
        start: the densities at step 0; by default all are wild-type haploids.
        record_every: steps between records. Step 0 and the last step are always recorded.
        allow_negative: go on through negative densities, unclipped, to study how `pool` fails.
        conversion_steps: asexuals become active only in this many steps; by default, in all.

    Raises:
        MeanFieldError: a density turned negative or diverged, or no asexual is left.
    """
    dynamics = closures.build(closure, model)
    steps = check_count("steps", steps, most=10**18)
    record_every = check_count("record_every", record_every, least=1, most=10**18)
    if conversion_steps is not None:
        conversion_steps = check_count("conversion_steps", conversion_steps)
        if model.strategy == "asexual":
            raise ValueError(
                f"conversion_steps needs strategy A or B, got {conversion_steps} "
                "with strategy asexual"
            )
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
        raise TypeError(f"start must be a State, such as State(haploids=[1]), got {start!r}")
    if not (start.haploids.any() or model.allows_takeover):
        raise ValueError("start must hold some asexuals to clone, got none")

    haploids = padded("haploids", start.haploids, model.loci)
    diploids = dynamics.diploids_of(start)
    time = np.minimum(np.arange(records) * record_every, steps)
    asexual, sexual = np.empty((2, records, model.loci + 1))
    step, lowest = 0, 0.0
    for record, until in enumerate(time.tolist()):
        while step < until:
            if step == conversion_steps:
                dynamics = closures.build(closure, model, converting=False)
            step += 1
            haploids, diploids = dynamics.step(haploids, diploids)
            lowest = min(haploids.min(), diploids.min())
            if not lowest >= -_ROUNDING:
                _check_negative(closure, step, lowest, allow_negative)
        asexual[record], sexual[record] = haploids, dynamics.sexual(diploids)
    state = None
    if lowest >= -_ROUNDING:
        state = dynamics.state_of(np.maximum(haploids, 0), np.maximum(diploids, 0))
    return Trajectory(
        model=model, closure=closure, time=time, asexual=asexual, sexual=sexual, state=state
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
