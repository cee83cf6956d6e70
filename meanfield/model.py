"""The parameters that every engine shares, and their checks.

This module loads without NumPy, because the commands build their --help from `Model`'s fields.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from meanfield._checks import check_count as check_count
from meanfield._checks import check_real, check_truth, check_word

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
else:
    Floats = Any

STRATEGIES = ("asexual", "A", "B")
MAX_LOCI = 64  # a strand is one machine word

_WITH_SEX = ("A", "B")
_strategy = partial(check_word, words=STRATEGIES)
_steepness = partial(check_real, most=math.inf, allowed="a number of at least 0, or inf")
_finite = partial(check_real, most=sys.float_info.max, allowed="a finite number of at least 0")
_length = partial(check_count, least=1, most=MAX_LOCI)


def check_model(model: object) -> "Model":
    """Return `model` if it is a `Model`."""
    if not isinstance(model, Model):
        raise TypeError(f'model must be a Model, such as Model("A"), got {model!r}')
    return model


def _parameter(
    default: object,
    meaning: str,
    check: Callable[..., object] = check_real,
    symbol: str | None = None,
    strategies: tuple[str, ...] = STRATEGIES,
) -> Any:
    """A field, with the metadata from which its flag, sweep axis and description follow."""
    about = {"meaning": meaning, "check": check, "symbol": symbol, "strategies": strategies}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Model:
    """One variant of the bit-string model, with its rates.

    Attributes:
        strategy: "asexual", "A" (sex at m ≥ μ) or "B" (sex at the rate σ), in any letter case.
        hereditary: whether every sexual individual mates in every step.
        gamma: Γ, the probability of one bit flip per individual and step.
        sigma: σ, Model B's probability of activation per individual and step.
        beta: β, the steepness of the survival probability; `math.inf` gives a step.
        mu: μ, the number of expressed mutations at which half survive a step.
        loci: L, the number of bits in a strand, from 1 to 64.
    """

    strategy: str = _parameter(
        MISSING, "asexual, A (sex at m ≥ μ) or B (sex at the rate σ)", _strategy
    )
    _: KW_ONLY
    hereditary: bool = _parameter(
        False, "every sexual mates in every step", check_truth, strategies=_WITH_SEX
    )
    gamma: float = _parameter(1e-3, "probability of a bit flip per individual and step", symbol="Γ")
    sigma: float = _parameter(
        0.0, "Model B's probability of activation per step", symbol="σ", strategies=("B",)
    )
    beta: float = _parameter(10.0, "steepness of the survival probability, or inf", _steepness, "β")
    mu: float = _parameter(4.0, "expressed mutations at which half survive a step", _finite, "μ")
    loci: int = _parameter(15, "bits in a strand, 1 to 64", _length, "L")

    def __post_init__(self) -> None:
        for parameter in fields(self):
            name, about = parameter.name, parameter.metadata
            value = about["check"](name, getattr(self, name))
            object.__setattr__(self, name, value)
            if value != parameter.default and self.strategy not in about["strategies"]:
                wanted = " or ".join(about["strategies"])
                rule = f"must be {parameter.default} unless the strategy is".replace(".0", "")
                rule = "needs strategy" if value is True else rule
                raise ValueError(
                    f"{name} {rule} {wanted}, got {value} with strategy {self.strategy}"
                )

    @property
    def survival(self) -> Floats:
        """P(m) for m = 0…L, the probability of surviving one step (Eqs. 1 and 2)."""
        return self._fermi(+1)

    @property
    def death(self) -> Floats:
        """1 − P(m) for m = 0…L, accurate also where P(m) rounds to 1."""
        return self._fermi(-1)

    def _fermi(self, sign: int) -> Floats:
        import numpy as np

        excess = sign * (np.arange(self.loci + 1.0) - self.mu)
        if math.isinf(self.beta):
            return np.heaviside(-excess, 0.5)
        with np.errstate(over="ignore"):
            return np.asarray(1 / (np.exp(self.beta * excess) + 1))
