"""The simulation's limit as N → ∞: a diploid keeps its two strands until it mates.

(P1) and so on are the equations of docs/equations.md.
"""

import numpy as np

from meanfield.closures._base import BaseClosure, Densities, Solution, densities_of
from meanfield.closures.pair.step import PairCycle
from meanfield.model import Floats, Model
from meanfield.state import State


class Closure(BaseClosure[Densities]):
    rules = frozenset(
        {"dominance", "survival_curve", "crossover", "cuts", "parthenogenesis"}
        | {"offspring", "mitosis", "activation_curve", "cost"}
    )

    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        self.cycle = PairCycle(model, converting=converting)

    def start(self, state: State) -> Densities:
        return densities_of(state, self.cycle.classes)

    def state(self, now: Densities) -> State:
        return State(haploids=now.haploids, pairs=self.cycle.classes.table(now.diploids))

    def distribution(self, now: Densities) -> tuple[Floats, Floats]:
        return now.haploids, np.bincount(self.cycle.classes.m, now.diploids).astype(float)

    def step(self, now: Densities) -> Densities:
        return self.cycle.step(*now)

    def solve(self) -> Solution[Densities]:
        from meanfield.closures.pair.solver import solve  # `iterate` need not load it

        return solve(self.cycle)
