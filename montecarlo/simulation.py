"""One population on the compiled engine."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from meanfield.model import Model, check_conversion_steps, check_count, check_model
from montecarlo._engine import load_engine
from montecarlo._engine.layout import AHEAD, ASEXUAL, NEVER, STATE
from montecarlo._engine.tables import Rules, engine_rules
from montecarlo.errors import AsexualsLostError
from montecarlo.genomes import Genomes, Words, mean_distance
from montecarlo.plan import (
    MAX_INDIVIDUAL_STEPS,
    Seed,
    bit_generator,
    check_population,
    check_seed,
    check_series_size,
)
from montecarlo.series import Counts, Series

_PICKLE_FORMAT = 2
_NO_FRAMES = np.zeros((0, 2, 1), np.int64)


class Simulation:
    """One population, to step, inspect and pickle. How its steps are split changes nothing.

    Args:
        model: the strategy, its rates and its life cycle.
        population: N; by default 1000, or the size of `start`.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from; by
            default a new one. The run keeps the integer as `seed`.
        replicate: with the same seed and burn-in, this run is that replicate of `simulate`.
        burn_in: the steps before sex is switched on.
        start: the first individuals; by default all are asexual and wild type. It needs an asexual,
            unless the model allows a takeover.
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
        start: Genomes | None = None,
        conversion_steps: int | None = None,
    ) -> None:
        self._model = check_model(model)
        if start is not None:
            _check_start(start, model, population)
        if population is None:
            population = 1000 if start is None else len(start)
        self._population = check_population(population)
        self._replicate = check_count("replicate", replicate)
        self._burn_in = check_count("burn_in", burn_in, most=MAX_INDIVIDUAL_STEPS)
        self._conversion_steps = check_conversion_steps(
            model, conversion_steps, MAX_INDIVIDUAL_STEPS
        )
        self._seed = check_seed(seed)  # last, so that a refused call leaves a Generator as it was
        stream = tuple(bit_generator(self._seed, self._replicate).state["state"]["state"])
        self._allocate()
        self._state["stream"] = stream
        counts, moments = self._histograms.T
        if start is None:
            self._state["asexual"]["size"] = self._population
            counts[ASEXUAL, 0] = self._population
        else:
            self._place(start)
            self._state["takeover_at"] = -1 if len(start.asexual) else 0
            for kind, shared in enumerate((start.asexual, start.sexual[:, 0] & start.sexual[:, 1])):
                counts[kind] = np.bincount(np.bitwise_count(shared), minlength=model.loci + 1)
        moments[:] = counts  # as if all had arrived in step 1

    def _allocate(self) -> None:
        self._ahead = np.zeros(1, AHEAD)
        self._state = np.zeros(1, STATE)
        self._state["takeover_at"] = -1
        self._haploids = np.zeros(self._population + 1, np.uint64)  # the clonal path needs a spare
        self._diploids = np.zeros(2 * self._population, np.uint64)
        # Transposed, it is indexed [count or moment, kind, m].
        self._histograms = np.zeros((self._model.loci + 1, 2, 2), np.int64)

    def _place(self, genomes: Genomes) -> None:
        inactive = genomes.sexual[: len(genomes.sexual) - genomes.waiting]
        self._haploids[: len(genomes.asexual)] = genomes.asexual
        self._diploids[: inactive.size] = inactive.ravel()
        if genomes.waiting:
            self._diploids[-2:] = genomes.sexual[-1]
        self._state["asexual"]["size"] = len(genomes.asexual)
        self._state["sexual"]["size"] = len(inactive)
        self._state["active"]["size"] = genomes.waiting

    def _strands(self) -> tuple[Words, Words, Words]:
        """Views of the asexuals', the inactive sexuals' and the waiting one's strands."""
        asexual, sexual, active = (
            int(self._state[pool]["size"][0]) for pool in ("asexual", "sexual", "active")
        )
        return (
            self._haploids[:asexual],
            self._diploids[: 2 * sexual],
            self._diploids[len(self._diploids) - 2 * active :],
        )

    @property
    def model(self) -> Model:
        return self._model

    @property
    def population(self) -> int:
        return self._population

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def time(self) -> int:
        """The steps taken so far."""
        return int(self._state["time"][0])

    @property
    def events(self) -> int:
        """The mutations, deaths and sexual births so far; in the paper's model, one a mating."""
        return int(self._state["events"][0])

    @property
    def lost_at(self) -> int | None:
        """The step after which the run could not go on, or None while it can.

        That is the loss of the last asexual or, if the model allows a takeover, the first step that
        leaves a free place and nobody to clone.
        """
        return self.time if self._state["lost"][0] else None

    @property
    def takeover_at(self) -> int | None:
        """The step in which the last asexual was lost while diploids lived on.

        It is None before that, or unless the model allows a takeover, and 0 if the start had none.
        """
        step = int(self._state["takeover_at"][0])
        return None if step < 0 else step

    @property
    def _conversions(self) -> int:
        """The asexuals turned sexual so far."""
        return int(self._state["conversions"][0])

    @property
    def counts(self) -> Counts:
        """The individuals now, indexed [kind, m], with kind 0 asexual and 1 sexual."""
        counts: Counts = self._histograms.T[0].copy()
        return counts

    @property
    def cumulative_counts(self) -> Counts:
        """The exact sum of `counts` over all steps so far. Differences give time averages."""
        moments: Counts = self._histograms.T[1]
        return self.counts * (self.time + 1) - moments

    @property
    def genomes(self) -> Genomes:
        """A copy of the individuals now."""
        asexual, inactive, waiting = self._strands()
        sexual = np.concatenate([inactive, waiting]).reshape(-1, 2)
        return Genomes(asexual=asexual, sexual=sexual, waiting=bool(waiting.size))

    @property
    def diversity(self) -> float:
        """The mean number of loci at which two strands of the population differ."""
        return mean_distance(self._strands(), self._model.loci)

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps.

        Raises:
            AsexualsLostError: nobody is left to clone. The run stays as it was after that mating.
        """
        self._run(self._check_steps(steps))
        self._raise_if_lost()

    def record(self, steps: int, *, record_every: int = 1) -> Series:
        """Take `steps` steps, and return the counts after every `record_every` of them.

        If the run cannot go on, the series ends early and `lost_at` is set.
        """
        steps = self._check_steps(steps)
        record_every = check_series_size(self._model, steps, record_every)
        self._raise_if_lost()
        time = self.time + record_every * np.arange(1, steps // record_every + 1)
        frames = np.zeros((len(time), 2, self._model.loci + 1), np.int64)
        filled = self._run(steps, frames, self.time + record_every, record_every)
        return Series(time[:filled], frames[:filled])

    def _check_steps(self, steps: int) -> int:
        return check_count(
            "steps", steps, most=MAX_INDIVIDUAL_STEPS // self._population - self.time
        )

    def _raise_if_lost(self) -> None:
        if self.lost_at is not None:
            raise loss(self.time, self.takeover_at)

    def _run(
        self,
        steps: int,
        frames: Counts = _NO_FRAMES,
        first_frame: int = 0,
        interval: int = 1,
        report: Callable[[int], None] | None = None,
    ) -> int:
        """Advance in short compiled calls, reporting the time after each; count the frames."""
        advance = load_engine()
        arrays = self._state, self._ahead, self._haploids, self._diploids, self._histograms
        until, filled = self.time + steps, 0
        while self.time < until and self.lost_at is None:
            next_frame = first_frame + filled * interval
            rules, change = self._phase()
            filled += advance(
                *arrays, *rules, min(until, change), frames[filled:], next_frame, interval
            )
            if self.time == change:
                self._state["wound"] = False
            if report:
                report(self.time)
        return filled

    def _phase(self) -> tuple[Rules, int]:
        """The rules of the next step, and the last step that they hold for."""
        time, sex_starts = self.time, self._burn_in
        conversion = NEVER if self._conversion_steps is None else self._conversion_steps
        changes = [step for step in (sex_starts, sex_starts + conversion) if step > time]
        rules = engine_rules(self._model, self._population, time >= sex_starts, len(changes) == 1)
        return rules, min(changes, default=NEVER)

    def __repr__(self) -> str:
        return f"<Simulation of {self._model}, N = {self._population:,}, at step {self.time:,}>"

    def __getstate__(self) -> dict[str, Any]:
        # By name and in plain types, so that a later engine can still read it.
        genomes = self.genomes
        return {
            "format_version": _PICKLE_FORMAT,
            "model": asdict(self._model),
            "settings": (self._population, self._seed, self._replicate, self._burn_in),
            "conversion_steps": self._conversion_steps,
            "genomes": (genomes.asexual, genomes.sexual, genomes.waiting),
            "scalars": dict(zip(STATE.names or (), self._state[0].item(), strict=True)),
            "ahead": {name: self._ahead[name][0].copy() for name in AHEAD.names or ()},
            "histograms": self._histograms.T.copy(),
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if stored["format_version"] > _PICKLE_FORMAT:
            raise ValueError(
                f"this Simulation has format version {stored['format_version']}; "
                f"upgrade sexevo, which reads up to version {_PICKLE_FORMAT}"
            )
        self._model = Model(**stored["model"])
        self._population, self._seed, self._replicate, self._burn_in = stored["settings"]
        self._conversion_steps = stored.get("conversion_steps")
        self._allocate()
        asexual, sexual, waiting = stored["genomes"]
        self._place(Genomes(asexual=asexual, sexual=sexual, waiting=waiting))
        scalars = stored["scalars"]
        if stored["format_version"] == 1:
            # What that engine had drawn ahead is independent of the past, so it can be drawn anew.
            scalars = {name: scalars[name] for name in ("stream", "time", "events")}
            scalars["lost"] = not len(asexual)
        for name, value in scalars.items():
            self._state[name] = value
        for name, value in stored.get("ahead", {}).items():
            self._ahead[name] = value
        self._histograms.T[:] = stored["histograms"][..., : self._model.loci + 1]


def loss(step: int, takeover_at: int | None) -> AsexualsLostError:
    """The error of a run that cannot go on after `step`."""
    if takeover_at in (None, step):
        message = f"the last asexual was lost in step {step:,}, so none is left to clone"
    else:
        message = (
            f"the last asexual was lost in step {takeover_at:,}, "
            f"and step {step:,} left a free place with nobody to clone"
        )
    return AsexualsLostError(message, step)


def _check_start(start: Genomes, model: Model, population: int | None) -> None:
    if not isinstance(start, Genomes):
        raise TypeError(f"start must be a Genomes, got {start!r}")
    if population is not None and population != len(start):
        raise ValueError(f"population must be the size of start, {len(start)}, got {population}")
    if not (len(start.asexual) or (model.allows_takeover and len(start))):
        raise ValueError("start must hold an asexual to clone, got none")
    largest = int(max(start.asexual.max(initial=0), start.sexual.max(initial=0)))
    if largest >> model.loci:
        raise ValueError(f"start must have strands of {model.loci} bits, got {largest:#b}")
