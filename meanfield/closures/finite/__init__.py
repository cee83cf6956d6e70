"""The simulation at a given N: the active may have to wait for a mate, and mates may be relatives.

(F1) and so on are the equations of docs/finite-equations.md.
"""

import numpy as np

from meanfield._numerics.arrays import normalised
from meanfield.closures._base import BaseClosure, Solution, densities_of
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.lineages import Lineages
from meanfield.closures.finite.sexuals import Sexuals
from meanfield.closures.finite.step import Moments, step_population
from meanfield.model import Floats, Model
from meanfield.state import Remembered, State


class Closure(BaseClosure[Moments]):
    rules = frozenset(
        {"dominance", "survival_curve", "crossover", "cuts", "parthenogenesis"}
        | {"offspring", "mitosis", "activation_curve", "cost"}
    )

    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        self.cycle = FiniteCycle(model, population, converting=converting)
        self._population = population

    def start(self, state: State) -> Moments:
        classes, known = self.cycle.classes, state._remembered
        haploids, diploids = densities_of(state, classes)
        sexuals = Sexuals.nobody(classes)._replace(inactive=diploids)
        if known and known.loci == classes.loci:
            lineages = Lineages(*(known.laws[name] for name in Lineages._fields))
            # At another N the kinships hold, but the chance that one waits does not.
            same = known.population == self._population
            kept = Sexuals._fields if same else ("with_asexual", "with_sexual")
            sexuals = sexuals._replace(**{name: known.laws[name] for name in kept})
        else:
            single = normalised(haploids)
            lineages = self.cycle.unrelated(single)
            strands = normalised(classes.by_weights(diploids).sum(axis=1))
            sexuals = sexuals._replace(
                with_asexual=classes.at_random(single, strands),
                with_sexual=classes.at_random(strands, strands),
            )
        share = float(haploids.sum())
        persistence = float(known.laws.get("persistence", 1)) if known else 1.0
        return Moments(lineages, sexuals, share, persistence if share else 0.0)

    def state(self, now: Moments) -> State:
        pairs = self.cycle.classes.table(self.cycle.diploids(now.sexuals))
        state = State(haploids=self.distribution(now)[0], pairs=pairs)
        laws = now.lineages._asdict() | now.sexuals._asdict()
        laws["persistence"] = np.array(now.persistence)
        state._remembered = Remembered(self.cycle.model.loci, self._population, laws)
        return state

    def distribution(self, now: Moments) -> tuple[Floats, Floats]:
        asexual = np.zeros(self.cycle.model.loci + 1)
        asexual[: len(now.lineages.single)] = now.share * now.lineages.single
        sexual = np.bincount(self.cycle.classes.m, self.cycle.diploids(now.sexuals))
        return asexual, sexual.astype(float)

    def step(self, now: Moments) -> Moments:
        return step_population(self.cycle, now)

    def solve(self) -> Solution[Moments]:
        from meanfield.closures.finite.solver import solve  # `iterate` need not load it

        return solve(self.cycle)
