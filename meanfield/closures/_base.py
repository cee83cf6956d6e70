"""What `iterate` and `fixed_point` need from a closure."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple

import numpy as np

from meanfield._genetics.classes import Genomes, StrandClasses, class_counts, strand_classes
from meanfield._numerics.arrays import Complexes, Mask, Record, normalised
from meanfield.caveat import Caveat
from meanfield.model import Floats, FullEpoch, Model
from meanfield.state import State, padded

#: The chance that a population has ended, from which on an answer gets a caveat.
NOTABLE_RISK = 0.01


class Densities(NamedTuple):
    """The variables of a closure without N, as fractions of the whole population."""

    haploids: Floats
    #: By class for `pair`; their strands by weight for `pool`.
    diploids: Floats


class Solution(NamedTuple, Generic[Record]):
    """A fixed point, and what the closure has to say of it."""

    point: Record
    #: λ − 1 for at least the leading eigenvalues λ, without the conserved direction. λ itself would
    #: round to 1 when Γ is small.
    rates: Complexes
    doubts: tuple[Caveat, ...] = ()


class BaseClosure(ABC, Generic[Record]):
    """A map on a named record of arrays, which is valid under any model of the same L."""

    #: The life-cycle rules that the closure follows. It refuses a model with any other.
    rules: ClassVar[frozenset[str]]
    model: Model

    @abstractmethod
    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        """Asexuals become active only while `converting`. Diploids do either way."""

    @abstractmethod
    def start(self, state: State) -> Record:
        """The closure's own variables for `state`."""

    def begin(self, start: State | Genomes | None) -> Record:
        """The same for any start; by default, wild-type haploids."""
        start = State(haploids=[1]) if start is None else start
        return self.start(start) if isinstance(start, State) else self.start_from(start)

    def start_from(self, genomes: Genomes) -> Record:
        largest = int(max(genomes.asexual.max(initial=0), genomes.sexual.max(initial=0)))
        if largest >> (loci := self.model.loci):
            raise ValueError(f"start must have strands of {loci} bits, got {largest:#b}")
        classes = strand_classes(loci, ordered=True)
        haploids = np.bincount(np.bitwise_count(genomes.asexual), minlength=1)
        pairs = classes.table(class_counts(classes, genomes.sexual))
        return self.start(State(haploids=haploids, pairs=pairs))

    @abstractmethod
    def state(self, now: Record) -> State:
        """The inverse of `start`."""

    @abstractmethod
    def distribution(self, now: Record) -> tuple[Floats, Floats]:
        """The asexuals and the sexuals by m = 0…L, as fractions of the whole population."""

    @abstractmethod
    def step(self, now: Record) -> Record:
        """The variables one step later."""

    @abstractmethod
    def entered(self, now: Record, population: int, epoch: FullEpoch) -> Record:
        """The variables after the changes of this closure's `epoch`, from those at the N before."""

    @abstractmethod
    def solve(self) -> Solution[Record]:
        """The fixed point for Γ > 0, or a `MeanFieldError`."""

    def measure(self, now: Record) -> dict[str, float]:
        """Those `MEASURES` of this census that the closure knows; NaN for a kind that is absent."""
        return {}

    def chance_of_end(self, now: Record, *, sudden: bool) -> float:
        """That a population ends in the next step, which is `sudden` if it begins an epoch."""
        return 0.0

    def negligible(self, now: Record, tolerance: float) -> Mask | np.bool_:
        """The entries of `flatten(now)` that leaps may hold as they are; by default none."""
        return np.False_


class InfiniteClosure(BaseClosure[Densities]):
    """A closure that takes N as infinite."""

    def entered(self, now: Densities, population: int, epoch: FullEpoch) -> Densities:
        # Under mitosis all are cloned alike, and without asexuals nobody is.
        if epoch.population <= population or epoch.model.mitosis or not now.haploids.any():
            return now
        old, (haploids, diploids) = population / epoch.population, now
        return Densities(old * haploids + (1 - old) * normalised(haploids), old * diploids)


def densities_of(state: State, classes: StrandClasses) -> Densities:
    """A start by these classes, if it fits their L."""
    haploids = padded("haploids", state.haploids, classes.loci)
    if state.pairs is None:
        strands = padded("strands", state.strands, classes.loci)
        return Densities(haploids, classes.at_random(normalised(strands), strands / 2))
    if (most := np.sum(np.nonzero(state.pairs), axis=0).max(initial=0)) > classes.loci:
        raise ValueError(f"start has pairs with m + a + b = {most}, beyond loci = {classes.loci}")
    return Densities(haploids, classes.from_table(state.pairs))
