"""The six steps, word for word, for everyone: readable, and the yardstick of the fast engine."""

import contextlib
import copy
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats, Model, Prospects, prospects
from montecarlo import _loops as loops
from montecarlo._population.base import Outset, Totals
from montecarlo._population.hooks import Hooks, Mask, Slots, Traits, is_row
from montecarlo._population.observing import DEATHS, Frames, Survey, mean_distance
from montecarlo._population.rule import check_names
from montecarlo.errors import AsexualsLostError
from montecarlo.genomes import Genomes, Words
from montecarlo.series import Counts

_STEPS_BETWEEN_REPORTS = 64
_SLOT = np.dtype(np.intp)


def _slots(given: Slots) -> Slots:
    """A rule may give a list."""
    if (slots := np.asarray(given)).dtype is _SLOT:
        return slots
    if slots.dtype.kind not in "iu" and len(slots):
        raise TypeError(f"slots must be whole numbers, got an array of {slots.dtype}")
    return slots.astype(_SLOT)


def _any(rate: float | Floats) -> bool:
    return bool(rate if isinstance(rate, float) else rate.any())


class ReferenceSimulation(Hooks):
    """Has the distribution of `Simulation`, from other random numbers. Subclass it to try a rule.

    Between steps there are N slots, each `alive` or empty, and a haploid keeps its strand in both
    `first` and `second`. Each method can be replaced; the manual's "A rule of one's own" shows how.

    Args:
        model: the strategy, its rates and its life cycle.
        population: N; by default 1000, or the number of genomes in `start`.
        seed: as for `Simulation`; by default one is drawn and kept as `seed`.
        replicate: chooses one of the seed's independent streams.
        burn_in: the steps before sex is switched on.
        start: the first individuals, as `Genomes` or a `State`;
            by default all are asexual and wild type.
        conversion_steps: asexuals become active only in this many steps after the burn-in.

    Examples:
        >>> run = ReferenceSimulation(Model("asexual", gamma=1, beta=100), population=20, seed=1)
        >>> run.advance(1)
        >>> run.counts[0, :3].tolist()  # everyone has flipped one bit
        [0, 20, 0]
    """

    first: Words
    second: Words
    active: Mask
    survival: Floats
    burn_in: int

    # These are here, so that a run which was pickled without them has them too.
    conversion: bool = True
    conversion_steps: int | None = None
    takeover_at: int | None = None
    _conversions = 0
    _cumulative_counts: Counts | int = 0
    _cumulative_traits: Mapping[str, Floats] = {}

    @functools.cached_property
    def _fates(self) -> Counts:
        """The deaths and the lives of all, and of the sexuals."""
        return np.zeros(4, np.int64)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        self._fates = np.array(self._fates)  # a pickle may have a tuple

    def _begin(self, outset: Outset) -> None:
        check_names(type(self))
        self.model, self.population, self.seed, self.burn_in, self.conversion_steps = outset[:5]
        start = outset.genomes or Genomes(asexual=np.zeros(self.population, np.uint64))
        self.time, self.lost_at = 0, None
        self.takeover_at = None if len(start.asexual) else 0
        self.random = np.random.Generator(outset.bits)
        self.survival = self.model.survival
        self.first = np.concatenate([start.asexual, start.sexual[:, 0]])
        self.second = np.concatenate([start.asexual, start.sexual[:, 1]])
        self.sexual = np.arange(self.population) >= len(start.asexual)
        self.alive = np.ones(self.population, bool)
        self.active = np.zeros(self.population, bool)
        self.active[-1] = start.waiting
        self._begin_traits(self.population)

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps, or raise `AsexualsLostError`."""
        until = self.time + self._check_steps(steps)
        while self.time < until and self.lost_at is None:
            self._take_step()
        self._raise_if_lost()

    def _take_step(self) -> None:
        self.time += 1
        self.begin_step()
        self._check_traits("begin_step", self.population)
        self.mutate()
        lived = self.alive.copy()
        self.survive()
        loops.bury(lived, self.alive, self.sexual, self._fates)
        if self.time > self.burn_in and self.model.strategy != "asexual":
            sexuals = np.count_nonzero(self.sexual)
            self.activate()
            self._conversions += int(np.count_nonzero(self.sexual)) - int(sexuals)
            self.mate()
            self.cull()
        self.refill()

    def _change(self, model: Model, population: int, shift: int, conversion: bool | None) -> None:
        if model != self.model:
            self.model, self.survival = model, model.survival
            for cached in ("prospects", "_model_survival"):
                vars(self).pop(cached, None)
        if conversion is not None:
            self.conversion, self.conversion_steps = conversion, None
        self.resize(population)
        self.shift(shift)
        if not (self.alive & ~self.sexual).any():
            self.go_on_without_asexuals()

    def resize(self, population: int) -> None:
        """Remove individuals down to a new N, or fill its new places."""
        new_places, self.population = population - self.population, population
        if new_places > 0:
            self.add(*np.zeros((2, new_places), np.uint64))
            self.alive[-new_places:] = False
            self.refill()
        self.cull()

    def shift(self, loci: int) -> None:
        """Flip so many different loci, the same in every strand."""
        for locus in self.random.choice(self.model.loci, loci, replace=False):
            self.first ^= np.uint64(1 << int(locus))
            self.second ^= np.uint64(1 << int(locus))

    @property
    def m(self) -> NDArray[np.uint8]:
        """The expressed mutations in each slot."""
        return np.asarray(np.bitwise_count(self.first & self.second))

    @functools.cached_property
    def prospects(self) -> Prospects:
        """The chances of survival and of activation, by m and by the heterozygous loci."""
        return prospects(self.model)

    @functools.cached_property
    def _model_survival(self) -> bytes:
        return self.model.survival.tobytes()

    def look_up(self, table: Floats) -> Floats:
        """Each slot's entry in a table of `prospects`."""
        if type(self).m is not ReferenceSimulation.m:  # a rule has its own
            return np.asarray(table[self.m, np.bitwise_count(self.first ^ self.second)])
        loops.look_up(table, self.first, self.second, entries := np.empty(len(self.first)))
        return entries

    def chance(self, probability: float | Floats) -> Mask:
        """An independent trial for each slot."""
        outcomes = np.empty(self.population, bool)
        if not (type(probability) is float or is_row(probability, outcomes.shape)):
            return self.random.random(self.population) < probability
        loops.trials(self.random, probability, outcomes)
        return outcomes

    def _rate(self, name: str, slots: Slots | slice = slice(None)) -> float | Floats:
        """One of the model's `MODIFIERS`. In a contest, each of the `slots` has its own."""
        return float(getattr(self.model, name))

    def mutate(self) -> None:
        """Step 1: a hit with probability Γ, or Poisson(Γ) hits for each strand."""
        if self.model.mutation == "single":
            self.flip(self.chance(self._rate("gamma")).nonzero()[0])
        else:
            hits = self.random.poisson(self._rate("gamma") * (1 + self.sexual))
            for taken in range(hits.max()):
                self.flip((hits > taken).nonzero()[0])

    def flip(self, mutants: Slots) -> None:
        """Hit one of the L or 2L bits in each of the slots `mutants`, of which none recurs.

        A 0 flips, and a 1 does with the chance `back_mutation`.
        """
        loci, back = self.model.loci, float(self.model.back_mutation)
        loops.flip(self.random, self.first, self.second, self.sexual, _slots(mutants), loci, back)

    def survival_chances(self) -> Floats:
        """The chance to survive, in the shape (N,): P(e), less a diploid's cost."""
        changed = self.survival.tobytes() != self._model_survival  # by a rule, as P(m)
        chances = self.survival[self.m] if changed else self.look_up(self.prospects.survival)
        return chances * (1 - self.model.cost * self.sexual) if self.model.cost else chances

    def survive(self) -> None:
        """Step 2: each stays `alive` with its chance."""
        self.alive = self.chance(self._chances("survival_chances"))
        self.active &= self.alive

    def activation_chances(self) -> Floats:
        """The chance to become active, in the shape (N,): c(e), or 1 if sex is inherited."""
        chances = self.look_up(self.prospects.activation)
        return np.where(self.sexual, 1, chances) if self.model.hereditary else chances

    def activate(self) -> None:
        """Step 3: become active, and with that sexual."""
        model, chances = self.model, self._chances("activation_chances")
        # Chances that are all 0 or 1, as at Model A's threshold, need no draw.
        certain = model.strategy != "B" and loops.certain(chances)
        chosen = chances == 1 if certain else self.chance(chances)
        limit = math.inf if self.conversion_steps is None else self.burn_in + self.conversion_steps
        conversion = bool(self.conversion and self.time <= limit)
        loops.activate(chosen, self.alive, self.sexual, self.active, conversion)
        if _any(self._rate("parthenogenesis")):
            self.breed_alone(chosen)

    def breed_alone(self, newly_active: Mask) -> None:
        """Some seek no mate, and are replaced by an offspring of two of their own gametes."""
        parents = (newly_active & self.chance(self._rate("parthenogenesis"))).nonzero()[0]
        self.first[parents], self.second[parents], traits = self._offspring(parents, parents)
        self._set_traits(parents, traits)
        self.active[parents] = False

    def mate(self) -> None:
        """Step 4: each random pair of the active is replaced by its offspring."""
        queue = self.active.nonzero()[0]
        if len(queue) < 2:
            return
        self.random.shuffle(queue)
        if self._is_own("may_mate"):
            mothers, fathers = self._allowed_couples(queue)
        else:
            couples = len(queue) // 2
            mothers, fathers = queue[:couples], queue[couples : 2 * couples]
        if more := self.model.offspring - 1:
            *strands, siblings = self._offspring(mothers.repeat(more), fathers.repeat(more))
        self.first[mothers], self.second[mothers], traits = self._offspring(mothers, fathers)
        self._set_traits(mothers, traits)
        if more:
            slots = len(self.alive)
            self.add(*strands)
            self._set_traits(slice(slots, None), siblings)
        loops.end_matings(mothers, fathers, self.alive, self.active)

    def _offspring(self, mothers: Slots, fathers: Slots) -> tuple[Words, Words, Traits]:
        eggs, sperm = self._strands(mothers), self._strands(fathers)
        return eggs, sperm, self._inherited("offspring_traits", mothers, fathers)

    def gametes(self, parents: Slots) -> Words:
        """A strand from each slot of `parents`, in their shape: a whole one, or a crossover's."""
        whole = np.empty(len(parents), np.uint64)
        loops.either_strand(self.random, self.first, self.second, _slots(parents), whole)
        if not _any(crossover := self._rate("crossover", parents)):
            return whole
        crossed = self.random.random(len(parents)) < crossover
        differences = self.first[parents] ^ self.second[parents]
        return whole ^ crossed * (differences & self.swapped_loci(len(parents)))

    def swapped_loci(self, gametes: int) -> Words:
        """For each recombined gamete, the loci that come from the other strand."""
        loci = self.model.loci
        if self.model.cuts == "one":
            return (np.uint64(2) << self._integers(loci - 1, gametes).view(np.uint64)) - 1
        if loci > 32:
            return self.random.integers(2**loci, size=gametes, dtype=np.uint64)
        return self._integers(2**loci, gametes).view(np.uint64)

    def add(self, first: Words, second: Words) -> None:
        """Put inactive diploids in slots beyond the N."""
        new = {"first": first, "second": second, "sexual": True, "alive": True, "active": False}
        for name, values in (new | dict(self.traits)).items():
            setattr(self, name, np.concatenate([getattr(self, name), np.full(len(first), values)]))

    def cull(self) -> None:
        """Above N, remove individuals chosen uniformly from all; then go back to N slots."""
        if len(self.alive) == self.population:
            return
        self.alive[self.random.permutation(self.alive.nonzero()[0])[self.population :]] = False
        self.active &= self.alive
        kept = (~self.alive).argsort(kind="stable")[: self.population]
        for name in ("first", "second", "sexual", "active", "alive", *self.traits):
            setattr(self, name, getattr(self, name)[kept])

    def refill(self) -> None:
        """Step 5: fill the empty slots with clones of living asexuals, or of all the inactive."""
        asexuals = (self.alive > self.sexual).nonzero()[0]  # alive, and not sexual
        parents = (self.alive > self.active).nonzero()[0] if self.model.mitosis else asexuals
        if len(parents):
            self.clone(parents)
        if not len(asexuals):
            self.go_on_without_asexuals()

    def clone(self, parents: Slots) -> None:
        """Fill each empty slot with a copy of one of the slots `parents`, drawn uniformly."""
        empty = (~self.alive).nonzero()[0]
        if not len(empty):
            return
        if self._is_own("may_clone"):
            empty, chosen = self._allowed_parents(empty, parents)
        else:
            chosen = parents[self._integers(len(parents), len(empty))]
        self._set_traits(empty, self._inherited("clone_traits", chosen))
        loops.clone(self.first, self.second, self.sexual, self.alive, chosen, empty)

    def go_on_without_asexuals(self) -> None:
        """Record a takeover, and end the run unless the model allows one and someone lives."""
        if not (self.model.allows_takeover and self.alive.any()):
            self.lost_at = self.time
        elif self.takeover_at is None:
            self.takeover_at = self.time

    @property
    def counts(self) -> Counts:
        """Step 6: the individuals now, indexed [kind, m], with kind 0 asexual and 1 sexual."""
        self._add_counts(counts := np.zeros((2, self.model.loci + 1), np.int64))
        return counts

    def _add_counts(self, counts: Counts) -> None:
        if type(self).m is ReferenceSimulation.m:
            loops.count(self.first, self.second, self.sexual, self.alive, counts)
        else:
            np.add.at(counts, (self.sexual.astype(int), self.m), self.alive)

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

    def _approach(self, until: int, frames: Frames, survey: Survey) -> None:
        until = min(until, self.time + _STEPS_BETWEEN_REPORTS)
        for times in (frames.times, survey.times):
            if (later := times.searchsorted(self.time, "right")) < len(times):
                until = min(until, int(times[later]))
        counts, traits = self._cumulative_counts, self._cumulative_traits = self._running_sums()
        step = self.advance if self._is_own("advance") else self._take_step
        with contextlib.suppress(AsexualsLostError):
            while self.time < until:
                step()
                if self.lost_at is not None:
                    return
                self._add_counts(counts)
                self._add_traits(traits)
            self._observe(frames, survey)

    def _running_sums(self) -> tuple[Counts, dict[str, Floats]]:
        """A copy of the counts and the traits, summed over the steps."""
        counts, traits = np.zeros((2, self.model.loci + 1), np.int64), self._cumulative_traits
        return counts + self._cumulative_counts, {
            name: np.zeros(2) + traits.get(name, 0) for name in sorted(self.traits)
        }

    def _totals(self) -> Totals:
        (counts, traits), (everyone, sexuals) = self._running_sums(), self._fates.reshape(2, 2)
        return Totals(counts, np.array([everyone - sexuals, sexuals]), self._conversions, 0, traits)

    def _take_survey(self, survey: Survey, index: int) -> None:
        super()._take_survey(survey, index)
        if survey.loads:  # no table knows who dies by a rule, so a copy takes the next step
            twin = copy.deepcopy(self)
            twin._run(1)
            mortality = twin._totals().mortality - self._totals().mortality
            survey.sums[index, :, DEATHS] = mortality[:, 0]

    def _diversity(self) -> float:
        strands = self.first[self.alive], self.second[self.alive & self.sexual]
        return mean_distance(strands, self.model.loci)
