"""The six steps, word for word, in NumPy: slow, readable, and the yardstick of the fast engine."""

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Model, check_count
from montecarlo.errors import AsexualsLostError
from montecarlo.genomes import Genomes
from montecarlo.plan import bit_generator
from montecarlo.series import Counts
from montecarlo.simulation import Simulation

Mask = NDArray[np.bool_]


class ReferenceSimulation:
    """Takes the arguments of `Simulation` and has its distribution, from other random numbers.

    There are N slots, and a haploid keeps its strand in both `first` and `second`.
    """

    def __init__(
        self,
        model: Model,
        *,
        population: int | None = None,
        seed: int | None = None,
        replicate: int = 0,
        burn_in: int = 0,
        start: Genomes | None = None,
    ) -> None:
        checked = Simulation(
            model,
            population=population,
            seed=seed,
            replicate=replicate,
            burn_in=burn_in,
            start=start,
        )
        start = checked.genomes
        self.model, self.population, self.seed = model, checked.population, checked.seed
        self.burn_in = burn_in
        self.time = 0
        self.lost_at: int | None = None
        self.random = np.random.Generator(bit_generator(self.seed, int(replicate)))
        self.survival = model.survival
        self.first = np.concatenate([start.asexual, start.sexual[:, 0]])
        self.second = np.concatenate([start.asexual, start.sexual[:, 1]])
        self.sexual = np.arange(self.population) >= len(start.asexual)
        self.alive = np.ones(self.population, bool)
        self.active = np.zeros(self.population, bool)
        self.active[-1] = start.waiting

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps, or raise `AsexualsLostError`."""
        until = self.time + check_count("steps", steps)
        while self.time < until and self.lost_at is None:
            self.time += 1
            self.mutate()
            self.survive()
            if self.time > self.burn_in and (self.model.strategy != "asexual"):
                self.activate()
                self.mate()
            self.refill()
        if self.lost_at is not None:
            raise AsexualsLostError(f"the last asexual was lost in step {self.time:,}", self.time)

    @property
    def m(self) -> NDArray[np.uint8]:
        """The expressed mutations in each slot."""
        return np.bitwise_count(self.first & self.second)

    def chance(self, probability: float | NDArray[np.float64]) -> Mask:
        """An independent trial for each slot."""
        return self.random.random(self.population) < probability

    def mutate(self) -> None:
        """Step 1: with probability Γ, flip one of the L or 2L bits."""
        self.flip(np.flatnonzero(self.chance(self.model.gamma)))

    def flip(self, mutants: NDArray[np.intp]) -> None:
        if not len(mutants):
            return
        strand, locus = np.divmod(
            self.random.integers(2 * self.model.loci, size=len(mutants), dtype=np.uint64),
            np.uint64(self.model.loci),
        )
        haploid = ~self.sexual[mutants]
        self.first[mutants] ^= (haploid | (strand == 0)).astype(np.uint64) << locus
        self.second[mutants] ^= (haploid | (strand == 1)).astype(np.uint64) << locus

    def survive(self) -> None:
        """Step 2: survive with P(m)."""
        self.alive = self.chance(self.survival[self.m])
        self.active &= self.alive

    def activate(self) -> None:
        """Step 3: become active with c(m), and with that sexual."""
        if self.model.strategy == "A":
            chosen = self.m >= self.model.mu
        else:
            chosen = self.chance(self.model.sigma)
        if self.model.hereditary:
            chosen |= self.sexual
        self.active |= chosen & self.alive
        self.sexual |= self.active

    def mate(self) -> None:
        """Step 4: each random pair of the active is replaced by one offspring."""
        queue = self.random.permutation(np.flatnonzero(self.active))
        if len(queue) < 2:
            return
        mothers, fathers = queue[: len(queue) // 2 * 2].reshape(2, -1)
        self.first[mothers], self.second[mothers] = self.gametes(mothers), self.gametes(fathers)
        self.active[mothers] = self.active[fathers] = self.alive[fathers] = False

    def gametes(self, parents: NDArray[np.intp]) -> NDArray[np.uint64]:
        heads = self.random.random(len(parents)) < 0.5
        return np.where(heads, self.first[parents], self.second[parents])

    def refill(self) -> None:
        """Step 5: fill the empty slots with clones of living asexuals."""
        asexuals = np.flatnonzero(self.alive & ~self.sexual)
        if len(asexuals):
            self.clone(asexuals)
        else:
            self.lost_at = self.time

    def clone(self, parents: NDArray[np.intp]) -> None:
        empty = np.flatnonzero(~self.alive)
        if len(empty):
            chosen = parents[self.random.integers(len(parents), size=len(empty))]
            self.first[empty] = self.second[empty] = self.first[chosen]
            self.sexual[empty], self.alive[empty] = False, True

    @property
    def counts(self) -> Counts:
        """Step 6: the individuals now, indexed [kind, m], with kind 0 asexual and 1 sexual."""
        classes = self.model.loci + 1
        cells = (self.sexual * classes + self.m)[self.alive]
        return np.bincount(cells, minlength=2 * classes).reshape(2, classes)

    @property
    def genomes(self) -> Genomes:
        """A copy of the individuals now."""
        pairs = np.column_stack([self.first, self.second])
        inactive = pairs[self.alive & self.sexual & ~self.active]
        return Genomes(
            asexual=self.first[self.alive & ~self.sexual],
            sexual=np.concatenate([inactive, pairs[self.active]]),
            waiting=bool(self.active.any()),
        )
