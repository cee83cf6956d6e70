"""The asexual model as a NumPy user would write it: whole-array operations in every step."""

import numpy as np

from meanfield import Model
from meanfield.model import Floats
from montecarlo import Genomes


class NumpyScan:
    def __init__(self, model: Model, start: Genomes, seed: int) -> None:
        self.model = model
        self.random = np.random.Generator(np.random.SFC64(seed))
        self.genomes = start.asexual.astype(np.min_scalar_type(2**model.loci - 1))

    def average(self, steps: int) -> Floats:
        """Advance, and return the mean fractions [kind, m] over those steps."""
        model, random, genomes = self.model, self.random, self.genomes
        size, death = len(genomes), model.death
        bits = (1 << np.arange(model.loci)).astype(genomes.dtype)
        totals = np.zeros((2, model.loci + 1))
        for _ in range(steps):
            mutants = np.flatnonzero(random.random(size) < model.gamma)
            if len(mutants):
                genomes[mutants] ^= bits[random.integers(model.loci, size=len(mutants))]
            m = np.bitwise_count(genomes).astype(np.intp)
            dies = random.random(size) < death.take(m)
            dead = np.flatnonzero(dies)
            if len(dead):
                parents = np.flatnonzero(~dies)[random.integers(size - len(dead), size=len(dead))]
                genomes[dead], m[dead] = genomes[parents], m[parents]
            totals[0] += np.bincount(m, minlength=model.loci + 1)
        return totals / (steps * size)
