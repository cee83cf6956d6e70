"""What `iterate` and `fixed_point` need from a closure."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats, Model, prospects
from meanfield.state import State

Complexes = NDArray[np.complex128]

#: How many of the Jacobian's eigenvalues a fixed point reports.
LEADING = 4

TOO_RARE = "diploids die or mate too rarely for double precision to resolve the fixed point"


class Solution(NamedTuple):
    """A fixed point, as fractions of the whole population."""

    haploids: Floats
    diploids: Floats
    #: λ − 1 for at least the `LEADING` largest eigenvalues λ, without the conserved direction.
    #: λ itself would round to 1 when Γ is small.
    rates: Complexes


class BaseClosure(ABC):
    """A map on haploid densities over m and on a vector of the closure's choice for diploids."""

    #: The life-cycle rules that the closure follows. It refuses a model with any other.
    rules: ClassVar[frozenset[str]] = frozenset()
    #: Whether the answers depend on `population`.
    sized: ClassVar[bool] = False

    def __init__(self, model: Model, *, population: int = 1000, converting: bool = True) -> None:
        self.model, self.population = model, population
        #: Whether asexuals can become active. Diploids can either way.
        self.converting = converting
        #: c(m), the probability that a survivor becomes active, leaving heredity aside.
        self.activation = prospects(model).activation[:, 0]

    @abstractmethod
    def diploids_of(self, state: State) -> Floats:
        """The closure's own vector for the diploids of `state`."""

    @abstractmethod
    def state_of(self, haploids: Floats, diploids: Floats) -> State:
        """The state that these densities stand for."""

    @abstractmethod
    def sexual(self, diploids: Floats) -> Floats:
        """The diploids by their number of expressed mutations, m = 0…L."""

    @abstractmethod
    def step(self, haploids: Floats, diploids: Floats) -> tuple[Floats, Floats]:
        """The densities one step later."""

    @abstractmethod
    def solve(self) -> Solution:
        """The fixed point for Γ > 0, or a `MeanFieldError`."""

    def findings(self, haploids: Floats, diploids: Floats) -> dict[str, Any]:
        """The fields of `FixedPoint` that only some closures can fill in."""
        return {}
