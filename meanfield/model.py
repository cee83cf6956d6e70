"""The parameters that every engine shares, and their checks."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STRATEGIES = ("asexual", "A", "B")
MAX_LOCI = 64  # a strand is one machine word


def check_count(name: str, value: object, *, least: int = 0, most: int | None = None) -> int:
    """Return `value` as an int within the bounds. 1e6 is a count; 1.5 and True are not."""
    bounds = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    message = f"{name} must be a whole number {bounds}, got "
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message + repr(value))
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(message + str(value))
    count = int(value) if isinstance(value, Integral) else int(float(value))
    if count < least or (most is not None and count > most):
        raise ValueError(message + str(value))
    return count


def check_model(model: object) -> "Model":
    """Return `model` if it is a `Model`."""
    if not isinstance(model, Model):
        raise TypeError(f'model must be a Model, such as Model("A"), got {model!r}')
    return model


def _check_real(name: str, value: object, most: float, allowed: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be {allowed}, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.nan
    if not 0 <= number <= most:  # also true of NaN
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return number + 0.0  # -0.0 would print and hash into seeds differently


def _check_strategy(value: object) -> str:
    message = f"strategy must be 'asexual', 'A' or 'B', got {value!r}"
    if not isinstance(value, str):
        raise TypeError(message)
    for strategy in STRATEGIES:
        if value.lower() == strategy.lower():
            return strategy
    raise ValueError(message)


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

    strategy: str
    _: KW_ONLY
    hereditary: bool = False
    gamma: float = 1e-3
    sigma: float = 0.0
    beta: float = 10.0
    mu: float = 4.0
    loci: int = 15

    def __post_init__(self) -> None:
        if not isinstance(self.hereditary, bool | np.bool_):
            raise TypeError(f"hereditary must be True or False, got {self.hereditary!r}")
        largest = float(np.finfo(float).max)
        checked = {
            "strategy": _check_strategy(self.strategy),
            "hereditary": bool(self.hereditary),
            "gamma": _check_real("gamma", self.gamma, 1, "a probability in [0, 1]"),
            "sigma": _check_real("sigma", self.sigma, 1, "a probability in [0, 1]"),
            "beta": _check_real("beta", self.beta, math.inf, "a number of at least 0, or inf"),
            "mu": _check_real("mu", self.mu, largest, "a finite number of at least 0"),
            "loci": check_count("loci", self.loci, least=1, most=MAX_LOCI),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.sigma > 0 and self.strategy != "B":
            raise ValueError(
                f"sigma must be 0 unless the strategy is B, got {self.sigma} "
                f"with strategy {self.strategy}"
            )
        if self.hereditary and self.strategy == "asexual":
            raise ValueError("hereditary needs strategy A or B, got True with strategy asexual")

    @property
    def survival(self) -> Floats:
        """P(m) for m = 0…L, the probability of surviving one step (Eqs. 1 and 2)."""
        return self._fermi(np.arange(self.loci + 1.0) - self.mu)

    @property
    def death(self) -> Floats:
        """1 − P(m) for m = 0…L, accurate also where P(m) rounds to 1."""
        return self._fermi(self.mu - np.arange(self.loci + 1.0))

    def _fermi(self, excess: Floats) -> Floats:
        if math.isinf(self.beta):
            return np.heaviside(-excess, 0.5)
        with np.errstate(over="ignore"):
            return np.asarray(1 / (np.exp(self.beta * excess) + 1))
