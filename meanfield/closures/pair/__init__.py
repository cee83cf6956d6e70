"""The simulation's limit as N → ∞: a diploid keeps its two strands until it mates.

(P1) and so on are the equations of docs/pair.md.
"""

from meanfield._genetics.life_cycle import RULES
from meanfield._numerics.arrays import summed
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
        return now.haploids, summed(self.cycle.classes.m, now.diploids)

    def step(self, now: Densities) -> Densities:
        return self.cycle.step(*now)

    def measure(self, now: Densities) -> dict[str, float]:
        return self.cycle.measure(*now)

    def solve(self) -> Solution[Densities]:
        from meanfield.closures.pair.solver import solve  # `iterate` need not load it

        return solve(self.cycle)
