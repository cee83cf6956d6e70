"""The simulation's limit as N → ∞: a diploid keeps its two strands until it mates.

(P1) and so on are the equations of docs/equations.md.
"""

import numpy as np

from meanfield._genetics.life_cycle import RULES
from meanfield.caveat import Caveat
from meanfield.closures._base import Densities, InfiniteClosure, Solution, densities_of
from meanfield.closures.pair.step import PairCycle
from meanfield.model import Floats, Model
from meanfield.state import State


class Closure(InfiniteClosure):
    rules = RULES

    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        self.model, self.cycle = model, PairCycle(model, converting=converting)

    def start(self, state: State) -> Densities:
        return densities_of(state, self.cycle.classes)

    def state(self, now: Densities) -> State:
        return State(haploids=now.haploids, pairs=self.cycle.classes.table(now.diploids))

    def distribution(self, now: Densities) -> tuple[Floats, Floats]:
        return now.haploids, np.bincount(self.cycle.classes.m, now.diploids).astype(float)

    def step(self, now: Densities) -> Densities:
        return self.cycle.step(*now)

    def measure(self, now: Densities) -> dict[str, float]:
        return self.cycle.measure(*now)

    def solve(self) -> Solution[Densities]:
        from meanfield.closures.pair.solver import solve  # `iterate` need not load it

        solution, model = solve(self.cycle), self.model
        applies = {
            "pair_one_cut": model.crossover and model.cuts == "one",
            "pair_fixed_loci": solution.point.diploids.any() and self.cycle.may_break_symmetry(),
        }
        return solution._replace(doubts=tuple(Caveat(code) for code in applies if applies[code]))
