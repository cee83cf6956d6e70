"""One population, on whichever engine."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from meanfield.model import (
    Epoch,
    Floats,
    Model,
    check_conversion_steps,
    check_count,
    check_model,
    check_succession,
)
from montecarlo._population.observing import NO_FRAMES, NO_SURVEY, Frames, Survey
from montecarlo._population.start import (
    MAX_INDIVIDUAL_STEPS,
    Seed,
    Start,
    bit_generator,
    check_population,
    check_seed,
    check_start,
    first_genomes,
)
from montecarlo.errors import AsexualsLostError
from montecarlo.genomes import Genomes
from montecarlo.series import Counts, Series, check_series_size

#: Called now and then with the step that a run has reached. It may raise, to end the run.
Report = Callable[[int], object]


class Outset(NamedTuple):
    """A new run's arguments, checked."""

    model: Model
    population: int
    seed: int
    burn_in: int
    conversion_steps: int | None
    #: None for N asexuals of the wild type.
    genomes: Genomes | None
    bits: np.random.SFC64


class Totals(NamedTuple):
    """Sums over all the steps of `Population._run`. Differences give those over a window."""

    #: The individuals, indexed [kind, m].
    counts: Counts
    #: By kind, those who died in step 2 and all who could have.
    mortality: Counts
    #: The asexuals turned sexual.
    conversions: int
    #: The compiled engine's measure of work. With a rule it is the steps that cost, and this is 0.
    events: int
    #: Each trait of a rule, in the order of their names, summed over the individuals by kind.
    traits: Mapping[str, Floats]


class Population:
    """What serves jobs has an underscore, which leaves a user's subclass its choice of names."""

    model: Model
    population: int
    seed: int
    time: int
    lost_at: int | None
    takeover_at: int | None

    _last_step = MAX_INDIVIDUAL_STEPS

    def __init__(
        self,
        model: Model,
        *,
        population: int | None = None,
        seed: Seed = None,
        replicate: int = 0,
        burn_in: int = 0,
        start: Start | None = None,
        conversion_steps: int | None = None,
    ) -> None:
        population = check_start(start, check_model(model), population)
        replicate = check_count("replicate", replicate)
        burn_in = check_count("burn_in", burn_in, most=MAX_INDIVIDUAL_STEPS)
        conversion_steps = check_conversion_steps(model, conversion_steps, MAX_INDIVIDUAL_STEPS)
        seed = check_seed(seed)  # last, so that a refused call leaves a Generator as it was
        bits = bit_generator(seed, replicate)
        genomes = None if start is None else first_genomes(start, model.loci, population, bits)
        self._begin(Outset(model, population, seed, burn_in, conversion_steps, genomes, bits))

    @property
    @abstractmethod
    def counts(self) -> Counts: ...

    @property
    @abstractmethod
    def genomes(self) -> Genomes: ...

    def record(self, steps: int, *, record_every: int = 1) -> Series:
        """Take `steps` steps, and return the counts after every `record_every` of them.

        If the run cannot go on, the series ends early and `lost_at` is set.
        """
        steps = self._check_steps(steps)
        record_every = check_series_size(self.model, steps, record_every)
        self._raise_if_lost()
        times = self.time + record_every * np.arange(1, steps // record_every + 1)
        frames = Frames.at(times, self.model.loci)
        self._run(steps, frames)
        return self._series(frames)

    def enter_epoch(
        self,
        model: Model | None = None,
        *,
        population: int | None = None,
        shift: int = 0,
        conversion: bool | None = None,
    ) -> None:
        """Make the changes of an `Epoch`, and take no step. The clock and the random stream go on.

        What is left out stays as it is, and a burn-in still ends on time. If the changes leave a
        run that cannot go on, `lost_at` is set.

        Args:
            model: the rules from now on. L cannot change, and "asexual" cannot follow sex.
            population: a new N. Individuals are removed at random, or clones fill the new places.
            shift: how many loci, chosen at random, flip in every strand.
            conversion: whether asexuals can become active. It replaces `conversion_steps`.

        Examples:
            >>> run = Simulation(Model("A"), population=500, seed=1)
            >>> run.enter_epoch(population=40, shift=2)
            >>> run.counts[0, :4].tolist()  # the wild type is now two mutations from the best
            [0, 0, 40, 0]
        """
        model = self.model if model is None else check_succession(self.model, model)
        population = self.population if population is None else check_population(population)
        epoch = Epoch(model, steps=1, shift=shift, conversion=conversion)
        self._raise_if_lost()
        self._change(model, population, epoch.shift, epoch.conversion)

    @abstractmethod
    def _begin(self, outset: Outset) -> None: ...

    @abstractmethod
    def _change(self, model: Model, population: int, shift: int, conversion: bool | None) -> None:
        """Enter an epoch whose changes have been checked."""

    @abstractmethod
    def _approach(self, until: int, frames: Frames, survey: Survey) -> None:
        """Go towards step `until`, for no longer than a user would wait for Ctrl-C."""

    def _run(
        self,
        steps: int,
        frames: Frames = NO_FRAMES,
        survey: Survey = NO_SURVEY,
        report: Report | None = None,
    ) -> None:
        """Take `steps` steps, or fewer if the run is lost, and observe those that are asked for."""
        until = self.time + steps
        while self.time < until and self.lost_at is None:
            self._approach(until, frames, survey)
            if report:
                report(self.time)

    @abstractmethod
    def _totals(self) -> Totals: ...

    def _observe(self, frames: Frames, survey: Survey) -> None:
        """Observe the present step, if it is asked for. `_run` observes only those it takes."""
        if (index := _index(frames.times, self.time)) is not None:
            frames.take(index, self.counts, self._trait_totals())
        if (index := _index(survey.times, self.time)) is not None:
            self._take_survey(survey, index)

    def _take_survey(self, survey: Survey, index: int) -> None:
        survey.take(index, self.genomes, self.model)

    def _trait_totals(self) -> dict[str, Floats]:
        """As in `Totals`, over those alive now."""
        return {}

    def _series(self, frames: Frames) -> Series:
        """The frames that have been taken so far."""
        taken = frames.times.searchsorted(self.time, "right" if self.lost_at is None else "left")
        return Series(frames.times[:taken], frames.counts[:taken])

    @abstractmethod
    def _diversity(self) -> float: ...

    def _check_steps(self, steps: int) -> int:
        return check_count("steps", steps, most=self._last_step - self.time)

    def _raise_if_lost(self) -> None:
        if self.lost_at is None:
            return
        if self.takeover_at is None:
            when = f"{self.time:,}, so none is left to clone"
        else:
            end = "the model needs one after" if self.counts.any() else "the last diploid in"
            when = f"{self.takeover_at:,}, and {end} step {self.time:,}"
        raise AsexualsLostError(f"the last asexual was lost in step {when}", self.time)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored)


def _index(times: Counts, time: int) -> int | None:
    index = int(times.searchsorted(time))
    return index if index < len(times) and times[index] == time else None


def resumed(engine: type[Population], stored: Any) -> Population:
    """The population whose `__getstate__()` gave `stored`.

    That holds no class, so it can come back from another process without replacing a user's own.
    """
    run = engine.__new__(engine)
    run.__setstate__(stored)
    return run
