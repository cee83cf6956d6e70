"""The steps as N → ∞ on all 2^L strands and all ordered pairs of them, for small L.

It assumes no symmetry between loci, and shares no code with the closures.
"""

import numpy as np
from cases import ONE_WAY, VARIANTS, model_of
from scipy.linalg import expm
from scipy.special import expit

from meanfield import Model

BUMPY = (0.0, 0.7, 0.4, 0.9, 0.2)
CYCLES = [
    {"dominance": 0.25},
    {"survival_curve": BUMPY},
    {"crossover": 0.6},
    {"parthenogenesis": 0.4},
    {"parthenogenesis": 1, "crossover": 1},
    {"offspring": 2},
    {"offspring": 9},
    {"mitosis": True},
    {"cost": 0.05},
    {"cost": 0.1, "mitosis": True},
    {"dominance": 0.5, "survival_curve": BUMPY, "crossover": 0.3, "parthenogenesis": 0.2},
    {"dominance": 1, "crossover": 0.5, "parthenogenesis": 0.5, "offspring": 7, "mitosis": True},
    {"mutation": "poisson", "parthenogenesis": 0.3, "crossover": 0.5},
    {"mutation": "poisson", "back_mutation": 0.25, "gamma": 3},
    {"mutation": "poisson", "back_mutation": 0, "mitosis": True, "offspring": 2, "dominance": 0.25},
    {"back_mutation": 0.25, "mitosis": True, "offspring": 2},
    {"back_mutation": 0.5, "gamma": 1},
    {"back_mutation": 0},
]
STRATEGIES = [
    {"strategy": "A"},
    {"strategy": "B", "sigma": 0.2},
    {"strategy": "A", "hereditary": True},
    {"strategy": "B", "sigma": 0.4, "activation_curve": (0, 0.1, 0.5, 1, 1), "hereditary": True},
    {"strategy": "B", "sigma": 0.4, "activation_curve": (0.9, 0.1, 1, 0, 0.4)},
]
#: Each rule under each strategy, at a size that the map can follow.
RULES = [
    Model(**{"gamma": 0.3, "beta": 2, "mu": 2.5, "loci": 4} | own | cycle)
    for own in STRATEGIES
    for cycle in CYCLES
]
# Only several hits at once lead past m = 1.
GAP = (0.6, 0, 1, 0.3, 0.1)
RULES.append(Model("B", gamma=0.3, sigma=0.1, loci=4, survival_curve=GAP, **ONE_WAY))
HARSH = [model_of(name, gamma=1, sigma=0.2, beta=np.inf, mu=3, loci=4) for name in VARIANTS]


class GenotypeMap:
    def __init__(self, model):
        self.model, self.strands = model, np.arange(2**model.loci)
        first, second = np.meshgrid(self.strands, self.strands, indexing="ij")
        self.weight = np.bitwise_count(self.strands)
        self.classes = tuple(
            np.bitwise_count(bits) for bits in (first & second, first & ~second, second & ~first)
        )
        #: [to, from]: one hit.
        self.flip = (np.bitwise_count(first ^ second) == 1) / model.loci
        self.flip *= np.where(first < second, model.back_mutation, 1)
        self.flip += np.diag(1 - self.flip.sum(axis=0))
        #: [first strand, second strand, gamete]
        self.gametes = np.zeros((len(self.strands),) * 3)
        for mask, chance in self.masks():
            self.gametes[first, second, first & mask | second & ~mask] += chance

    def masks(self):
        """The loci that a gamete takes from the first strand, with their chances."""
        loci, full = self.model.loci, 2**self.model.loci - 1
        left = [2**gap - 1 for gap in range(1, loci)]
        mixed = self.strands if self.model.cuts == "free" else left + [full - x for x in left]
        whole = [(mask, (1 - self.model.crossover) / 2) for mask in (0, full)]
        return whole + [(mask, self.model.crossover / len(mixed)) for mask in mixed]

    def survival(self, expressed):
        model = self.model
        if model.survival_curve:
            return np.interp(expressed, range(model.loci + 1), model.survival_curve)
        if np.isinf(model.beta):
            return (1 + np.sign(model.mu - expressed)) / 2
        return expit(model.beta * (model.mu - expressed))

    def activation(self, expressed):
        model = self.model
        if model.activation_curve:
            return model.sigma * np.interp(expressed, range(model.loci + 1), model.activation_curve)
        return expressed >= model.mu if model.strategy == "A" else model.sigma

    def mutated(self, densities, gamma):
        """Of haploids by strand, or of diploids by their two strands."""
        change = gamma * (self.flip - np.eye(len(self.flip)))
        if self.model.mutation == "poisson":
            hits = expm(change)
            return hits @ densities if densities.ndim == 1 else hits @ densities @ hits.T
        if densities.ndim == 1:
            return densities + change @ densities
        return densities + (change @ densities + densities @ change.T) / 2

    def step(self, haploids, diploids, converting=True):
        model, (m, a, b) = self.model, self.classes
        expressed = m + model.dominance * (a + b)
        haploids, diploids = (self.mutated(kind, model.gamma) for kind in (haploids, diploids))
        haploids, diploids = (
            haploids * self.survival(self.weight),
            diploids * self.survival(expressed) * (1 - model.cost),
        )
        converts = haploids * self.activation(self.weight) * converting
        roused = diploids * (1 if model.hereditary else self.activation(expressed))
        haploids, diploids, active = (
            haploids - converts,
            diploids - roused,
            roused + np.diag(converts),
        )

        own = self.gametes.reshape(active.size, -1)
        if model.parthenogenesis:
            diploids = diploids + model.parthenogenesis * (own.T * active.ravel()) @ own
        pool = (1 - model.parthenogenesis) * active.ravel() @ own
        if pool.any():
            diploids = diploids + model.offspring / 2 * np.outer(pool, pool / pool.sum())
        total = haploids.sum() + diploids.sum()
        if model.mitosis or total > 1 or not haploids.any():
            return haploids / total, diploids / total
        return haploids / haploids.sum() * (1 - diploids.sum()), diploids

    def wild_type(self):
        return 1.0 * (self.strands == 0), np.zeros(self.flip.shape)

    def by_class(self, haploids, diploids):
        """The arguments of a `State`."""
        pairs = np.zeros((self.model.loci + 1,) * 3)
        np.add.at(pairs, self.classes, diploids)
        pairs = (pairs + pairs.transpose(0, 2, 1)) / 2
        return {"haploids": np.bincount(self.weight, haploids), "pairs": pairs}
