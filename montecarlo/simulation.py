"""One population on the compiled engine."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from meanfield.model import Model, check_conversion_steps, check_count, check_model
from montecarlo._engine import load_engine
from montecarlo._engine.arrays import Arrays
from montecarlo._engine.tables import engine_rules
from montecarlo._epochs import Conditions, Switch, culled, refilled, shifted, short_history
from montecarlo._start import Start, check_start, draw_genomes, warn_of_stray_diploids
from montecarlo._survey import NO_SURVEY, NO_WEIGHTS, Survey, weights
from montecarlo.errors import loss
from montecarlo.genomes import Genomes, mean_distance
from montecarlo.plan import MAX_INDIVIDUAL_STEPS, Seed, bit_generator, check_seed, check_series_size
from montecarlo.series import NO_FRAMES, Counts, Series

_PICKLE_FORMAT = 3
_NOTHING = *NO_SURVEY, NO_WEIGHTS


class Simulation:
    """One population, to step, inspect and pickle. How its steps are split changes nothing.

    Args:
        model: the strategy, its rates and its life cycle.
        population: N; by default 1000, or the number of genomes in `start`.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from; by
            default a new one. The run keeps the integer as `seed`.
        replicate: with the same seed and burn-in, this run is that replicate of `simulate`.
        burn_in: the steps before sex is switched on.
        start: the first individuals, as `Genomes` or as the densities of a `State`, from which
            each replicate draws unrelated ones; by default all are asexual and wild type. It needs
            an asexual, unless the model allows a takeover. Diploids under strategy asexual get a
            warning.
        conversion_steps: asexuals become active only in this many steps after the burn-in; by
            default, in all.

    Examples:
        >>> run = Simulation(Model("B", gamma=0.01, sigma=0.1, mitosis=True), population=50, seed=1)
        >>> run.advance(1000)
        >>> run.counts.sum(axis=1).tolist()  # asexuals, sexuals
        [0, 50]
        >>> 0 < run.takeover_at < run.time
        True
    """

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
        self._replicate = check_count("replicate", replicate)
        self._planned = short_history(
            check_count("burn_in", burn_in, most=MAX_INDIVIDUAL_STEPS),
            check_conversion_steps(model, conversion_steps, MAX_INDIVIDUAL_STEPS),
        )
        warn_of_stray_diploids(start, model)
        self._seed = check_seed(seed)  # last, so that a refused call leaves a Generator as it was
        bits = bit_generator(self._seed, self._replicate)
        self._arrays = Arrays(model.loci, population)
        self._arrays.seed(bits)
        if start is not None:
            if not isinstance(start, Genomes):
                random = np.random.default_rng(bits.spawn(1)[0])
                start = draw_genomes(start, model.loci, population, random)
            self._arrays.place(start, population)
        self._begin(Conditions(model, population))

    @property
    def model(self) -> Model:
        return self._conditions.model

    @property
    def population(self) -> int:
        """N, the number of places. After a takeover, some can be empty."""
        return self._conditions.population

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def time(self) -> int:
        """The steps taken so far."""
        return self._arrays["time"]

    @property
    def events(self) -> int:
        """The mutations, deaths and sexual births so far; in the paper's model, one a mating."""
        return self._arrays["events"]

    @property
    def lost_at(self) -> int | None:
        """The step after which the run could not go on, or None while it can.

        That is the loss of the last asexual or, if the model allows a takeover, of everyone.
        """
        return self.time if self._arrays["lost"] else None

    @property
    def takeover_at(self) -> int | None:
        """The step in which the last asexual was lost while diploids lived on.

        It is None before that, or unless the model allows a takeover, and 0 if the start had none.
        """
        step = self._arrays["takeover_at"]
        return None if step < 0 else step

    @property
    def _conversions(self) -> int:
        """The asexuals turned sexual so far."""
        return self._arrays["conversions"]

    @property
    def _mortality(self) -> Counts:
        """The deaths so far, and all who began a step, indexed [kind, those two]."""
        deaths = self._arrays["asexual_deaths"], self._arrays["sexual_deaths"]
        return np.column_stack([deaths, (self.cumulative_counts - self.counts).sum(axis=1)])

    @property
    def counts(self) -> Counts:
        """The individuals now, indexed [kind, m], with kind 0 asexual and 1 sexual."""
        return self._arrays.counts

    @property
    def cumulative_counts(self) -> Counts:
        """The exact sum of `counts` over all steps so far. Differences give time averages."""
        return self._arrays.cumulative_counts

    @property
    def genomes(self) -> Genomes:
        """A copy of the individuals now."""
        return self._arrays.genomes()

    @property
    def diversity(self) -> float:
        """The mean number of loci at which two strands of the population differ."""
        return mean_distance(self._arrays.strands(), self.model.loci)

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps.

        Raises:
            AsexualsLostError: the run cannot go on. It stays as it was after step `lost_at`.
        """
        self._run(self._check_steps(steps))
        self._raise_if_lost()

    def record(self, steps: int, *, record_every: int = 1) -> Series:
        """Take `steps` steps, and return the counts after every `record_every` of them.

        If the run cannot go on, the series ends early and `lost_at` is set.
        """
        steps = self._check_steps(steps)
        record_every = check_series_size(self.model, steps, record_every)
        self._raise_if_lost()
        time = self.time + record_every * np.arange(1, steps // record_every + 1)
        frames = np.zeros((len(time), 2, self.model.loci + 1), np.int64)
        filled = self._run(steps, frames, self.time + record_every, record_every)
        return Series(time[:filled], frames[:filled])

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
        before = self._conditions
        after, shift = before.changed(model, population, shift, conversion)
        self._raise_if_lost()
        if shift or after.population != before.population:
            genomes = self.genomes
            with self._arrays.stream() as random:
                if after.population < before.population:
                    genomes = culled(genomes, after.population, random)
                if after.population > before.population:
                    genomes = refilled(genomes, after, random)
                if shift:
                    genomes = shifted(genomes, shift, self.model.loci, random)
                self._arrays.place(genomes, after.population)
        if conversion is not None:
            self._planned = [switch for switch in self._planned if switch.condition != "conversion"]
        if after != before:
            self._arrays.forget_future()
        self._begin(after)

    def _begin(self, conditions: Conditions) -> None:
        """Go on under `conditions`, if these individuals can."""
        self._conditions, arrays = conditions, self._arrays
        self._make_due_switches()
        used = int(arrays.cumulative_counts.sum()) if self.time else 0
        self._last_step = self.time + (MAX_INDIVIDUAL_STEPS - used) // conditions.population
        if not arrays.size("asexual"):
            taken_over = conditions.model.allows_takeover and arrays.counts.any()
            arrays.state["lost"] = not taken_over
            if taken_over and self.takeover_at is None:
                arrays.state["takeover_at"] = self.time

    def _make_due_switches(self) -> None:
        while self._planned and self._planned[0].time <= self.time:
            self._conditions = self._conditions.after(self._planned.pop(0))
            self._arrays.forget_future()

    def _check_steps(self, steps: int) -> int:
        return check_count("steps", steps, most=self._last_step - self.time)

    def _raise_if_lost(self) -> None:
        if self.lost_at is not None:
            raise loss(self.time, self.takeover_at, bool(self.counts.any()))

    def _run(
        self,
        steps: int,
        frames: Counts = NO_FRAMES,
        first_frame: int = 0,
        interval: int = 1,
        report: Callable[[int], None] | None = None,
        survey: Survey = NO_SURVEY,
    ) -> int:
        """Advance in short compiled calls, reporting the time after each; count the frames."""
        advance, held = load_engine(), self._arrays
        arrays = held.state, held.ahead, held.haploids, held.diploids, held.histograms
        until, filled = self.time + steps, 0
        while self.time < until and self.lost_at is None:
            stop = min(until, self._planned[0].time) if self._planned else until
            rules, next_frame = engine_rules(*self._conditions), first_frame + filled * interval
            asked = (
                (*survey.after(self.time), weights(self.model)) if len(survey.times) else _NOTHING
            )
            filled += advance(*arrays, *rules, stop, frames[filled:], next_frame, interval, *asked)
            self._make_due_switches()
            if report:
                report(self.time)
        return filled

    def __repr__(self) -> str:
        return f"<Simulation of {self.model}, N = {self.population:,}, at step {self.time:,}>"

    def __getstate__(self) -> dict[str, Any]:
        # By name and in plain types, so that a later engine can still read it.
        return {
            "format_version": _PICKLE_FORMAT,
            "model": asdict(self.model),
            "settings": (self.population, self._seed, self._replicate),
            "switched_on": (self._conditions.sex, self._conditions.conversion),
            "planned": [tuple(switch) for switch in self._planned],
            **self._arrays.stored(),
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if stored["format_version"] > _PICKLE_FORMAT:
            raise ValueError(
                f"this Simulation has format version {stored['format_version']}; "
                f"upgrade sexevo, which reads up to version {_PICKLE_FORMAT}"
            )
        if stored["format_version"] < _PICKLE_FORMAT:
            stored = _upgraded(stored)
        model = Model(**stored["model"])
        population, self._seed, self._replicate = stored["settings"]
        self._planned = [Switch(*switch) for switch in stored["planned"]]
        self._arrays = Arrays.restored(stored, model.loci, population)
        self._begin(Conditions(model, population, *stored["switched_on"]))


def _upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """A pickle of format 1 or 2 in today's form."""
    *settings, burn_in = stored["settings"]
    scalars = stored["scalars"]
    history = short_history(burn_in, stored.get("conversion_steps"))
    past = {switch.condition: switch.on for switch in history if switch.time <= scalars["time"]}
    if stored["format_version"] == 1:  # that engine drew ahead in another way
        scalars = {name: scalars[name] for name in ("stream", "time", "events")}
    elif scalars["lost"]:  # if an empty place ended it, it can now go on
        scalars = scalars | {"wound": False}
    return stored | {
        "settings": settings,
        "switched_on": (past.get("sex", True), past.get("conversion", True)),
        "planned": [switch for switch in history if switch.time > scalars["time"]],
        "scalars": scalars,
    }
