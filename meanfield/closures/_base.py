"""What `iterate` and `fixed_point` need from a closure."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from meanfield._genetics.classes import StrandClasses
from meanfield._numerics.arrays import Complexes, Record
from meanfield.model import Floats, Model
from meanfield.state import State, padded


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
    caveat: str | None = None
    #: The other fields of `FixedPoint` that only some closures can fill in.
    findings: Mapping[str, Any] = {}


class BaseClosure(ABC, Generic[Record]):
    """A map on a named record of arrays, which is valid under any model of the same L."""

    #: The life-cycle rules that the closure follows. It refuses a model with any other.
    rules: ClassVar[frozenset[str]]

    @abstractmethod
    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        """Asexuals become active only while `converting`. Diploids do either way."""

    @abstractmethod
    def start(self, state: State) -> Record:
        """The closure's own variables for `state`."""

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
    def solve(self) -> Solution[Record]:
        """The fixed point for Γ > 0, or a `MeanFieldError`."""


def densities_of(state: State, classes: StrandClasses) -> Densities:
    """A start by these classes, if it fits their L."""
    haploids = padded("haploids", state.haploids, classes.loci)
    if state.pairs is None:
        return Densities(haploids, classes.paired(padded("strands", state.strands, classes.loci)))
    if (most := np.sum(np.nonzero(state.pairs), axis=0).max(initial=0)) > classes.loci:
        raise ValueError(f"start has pairs with m + a + b = {most}, beyond loci = {classes.loci}")
    return Densities(haploids, classes.from_table(state.pairs))
