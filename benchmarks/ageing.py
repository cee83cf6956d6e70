"""The rule of one's own that the benchmarks time: the manual's, with a steeper decline."""

from typing import Any, ClassVar

import numpy as np

from meanfield.model import Floats
from montecarlo import ReferenceSimulation


class Ageing(ReferenceSimulation):
    traits: ClassVar[dict[str, Any]] = {"age": 0}
    age: Any
    decline = 1e-3

    def begin_step(self) -> None:
        self.age += 1

    def survival_chances(self) -> Floats:
        return np.asarray(super().survival_chances() * np.exp(-self.decline * self.age))

    def clone_traits(self, parents: Any) -> dict[str, Any]:
        return {"age": 0}

    def offspring_traits(self, mothers: Any, fathers: Any) -> dict[str, Any]:
        return {"age": 0}
