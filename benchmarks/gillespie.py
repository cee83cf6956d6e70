"""The asexual model as reactions between the counts per m, for GillesPy2's compiled SSA solver.

Time is continuous here, so its distribution differs from the stepped model's by terms of order Γ.
"""

import math
import os
import sys
from pathlib import Path

import gillespy2
import numpy as np

from meanfield import Model
from meanfield.model import Floats
from montecarlo import Genomes

_SAMPLES = 200


class Gillespie:
    def __init__(self, model: Model, start: Genomes, seed: int) -> None:
        self.model, self.seed, self.size = model, seed, len(start)
        # Beyond the threshold death is all but immediate, so those classes need no species.
        self.names = [f"m{m}" for m in range(math.ceil(model.mu) + 1)]
        self.counts = np.bincount(np.bitwise_count(start.asexual), minlength=len(self.names))
        self.network = gillespy2.Model(name="asexual")
        for name in self.names:
            self.network.add_species(gillespy2.Species(name=name, initial_value=0, mode="discrete"))
        for m, name in enumerate(self.names):
            gain, loss = model.gamma * (1 - m / model.loci), model.gamma * m / model.loci
            # These odds keep an individual in its class for as many steps as it is observed there.
            dying = model.death[m] / model.survival[m]
            if m:
                self._react({name: 1}, {self.names[m - 1]: 1}, loss)
            if name != self.names[-1]:
                self._react({name: 1}, {self.names[m + 1]: 1}, gain)
            else:
                dying += gain
            for parent in self.names:
                if parent != name and dying > 1e-6 * model.gamma:
                    self._react({name: 1, parent: 1}, {parent: 2}, dying / self.size)
        self.network.timespan(np.linspace(0, 1, _SAMPLES + 1))
        # GillesPy2 builds its solver with the `scons` that it finds on the PATH.
        os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.solver = gillespy2.SSACSolver(model=self.network, variable=True)

    def _react(self, reactants: dict[str, int], products: dict[str, int], rate: float) -> None:
        number = len(self.network.listOfReactions)
        constant = gillespy2.Parameter(name=f"k{number}", expression=float(rate))
        self.network.add_parameter(constant)
        self.network.add_reaction(
            gillespy2.Reaction(
                name=f"r{number}", reactants=reactants, products=products, rate=constant
            )
        )

    def average(self, steps: int) -> Floats:
        """Advance, and return the mean fractions [kind, m] over evenly spaced samples."""
        self.seed += 1
        self.solver.model.timespan(np.linspace(0, steps, _SAMPLES + 1))  # its own copy
        start = dict(zip(self.names, self.counts.tolist(), strict=False))
        path = self.solver.run(t=steps, seed=self.seed, variables=start)[0]
        samples = np.array([path[name] for name in self.names])
        self.counts = samples[:, -1].astype(int)
        fractions = np.zeros((2, self.model.loci + 1))
        fractions[0, : len(self.names)] = samples[:, 1:].mean(axis=1) / self.size
        return fractions
