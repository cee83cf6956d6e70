"""A rule with a trait, and its runs counted by hand."""

import numpy as np

from meanfield import Model
from montecarlo import ReferenceSimulation

MODEL = Model("B", gamma=0.5, sigma=0.05)
SHORT = {"population": 40, "replicates": 3, "burn_in": 5, "transient": 10, "steps": 32, "seed": 1}


class Aged(ReferenceSimulation):
    traits = {"age": 0}  # noqa: RUF012
    risk = 0.0

    def begin_step(self):
        self.age += 1

    def survival_chances(self):
        return super().survival_chances() * (1 - self.risk)

    def clone_traits(self, parents):
        return {"age": 0}

    def offspring_traits(self, mothers, fathers):
        return {"age": 0}


def by_hand(steps, **options):
    """Indexed [replicate, step, kind]: the individuals, and their total age."""
    found = np.zeros((2, 3, steps + 1, 2))
    for replicate in range(3):
        run = Aged(MODEL, population=40, seed=1, replicate=replicate, **options)
        for step in range(steps + 1):
            run.advance(step - run.time)
            for kind in (0, 1):
                ages = run.age[run.sexual == kind]
                found[:, replicate, step, kind] = len(ages), ages.sum()
    return found
