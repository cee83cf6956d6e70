"""A closure's course in time, under one model or through a history of epochs."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meanfield import closures
from meanfield._caveats import caveats
from meanfield._frames import distribution_html, source_name, tidy
from meanfield._genetics.census import Genomes
from meanfield._history import check_records, first_population, follow
from meanfield._stepping import Stepper
from meanfield.caveat import Caveat, in_words
from meanfield.closures._base import MEASURES, Measured
from meanfield.model import (
    MAX_STEPS,
    Epoch,
    Floats,
    FullEpoch,
    Masked,
    Model,
    check_conversion_steps,
    check_count,
    check_history,
    check_model,
    check_progress,
    mean_m,
    record_times,
)
from meanfield.state import State

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trajectory(Measured[Masked]):
    """The recorded course of a closure.

    Attributes:
        model: the model that was iterated; of a history, the last.
        closure: the closure's name.
        time: the recorded steps, from 0 to the last.
        asexual: fractions of the whole population, indexed [record, m]. For `finite`, averages
            over many populations.
        sexual: the same for the sexuals.
        state: the last densities, as a start for more steps; None if one of them is negative.
        population: N at the end if the closure is `finite`, or else None.
        history: the epochs that it went through, with nothing left out.
        load_asexual, load_sexual: the share of that kind that will fail to survive the next step,
            under the rules of the record's epoch. These and all below are masked arrays, masked
            where a `FixedPoint` would have None.
        heterozygosity: the share of a sexual's loci at which its two strands differ.
        diversity_asexual: the mean number of loci at which two different asexuals differ. This and
            the next are only for `finite`, while about two asexuals or more are left.
        mean_m_asexual_variance: the variance of ⟨m⟩_a between populations.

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
    history: tuple[FullEpoch, ...] = ()
    _at_risk_from: int | None = None

    @property
    def sexual_fraction(self) -> Floats:
        """N_S/N at each recorded step."""
        fractions: Floats = self.sexual.sum(axis=1)
        # A takeover's sum can round to just above 1. A failing `pool` is not clipped.
        fractions[(fractions > 1) & (fractions < 1 + 1e-12)] = 1
        return fractions

    @property
    def mean_m_asexual(self) -> Masked:
        """⟨m⟩_a at each recorded step, masked where there is no asexual."""
        return mean_m(self.asexual)

    @property
    def mean_m_sexual(self) -> Masked:
        """⟨m⟩_s at each recorded step, masked where there is no sexual."""
        return mean_m(self.sexual)

    @functools.cached_property
    def doubts(self) -> tuple[tuple[Caveat, ...], ...]:
        """For each record, a `Caveat` for each way in which the closure is known to fall short.

        The first use solves for the fixed point of each epoch, since its doubts hold here too.
        """
        asexuals = self.asexual.sum(axis=1)
        return tuple(caveats(self.closure, self._epochs(), self.time, asexuals, self._at_risk_from))

    @functools.cached_property
    def caveats(self) -> tuple[str | None, ...]:
        """For each record, its `doubts` in one sentence, or None if there is none."""
        return tuple(map(functools.cache(in_words), self.doubts))

    def _epochs(self) -> list[tuple[FullEpoch, slice]]:
        """Each epoch with its records. Time 0 is in the first."""
        only = FullEpoch(self.model, int(self.time[-1]), self.population or 1, 0, True)
        history = self.history or (only,)
        ends = self.time.searchsorted(np.cumsum([epoch.steps for epoch in history]), side="right")
        return list(zip(history, map(slice, [0, *ends], ends), strict=False))

    def to_frame(self) -> "pd.DataFrame":
        """The distributions in percent, with one row per time, kind and m."""
        import pandas as pd

        frames = [
            tidy(epoch.model, self.closure, self.asexual[records], self.sexual[records])
            for epoch, records in self._epochs()
        ]
        time = np.repeat(self.time, 2 * (self.model.loci + 1))
        return pd.concat(frames, ignore_index=True).assign(time=time)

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
    population: int | None = None,
    start: State | Genomes | None = None,
    record_every: int = 1,
    allow_negative: bool = False,
    conversion_steps: int | None = None,
    tolerance: float | None = None,
) -> Trajectory:
    """Apply a closure step by step, with sex on from the first step.

    Args:
        model: the model to follow.
        closure: "pool", "pair" or "finite", as in `fixed_point`.
        steps: how many steps to take.
        population: N, which only `finite` depends on: by default 1000, or the number of genomes.
        start: a `State` or `Genomes` at step 0; by default all are wild-type haploids. From
            genomes, `finite` also takes their kinship, and who waits.
        record_every: steps between records. Step 0 and the last step are always recorded.
        allow_negative: go on through negative densities, unclipped, to study how `pool` fails.
        conversion_steps: asexuals become active only in this many steps; by default, in all.
        tolerance: the error allowed in a share at any record, as a fraction: 5e-4 is 0.05 points.
            The closure then leaps over steps where that is faster. By default it takes them all.

    Raises:
        MeanFieldError: a density turned negative or diverged, or no asexual is left.

    Examples:
        >>> path = iterate(Model("B", sigma=0.1), closure="finite", steps=200, record_every=100)
        >>> path.time.tolist(), path.sexual_fraction.round(2).tolist()
        ([0, 100, 200], [0.0, 0.5, 0.5])
    """
    population = first_population(start, population)
    steps = check_count("steps", steps, most=MAX_STEPS)
    converting = check_conversion_steps(check_model(model), conversion_steps)
    converting = steps if converting is None else min(converting, steps)
    stretches = (converting, True), (steps - converting, False)
    history = [FullEpoch(model, length, population, 0, on) for length, on in stretches if length]
    every = check_records(record_every, steps, model)
    time = np.minimum(np.arange(-(-steps // every) + 1) * every, steps)
    history = history or [FullEpoch(model, 0, population, 0, True)]
    course = follow(closure, history, time, start, tolerance, allow_negative=allow_negative)
    return _trajectory(history, course)


def iterate_history(
    history: Iterable[Epoch | FullEpoch],
    *,
    closure: str,
    start: State | Genomes | None = None,
    record_every: int = 1,
    tolerance: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> Trajectory:
    """Follow a closure through changes of the model, of N and of the environment.

    Args:
        history: a list of `Epoch`. Only `finite` covers one with a `shift`.
        closure: "pool", "pair" or "finite", as in `fixed_point`.
        start: as in `iterate`. Genomes give the first epoch its N.
        record_every: steps between records. Step 0 and each epoch's last are always recorded.
        tolerance: as in `iterate`.
        progress: called about ten times a second with the fraction of the steps that is done.

    Raises:
        MeanFieldError: the closure has no valid answer from the error's `epoch` on.

    Examples:
        >>> history = [Epoch(Model("B", sigma=0.1), steps=100, population=100),
        ...            Epoch(steps=1, population=1000), Epoch(steps=99)]
        >>> path = iterate_history(history, closure="finite", record_every=100)
        >>> path.time.tolist(), path.sexual_fraction.round(2).tolist()
        ([0, 100, 101, 200], [0.0, 0.5, 0.1, 0.5])
    """
    epochs = check_history(history, first_population(start, None))
    first_population(start, epochs[0].population)
    check_progress(progress)
    every = check_records(record_every, sum(epoch.steps for epoch in epochs), epochs[0].model)
    time = record_times(epochs, every)
    return _trajectory(epochs, follow(closure, epochs, time, start, tolerance, progress))


def _trajectory(history: Sequence[FullEpoch], course: Stepper) -> Trajectory:
    measures = np.ma.masked_array(np.nan_to_num(course.measures), np.isnan(course.measures))
    return Trajectory(
        model=history[-1].model,
        closure=course.name,
        time=course.time,
        asexual=course.records[0],
        sexual=course.records[1],
        state=course.state(),
        population=closures.population_of(course.name, history[-1].population),
        history=tuple(history),
        _at_risk_from=course.at_risk_from,
        **dict(zip(MEASURES, measures.T, strict=True)),
    )
