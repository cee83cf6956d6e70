"""What changes between two epochs: the conditions, and the individuals."""

from typing import NamedTuple

import numpy as np

from meanfield.model import Epoch, Model, check_succession
from montecarlo._start import check_population
from montecarlo.genomes import Genomes


class Conditions(NamedTuple):
    """All that the steps of an epoch depend on."""

    model: Model
    population: int
    #: Whether anyone can become active, and whether asexuals can.
    sex: bool = True
    conversion: bool = True

    def changed(
        self, model: Model | None, population: int | None, shift: int, conversion: bool | None
    ) -> tuple["Conditions", int]:
        """Check the changes, where None is none. Return the new conditions, and the shift."""
        model = self.model if model is None else check_succession(self.model, model)
        population = self.population if population is None else check_population(population)
        epoch = Epoch(model, steps=1, shift=shift, conversion=conversion)
        conversion = self.conversion if epoch.conversion is None else epoch.conversion
        return Conditions(model, population, self.sex, conversion), epoch.shift

    def after(self, switch: "Switch") -> "Conditions":
        return self._replace(**{switch.condition: switch.on})  # type: ignore[arg-type]


class Switch(NamedTuple):
    """A planned epoch: after step `time`, one of the `Conditions` is switched on or off."""

    time: int
    condition: str
    on: bool


def short_history(burn_in: int, conversion_steps: int | None) -> list[Switch]:
    """The epochs that a run's options stand for, in order."""
    history = [Switch(0, "sex", False), Switch(burn_in, "sex", True)] if burn_in else []
    if conversion_steps is not None:
        history.append(Switch(burn_in + conversion_steps, "conversion", False))
    return history


def culled(genomes: Genomes, population: int, random: np.random.Generator) -> Genomes:
    """Individuals chosen uniformly from all are removed, down to `population`."""
    kept = np.zeros(len(genomes), bool)
    kept[random.choice(len(kept), min(population, len(kept)), replace=False, shuffle=False)] = True
    asexual, sexual = np.split(kept, [len(genomes.asexual)])
    return Genomes(
        asexual=genomes.asexual[asexual],
        sexual=genomes.sexual[sexual],
        waiting=genomes.waiting and kept[-1],
    )


def refilled(genomes: Genomes, conditions: Conditions, random: np.random.Generator) -> Genomes:
    """Step 5: clones of the asexuals, and with mitosis of the inactive diploids, fill N places."""
    haploids = len(genomes.asexual)
    parents = len(genomes) - genomes.waiting if conditions.model.mitosis else haploids
    if not parents:
        return genomes
    chosen = random.integers(parents, size=conditions.population - len(genomes))
    diploid = chosen >= haploids
    return Genomes(
        asexual=np.concatenate([genomes.asexual[chosen[~diploid]], genomes.asexual]),
        sexual=np.concatenate([genomes.sexual[chosen[diploid] - haploids], genomes.sexual]),
        waiting=genomes.waiting,
    )


def shifted(genomes: Genomes, shift: int, loci: int, random: np.random.Generator) -> Genomes:
    """The same `shift` loci, chosen uniformly, flip in every strand."""
    flips = np.uint64(sum(1 << int(locus) for locus in random.choice(loci, shift, replace=False)))
    return Genomes(
        asexual=genomes.asexual ^ flips, sexual=genomes.sexual ^ flips, waiting=genomes.waiting
    )
