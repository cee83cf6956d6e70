"""A closure's course in time, under one model or through a history of epochs."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from meanfield import closures
from meanfield._genetics.classes import Genomes
from meanfield._results import MEASURES, Distribution
from meanfield._stepping import Stepper, first_population, follow
from meanfield.caveat import Caveat, in_words, standing, those
from meanfield.errors import DegenerateModelError, MeanFieldError
from meanfield.model import (
    MAX_STEPS,
    Epoch,
    Floats,
    FullEpoch,
    Masked,
    Model,
    Times,
    check_conversion_steps,
    check_count,
    check_history,
    check_model,
    check_progress,
    mean_m,
    record_times,
)
from meanfield.state import State
from meanfield.steady import fixed_point

if TYPE_CHECKING:
    import pandas as pd

_MOST_COUNTS = 100_000_000
_FEWEST_ASEXUALS = 10
#: Within the last L/Γ steps, in which each locus of a lineage mutates about once.
_MOST_SHIFTED = 2
_ENDED = Caveat("may_have_ended")
_FEW = Caveat("few_asexuals", {"asexuals": _FEWEST_ASEXUALS})
_SHIFTED = Caveat("many_shifts", {"loci": _MOST_SHIFTED})


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trajectory(Distribution[Masked]):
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

    time: Times
    state: State | None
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
        return tuple(_doubts(self))

    @functools.cached_property
    def caveats(self) -> tuple[str | None, ...]:
        """For each record, its `doubts` in one sentence, or None if there is none."""
        return tuple(map(functools.cache(in_words), self.doubts))

    def _epochs(self) -> list[tuple[FullEpoch, slice]]:
        """Each epoch with its records. Time 0 is in the first."""
        ends = self.time.searchsorted(np.cumsum([e.steps for e in self.history]), side="right")
        return list(zip(self.history, map(slice, [0, *ends], ends), strict=False))

    def to_frame(self) -> "pd.DataFrame":
        """The distributions in percent, with one row per time, kind and m.

        Its `status` is "ok". Its `note` has that record's `caveats`, or is "".
        """
        import pandas as pd

        percent, notes = self._percent(), np.array([c or "" for c in self.caveats], object)
        frames = [self._rows(epoch.model, percent[records]) for epoch, records in self._epochs()]
        time, note = (each.repeat(percent[0].size) for each in (self.time, notes))
        return pd.concat(frames, ignore_index=True).assign(time=time, status="ok", note=note)

    def __repr__(self) -> str:
        last = f"{self.sexual[-1].sum():.2%} sexual at step {self.time[-1]:,}"
        return self._summary(f"{last}, {len(self.time):,} record{'s' * (len(self.time) > 1)}")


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
    time = record_times([Epoch(model, steps=steps or 1)], record_every, most_counts=_MOST_COUNTS)
    history = history or [FullEpoch(model, 0, population, 0, True)]
    course = follow(closure, history, time[time <= steps], start, tolerance, None, allow_negative)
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
    time = record_times(epochs, record_every, most_counts=_MOST_COUNTS)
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


def _doubts(path: Trajectory) -> Iterator[tuple[Caveat, ...]]:
    """Those of each record. `python -m benchmarks.histories --all` is the evidence for them."""
    history, asexuals = path.history, path.asexual.sum(axis=1)

    @functools.cache
    def steady(model: Model, population: int) -> tuple[Caveat, ...]:
        try:
            doubts = fixed_point(model, closure=path.closure, population=population).doubts
        except DegenerateModelError:  # such as too few asexuals to last
            return standing(path.closure, model) + those(dying_out=model.gamma)
        except MeanFieldError:  # a course can do without a fixed point
            return standing(path.closure, model)
        return tuple(doubt for doubt in doubts if doubt.code != "may_end")  # a course knows when

    # Mutation is the clock by which a population forgets a shift: Γ/L a step.
    ages = np.cumsum([0, *(e.model.gamma / e.model.loci * e.steps for e in history)])
    flipped = np.cumsum([0, *(epoch.shift for epoch in history)])
    sized, revived, begin, before = path.population is not None, False, 0, history[0].population
    for number, ((model, steps, population, *_), records) in enumerate(path._epochs(), 1):
        if population > before and not (sized or model.mitosis):
            revived |= 0 < asexuals[records.start - 1] < 1 / before
        time = path.time[records]
        age = ages[number - 1] + model.gamma / model.loci * (time - begin)
        recent = flipped[number] - flipped[np.minimum(ages.searchsorted(age - 1), number)]
        ended = time >= (path._at_risk_from or np.inf)
        shifted = (recent > _MOST_SHIFTED) & (time > 0)
        # Where the sexuals can take over, the closure follows the loss of the asexuals.
        counted = sized and not model.allows_takeover
        few = counted & (asexuals[records] < _FEWEST_ASEXUALS / population)
        otherwise = standing(path.closure, model) + those(revived=revived)
        if not (revived or (otherwise and path.closure == "pool")):
            otherwise = steady(model, population)
        reasons = (_ENDED,), (_FEW,), (_SHIFTED,), otherwise
        yield from (reasons[first] for first in np.select([ended, few, shifted], [0, 1, 2], 3))
        begin, before = begin + steps, population
