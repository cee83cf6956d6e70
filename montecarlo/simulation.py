"""One population on the compiled engine."""

from dataclasses import asdict
from typing import Any

import numpy as np

from meanfield.model import Model
from montecarlo import _migrate
from montecarlo._engine.arrays import Arrays
from montecarlo._engine.layout import NEVER
from montecarlo._engine.tables import engine_rules
from montecarlo._population.base import Outset, Population, Totals
from montecarlo._population.observing import Frames, Survey, mean_distance, weights
from montecarlo._population.start import MAX_INDIVIDUAL_STEPS
from montecarlo.genomes import Genomes
from montecarlo.series import Counts

# mypy: disable-error-code="override"
# What a rule may set is read-only here: the engine indexes its arrays by L and N, unchecked.


class Simulation(Population):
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
            an asexual, unless the model allows a takeover, and no diploid under strategy asexual.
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

    @property
    def model(self) -> Model:
        return self._model

    @property
    def population(self) -> int:
        """N, the number of places. After a takeover, some can be empty."""
        return self._population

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
        return self._diversity()

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps.

        Raises:
            AsexualsLostError: the run cannot go on. It stays as it was after step `lost_at`.
        """
        self._run(self._check_steps(steps))
        self._raise_if_lost()

    def _begin(self, outset: Outset) -> None:
        self._model, self._population, self._seed, self._burn_in, steps, genomes, bits = outset
        self._conversion_end = NEVER if steps is None else self._burn_in + steps
        self._arrays = Arrays(self.model.loci, self.population)
        self._arrays.seed(bits)
        if genomes:
            self._arrays.place(genomes, self.population)
        self._go_on()

    def _conditions(self) -> tuple[Model, int, bool, bool]:
        """All that the next step depends on: the model, N, and if sex and conversion are on."""
        time = self.time
        return self._model, self._population, time >= self._burn_in, time < self._conversion_end

    def _change(self, model: Model, population: int, shift: int, conversion: bool | None) -> None:
        before = self._conditions()
        if shift or population != self.population:
            with self._arrays.stream() as random:
                genomes = self._changed_genomes(population, model.mitosis, shift, random)
            self._arrays.place(genomes, population)
        self._model, self._population = model, population
        if conversion is not None:
            self._conversion_end = NEVER if conversion else 0
        if self._conditions() != before:
            self._arrays.forget_future()
        self._go_on()

    def _changed_genomes(
        self, population: int, mitosis: bool, shift: int, random: np.random.Generator
    ) -> Genomes:
        """Culled or cloned to a new N, as in a step, and then flipped at `shift` random loci."""
        genomes = self.genomes
        asexual, sexual, waiting = genomes.asexual, genomes.sexual, genomes.waiting
        haploids, living = len(asexual), len(genomes)
        parents = living - waiting if mitosis else haploids
        if population < self.population:
            kept = np.zeros(living, bool)
            chosen = random.choice(living, min(population, living), replace=False, shuffle=False)
            kept[chosen] = True
            asexual, sexual = asexual[kept[:haploids]], sexual[kept[haploids:]]
            waiting &= kept[-1]
        elif population > self.population and parents:
            chosen = random.integers(parents, size=population - living)
            asexual = np.concatenate([asexual[chosen[chosen < haploids]], asexual])
            sexual = np.concatenate([sexual[chosen[chosen >= haploids] - haploids], sexual])
        loci = random.choice(self.model.loci, shift, replace=False).tolist()
        flips = sum(1 << locus for locus in loci)
        return Genomes(asexual=asexual ^ flips, sexual=sexual ^ flips, waiting=waiting)

    def _go_on(self) -> None:
        """Find out whether these individuals can go on under the present model, and how far."""
        used = int(self.cumulative_counts.sum()) if self.time else 0
        self._last_step = self.time + (MAX_INDIVIDUAL_STEPS - used) // self.population
        if not self._arrays.size("asexual"):
            taken_over = self.model.allows_takeover and self.counts.any()
            self._arrays.state["lost"] = not taken_over
            if taken_over and self.takeover_at is None:
                self._arrays.state["takeover_at"] = self.time

    def _approach(self, until: int, frames: Frames, survey: Survey) -> None:
        time = self.time
        switches = [switch for switch in (self._burn_in, self._conversion_end) if switch > time]
        table = weights(self.model) if len(survey.times) else None
        rules = engine_rules(*self._conditions())
        self._arrays.run(rules, min([until, *switches]), frames, survey, table)
        if self.time in switches:
            self._arrays.forget_future()

    def _totals(self) -> Totals:
        arrays, counts = self._arrays, self.cumulative_counts
        deaths = arrays["asexual_deaths"], arrays["sexual_deaths"]
        mortality = np.column_stack([deaths, (counts - self.counts).sum(axis=1)])
        return Totals(counts, mortality, arrays["conversions"], self.events, {})

    def _diversity(self) -> float:
        return mean_distance(self._arrays.strands(), self.model.loci)

    def __repr__(self) -> str:
        return f"<Simulation of {self.model}, N = {self.population:,}, at step {self.time:,}>"

    def __getstate__(self) -> dict[str, Any]:
        # By name and in plain types, so that a later engine can still read it.
        return {
            "format_version": _migrate.SIMULATION_FORMAT,
            "model": asdict(self.model),
            "settings": (self.population, self.seed, self._burn_in, self._conversion_end),
            **self._arrays.stored(),
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        stored = _migrate.simulation_state(stored)
        self._model = Model(**stored["model"])
        self._population, self._seed, self._burn_in, self._conversion_end = stored["settings"]
        self._arrays = Arrays(self.model.loci, self.population)
        self._arrays.restore(stored, self.population)
        self._go_on()
