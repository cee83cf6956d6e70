"""The simulation at a given N: the active may have to wait for a mate, and mates may be relatives.

(F1) and so on are the equations of docs/finite-equations.md.
"""

import numpy as np

from meanfield._genetics.census import Genomes
from meanfield._genetics.life_cycle import RULES
from meanfield._numerics.arrays import TINY, Mask, flatten, normalised, unflatten
from meanfield.closures._base import BaseClosure, Solution, densities_of
from meanfield.closures.finite import changes
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.ending import chance_of_end
from meanfield.closures.finite.genomes import with_kinship
from meanfield.closures.finite.lineages import Lineages
from meanfield.closures.finite.sexuals import Sexuals
from meanfield.closures.finite.step import Moments, step_population
from meanfield.model import Floats, FullEpoch, Model
from meanfield.state import Remembered, State


class Closure(BaseClosure[Moments]):
    rules = RULES

    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        self.cycle = FiniteCycle(model, population, converting=converting)
        self.model, self._population = model, population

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

    def start_from(self, genomes: Genomes) -> Moments:
        return with_kinship(self.cycle.classes, super().start_from(genomes), genomes)

    def state(self, now: Moments) -> State:
        pairs = self.cycle.classes.table(self.cycle.diploids(now.sexuals))
        state = State(haploids=self.distribution(now)[0], pairs=pairs)
        laws = now.lineages._asdict() | now.sexuals._asdict()
        laws["persistence"] = np.array(now.persistence)
        state._remembered = Remembered(self.model.loci, self._population, laws)
        return state

    def distribution(self, now: Moments) -> tuple[Floats, Floats]:
        asexual = np.zeros(self.model.loci + 1)
        asexual[: len(now.lineages.single)] = now.share * now.lineages.single
        sexual = np.bincount(self.cycle.classes.m, self.cycle.diploids(now.sexuals))
        return asexual, sexual.astype(float)

    def step(self, now: Moments) -> Moments:
        return step_population(self.cycle, now)

    def entered(self, now: Moments, population: int, epoch: FullEpoch) -> Moments:
        if 0 < now.persistence < 1 and not epoch.model.allows_takeover:
            now = changes.among_survivors(now)
        if epoch.population > population:
            now = changes.after_rise(self.cycle, now, population / epoch.population)
        elif (kept := epoch.population / population) < 1:
            now = changes.thinned(now, waiter=kept, echo=kept)
        if epoch.shift:
            now = changes.after_shift(self.cycle, now, epoch.shift)
        return changes.with_possible_echo(self.cycle, now)

    def negligible(self, now: Moments, tolerance: float) -> Mask:
        """The kinship of very rare sexuals, which changes fast and would keep every leap short.

        It tells only where a parent was born sexual, so it cannot move a share by more than theirs.
        """
        rare = self.cycle.sexual_share(now.sexuals) < tolerance / 10
        marks = unflatten(np.zeros_like(flatten(now)), now)
        if rare and not (self.model.hereditary or self.model.allows_takeover):
            marks.sexuals.with_asexual[:] = marks.sexuals.with_sexual[:] = 1
        return flatten(marks) > 0

    def measure(self, now: Moments) -> dict[str, float]:
        cycle, classes, (single, double, _) = self.cycle, self.cycle.classes, now.lineages
        measured = cycle.measure(self.distribution(now)[0], cycle.diploids(now.sexuals))
        count = cycle.population * now.share / max(now.persistence, TINY)
        if round(count) >= 2:  # (F18)
            deviation = np.arange(len(single)) - np.arange(len(single)) @ single
            pairs = slice(len(double))
            between = double @ (deviation[classes.k1[pairs]] * deviation[classes.k2[pairs]])
            variance = between + (single @ deviation**2 - between) / count
            measured["diversity_asexual"] = float(double @ classes.distance[pairs])
            measured["mean_m_asexual_variance"] = max(float(variance), 0.0)
        return measured

    def chance_of_end(self, now: Moments, *, sudden: bool) -> float:
        return chance_of_end(self.cycle, now, sudden)

    def solve(self) -> Solution[Moments]:
        from meanfield.closures.finite.solver import solve  # `iterate` need not load it

        return solve(self.cycle)
