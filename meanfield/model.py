"""The parameters that every engine shares, and their checks.

This module loads without NumPy, because the commands build their --help from `Model`'s fields.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from meanfield._checks import check_count as check_count
from meanfield._checks import check_curve, check_truth, check_word
from meanfield._checks import check_real as check_real
from meanfield._html import html_table as html_table

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
else:
    Floats = Any

STRATEGIES = ("asexual", "A", "B")
MAX_LOCI = 64  # a strand is one machine word
MAX_OFFSPRING = 100

_WITH_SEX = ("A", "B")
_strategy = partial(check_word, words=STRATEGIES)
_steepness = partial(check_real, most=math.inf, allowed="a number of at least 0, or inf")
_finite = partial(check_real, most=sys.float_info.max, allowed="a finite number of at least 0")
_length = partial(check_count, least=1, most=MAX_LOCI)
_weight = partial(check_real, allowed="a number in [0, 1]")
_cuts = partial(check_word, words=("free", "one"))
_litter = partial(check_count, least=1, most=MAX_OFFSPRING)


def check_model(model: object) -> "Model":
    """Return `model` if it is a `Model`."""
    if not isinstance(model, Model):
        raise TypeError(f'model must be a Model, such as Model("A"), got {model!r}')
    return model


def check_conversion_steps(model: "Model", steps: object, most: int | None = None) -> int | None:
    """Return `steps`, the option of a run or an iteration, if it is None or suits `model`."""
    if steps is None:
        return None
    count = check_count("conversion_steps", steps, most=most)
    if model.strategy == "asexual":
        raise ValueError(
            f"conversion_steps needs strategy A or B, got {count} with strategy asexual"
        )
    return count


def _parameter(
    default: object,
    meaning: str,
    check: Callable[..., object] = check_real,
    symbol: str | None = None,
    strategies: tuple[str, ...] = STRATEGIES,
    life_cycle: bool = False,
) -> Any:
    """A field, with the metadata from which its flag, sweep axis and description follow."""
    about = {"meaning": meaning, "check": check, "symbol": symbol, "strategies": strategies}
    return field(default=default, metadata=about | {"life_cycle": life_cycle})


#: For every field beyond the paper's. At its default, such a field is in no seed and no name.
_rule = partial(_parameter, strategies=_WITH_SEX, life_cycle=True)


@dataclass(frozen=True)
class Model:
    """One variant of the bit-string model, with its rates.

    The fields from `dominance` on are life-cycle rules of our own. Their defaults are the paper's
    model, and they combine freely.

    Attributes:
        strategy: "asexual", "A" (sex at m ≥ μ) or "B" (sex at the rate σ), in any letter case.
        hereditary: whether every sexual individual mates in every step.
        gamma: Γ, the probability of one bit flip per individual and step.
        sigma: σ, Model B's probability of activation per individual and step.
        beta: β, the steepness of the survival probability; `math.inf` gives a step.
        mu: μ, the number of expressed mutations at which half survive a step.
        loci: L, the number of bits in a strand, from 1 to 64.
        dominance: h. Survival and Model A's threshold use m + h(a + b) in place of m, where a + b
            loci are mutated on one strand only. Results stay tabulated by m.
        survival_curve: L + 1 probabilities that replace P(0)…P(L), and so β, joined by straight
            lines. A function of m serves too, and is tabulated once.
        crossover: r, the probability that a gamete is recombined and not one whole strand.
        cuts: "free" takes each locus from either strand; "one" cuts at one of the L − 1 gaps.
        parthenogenesis: the probability that one who has just become active seeks no mate, and is
            replaced by one offspring made of two of its own gametes.
        offspring: how many a pair leaves, each from fresh gametes.
        mitosis: whether the refill clones the inactive diploids too.

    Examples:
        >>> Model("A", mu=2, loci=3, beta=float("inf")).survival.tolist()
        [1.0, 1.0, 0.5, 0.0]
        >>> Model("A", dominance=0.25, offspring=2).life_cycle
        {'dominance': 0.25, 'offspring': 2}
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
    dominance: float = _rule(0.0, "weight of a locus mutated on one strand, 0 to 1", _weight, "h")
    survival_curve: tuple[float, ...] | None = _rule(
        None, "L + 1 probabilities in place of P(0)…P(L)", check_curve, strategies=STRATEGIES
    )
    crossover: float = _rule(0.0, "probability that a gamete is recombined", symbol="r")
    cuts: str = _rule("free", "free (each locus from either strand) or one (a single cut)", _cuts)
    parthenogenesis: float = _rule(0.0, "probability that the newly active breed without a mate")
    offspring: int = _rule(1, f"offspring of a pair, 1 to {MAX_OFFSPRING}", _litter)
    mitosis: bool = _rule(False, "the refill clones inactive diploids too", check_truth)

    def __post_init__(self) -> None:
        for parameter in fields(self):
            name, about = parameter.name, parameter.metadata
            length = {"loci": self.loci} if about["check"] is check_curve else {}
            value = about["check"](name, getattr(self, name), **length)
            object.__setattr__(self, name, value)
            if value != parameter.default and self.strategy not in about["strategies"]:
                wanted = " or ".join(about["strategies"])
                default = str(parameter.default).removesuffix(".0")
                rule = (
                    "needs strategy"
                    if value is True
                    else f"must be {default} unless the strategy is"
                )
                raise ValueError(
                    f"{name} {rule} {wanted}, got {value} with strategy {self.strategy}"
                )
        if self.cuts == "one" and self.loci == 1:
            raise ValueError("cuts must be 'free' where there is no gap to cut, got 'one' at L = 1")

    @property
    def life_cycle(self) -> dict[str, Any]:
        """The rules that differ from the paper's model, by name; empty for that model."""
        rules = (rule for rule in fields(self) if rule.metadata["life_cycle"])
        return {r.name: value for r in rules if (value := getattr(self, r.name)) != r.default}

    @property
    def allows_takeover(self) -> bool:
        """Whether a run goes on without asexuals: with mitosis, or three or more offspring."""
        return self.mitosis or self.offspring >= 3

    @property
    def columns(self) -> dict[str, Any]:
        """The fields as cells of a table, where a curve is its numbers with spaces between."""
        values = {parameter.name: getattr(self, parameter.name) for parameter in fields(self)}
        return {k: " ".join(map(repr, v)) if type(v) is tuple else v for k, v in values.items()}

    @property
    def survival(self) -> Floats:
        """P(m) for m = 0…L, the probability of surviving one step (Eqs. 1 and 2)."""
        return self._chance(range(self.loci + 1), of_death=False)

    @property
    def death(self) -> Floats:
        """1 − P(m) for m = 0…L, accurate also where P(m) rounds to 1."""
        return self._chance(range(self.loci + 1), of_death=True)

    def _chance(self, expressed: Any, *, of_death: bool) -> Floats:
        import numpy as np

        if self.survival_curve is not None:
            curve = np.array(self.survival_curve)
            chances = 1 - curve if of_death else curve
            return np.asarray(np.interp(expressed, range(self.loci + 1), chances))
        excess = (-1 if of_death else 1) * (np.asarray(expressed) - self.mu)
        if math.isinf(self.beta):
            return np.asarray(np.heaviside(-excess, 0.5))
        with np.errstate(over="ignore"):
            return np.asarray(1 / (np.exp(self.beta * excess) + 1))

    def _shown(self) -> dict[str, Any]:
        paper = (p.name for p in fields(self) if not p.metadata["life_cycle"])
        return {name: getattr(self, name) for name in paper} | self.life_cycle

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in self._shown().items())})"

    def _repr_html_(self) -> str:
        shown, cells = self._shown(), self.columns
        rows = [
            (p.name, cells[p.name], p.metadata["meaning"]) for p in fields(self) if p.name in shown
        ]
        return html_table("Model", ("parameter", "value", "meaning"), rows)


class Prospects(NamedTuple):
    """Tables indexed [m, a + b]: by the loci mutated on both strands, and on one strand only."""

    survival: Floats
    death: Floats
    #: c, the probability that a survivor becomes active, leaving heredity aside.
    activation: Floats


def prospects(model: Model) -> Prospects:
    """P(e), 1 − P(e) and c(e) at e = m + h(a + b). A haploid's are in column 0."""
    import numpy as np

    m, unshared = np.indices((model.loci + 1,) * 2)
    # Rounded, so that 10 loci at h = 0.3 meet μ = 3 exactly.
    expressed = np.minimum(m + (model.dominance * unshared).round(12), model.loci).round(12)
    activation = expressed >= model.mu if model.strategy == "A" else np.full(m.shape, model.sigma)
    return Prospects(
        model._chance(expressed, of_death=False),
        model._chance(expressed, of_death=True),
        np.asarray(activation, dtype=float),
    )
