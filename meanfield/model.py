"""The parameters that every engine shares: a model, a history of models, and their checks.

This module loads without NumPy, because the commands build their --help from `Model`'s fields.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields, replace
from functools import partial
from itertools import accumulate, islice
from typing import TYPE_CHECKING, Any, NamedTuple

from meanfield._checks import check_count as check_count
from meanfield._checks import check_curve, check_finite, check_word, refusal
from meanfield._checks import check_progress as check_progress
from meanfield._checks import check_real as check_real
from meanfield._checks import check_truth as check_truth
from meanfield._checks import html_table as html_table
from meanfield._checks import shown as shown

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
    Times = NDArray[np.int64]
    Masked = np.ma.MaskedArray[tuple[int, ...], np.dtype[np.float64]]
else:
    Floats = Times = Masked = Any

STRATEGIES = ("asexual", "A", "B")
MAX_LOCI = 64  # a strand is one machine word
MAX_OFFSPRING = 100
MAX_GAMMA = 10
#: With less back mutation, a finite population all but ratchets, which no theory here follows.
LEAST_BACK = 0.01
MAX_STEPS = 10**18  # a time fits a 64-bit integer
MAX_RECORDS = 10**8
#: A kind with a smaller share is absent, since underflow has taken the digits of its classes.
VANISHED = 1e-280

#: The rates in which the two sides of a contest may differ, beside their strategies.
MODIFIERS = ("gamma", "crossover", "parthenogenesis")
#: The other fields that an allele decides. A contest's two models share all the rest.
CONTESTED = ("strategy", "hereditary", "sigma", "activation_curve")

#: As `str` gives them, so that telling `pd.NA` needs no pandas.
_EMPTY_CELLS = ("", "None", "nan", "<NA>")
_WITH_SEX = ("A", "B")
_ANY_GAMMA = f"a probability in [0, 1], or a rate up to {MAX_GAMMA} if mutation is 'poisson'"
_gamma = partial(check_real, allowed=_ANY_GAMMA)
_mutation = partial(check_word, words=("single", "poisson"))
_strategy = partial(check_word, words=STRATEGIES)
_steepness = partial(check_real, most=math.inf, allowed="a number of at least 0, or inf")
_length = partial(check_count, least=1, most=MAX_LOCI)
_weight = partial(check_real, allowed="a number in [0, 1]")
_cuts = partial(check_word, words=("free", "one"))
_litter = partial(check_count, least=1, most=MAX_OFFSPRING)


def check_model(model: object, name: str = "model") -> "Model":
    """Return `model` if it is a `Model`."""
    if not isinstance(model, Model):
        raise refusal(name, 'a Model, such as Model("A")', model)
    return model


def check_steps(name: str, values: Iterable[int]) -> Times:
    """Return a list of steps as an array."""
    import numpy as np

    if isinstance(values, str) or not isinstance(values, Iterable):
        raise refusal(name, "a list of steps", values)
    return np.array([check_count(name, value, most=MAX_STEPS) for value in values], np.int64)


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


def _from_text(text: str, default: object) -> Any:
    """A cell as the type of its field's default. What is not of that type is left to the check."""
    with suppress(ValueError, KeyError):
        if isinstance(default, bool):
            return {"true": True, "false": False}[text.strip().lower()]
        return [float(number) for number in text.split()] if default is None else float(text)
    return text.strip()


@dataclass(frozen=True)
class Model:
    """One variant of the bit-string model, with its rates.

    The fields from `dominance` on are life-cycle rules of our own. Their defaults are the paper's
    model, and they combine freely.

    Attributes:
        strategy: "asexual", "A" (sex at m ≥ μ) or "B" (sex at the rate σ), in any letter case.
        hereditary: whether every sexual individual mates in every step.
        gamma: Γ, the probability of one bit flip per individual and step; but see `mutation`.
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
        activation_curve: for strategy B, L + 1 numbers in [0, 1] or a function of m, joined like a
            survival curve. The chance to turn active is σ times the curve. With σ = 1, a step at μ
            is Model A.
        cost: the cost of sex. A diploid's chance to survive a step is multiplied by 1 − cost.
        mutation: "single" gives an individual one hit with the probability Γ. "poisson" gives each
            strand a Poisson number with the mean Γ, up to 10. A hit falls on any locus alike.
        back_mutation: the probability that a hit on a mutated locus restores it.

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
    gamma: float = _parameter(
        1e-3, "probability of a bit flip per individual and step", _gamma, "Γ"
    )
    sigma: float = _parameter(
        0.0, "Model B's probability of activation per step", symbol="σ", strategies=("B",)
    )
    beta: float = _parameter(10.0, "steepness of the survival probability, or inf", _steepness, "β")
    mu: float = _parameter(
        4.0, "expressed mutations at which half survive a step", check_finite, "μ"
    )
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
    activation_curve: tuple[float, ...] | None = _rule(
        None, "L + 1 factors on σ, one for each m = 0…L", check_curve, strategies=("B",)
    )
    cost: float = _rule(0.0, "a diploid's added chance to die in a step, 0 to 1", _weight)
    mutation: str = _rule(
        "single",
        "single (one hit with the chance Γ) or poisson (a mean of Γ ≤ 10 on each strand)",
        _mutation,
        strategies=STRATEGIES,
    )
    back_mutation: float = _rule(
        1.0, "probability that a hit undoes a mutation", strategies=STRATEGIES
    )

    def __post_init__(self) -> None:
        for parameter in fields(self):
            name, about = parameter.name, parameter.metadata
            length = {"loci": self.loci} if about["check"] is check_curve else {}
            is_rate = name == "gamma" and _mutation("mutation", self.mutation) == "poisson"
            check = partial(_gamma, most=MAX_GAMMA) if is_rate else about["check"]
            value = check(name, getattr(self, name), **length)
            object.__setattr__(self, name, value)
            if value != parameter.default and self.strategy not in about["strategies"]:
                wanted = " or ".join(about["strategies"])
                default = str(parameter.default).removesuffix(".0")
                rule = (
                    "needs strategy"
                    if value is True or length
                    else f"must be {default} unless the strategy is"
                )
                got = "a curve" if length else value
                raise ValueError(f"{name} {rule} {wanted}, got {got} with strategy {self.strategy}")
        if self.cuts == "one" and self.loci == 1:
            raise ValueError("cuts must be 'free' where there is no gap to cut, got 'one' at L = 1")

    @classmethod
    def from_row(cls, row: "Mapping[Any, Any] | pd.Series[Any]") -> "Model":
        """The model of a row of any result's table, also as read from its CSV or JSON.

        Args:
            row: a mapping or a pandas Series. Columns that are not parameters are ignored, and an
                empty or missing cell means the default.

        Examples:
            >>> row = {"strategy": "A", "loci": 2.0, "survival_curve": "1 0.9 0", "cost": None}
            >>> Model.from_row(row) == Model("A", loci=2, survival_curve=[1, 0.9, 0])
            True
        """
        if not hasattr(row, "get"):
            raise refusal("row", "a mapping or a pandas Series", row)
        given: dict[str, Any] = {
            p.name: _from_text(cell, p.default) if isinstance(cell, str) else cell
            for p in fields(cls)
            if str(cell := row.get(p.name)).strip() not in _EMPTY_CELLS
        }
        return cls(given.pop("strategy", None), **given)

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
        names, cells = self._shown(), self.columns
        rows = [
            (p.name, cells[p.name], p.metadata["meaning"]) for p in fields(self) if p.name in names
        ]
        return html_table("Model", ("parameter", "value", "meaning"), rows)


def mean_m(weights: "NDArray[Any]") -> Masked:
    """⟨m⟩ from counts or densities by m along the last axis, masked where there is nobody."""
    import numpy as np

    total = weights.sum(axis=-1)
    absent = abs(total) <= VANISHED
    means = weights @ np.arange(weights.shape[-1]) / np.where(absent, 1, total)
    return np.ma.masked_array(means, mask=absent)


class Prospects(NamedTuple):
    """Tables indexed [m, a + b]: by the loci mutated on both strands, and on one strand only."""

    survival: Floats
    death: Floats
    #: c, the probability that a survivor becomes active, leaving heredity aside.
    activation: Floats


def prospects(model: Model) -> Prospects:
    """P(e), 1 − P(e) and c(e) at e = m + h(a + b). A haploid's are in column 0.

    They leave out `cost`, which only diploids pay.
    """
    import numpy as np

    m, unshared = np.indices((model.loci + 1,) * 2)
    # Rounded, so that 10 loci at h = 0.3 meet μ = 3 exactly.
    expressed = np.minimum(m + (model.dominance * unshared).round(12), model.loci).round(12)
    activation = expressed >= model.mu if model.strategy == "A" else np.full(m.shape, model.sigma)
    if model.activation_curve is not None:
        activation *= np.interp(expressed, range(model.loci + 1), model.activation_curve)
    return Prospects(
        model._chance(expressed, of_death=False),
        model._chance(expressed, of_death=True),
        np.asarray(activation, dtype=float),
    )


@dataclass(frozen=True)
class Epoch:
    """A stretch of time with one model and one population size. A history is a list of them.

    What an epoch leaves out, but for `shift`, it takes from the one before. Its changes are made
    before its first step: N first, then the shift, then the model. These rules are our own.

    Attributes:
        model: the rules and rates. The first epoch needs one, and L cannot change.
        steps: how long the epoch lasts.
        population: N; at first 1000. When it falls, individuals are removed at random. When it
            rises, the new places are filled with clones.
        shift: the number of loci, chosen at random, at which the environment changes which allele
            is the good one. Those bits flip in every strand.
        conversion: whether asexuals can turn to sex; at first they can. Diploids go on either way.

    Examples:
        >>> history = [Epoch(Model("A"), steps=600), Epoch(steps=200, population=40)]
        >>> history[1]
        Epoch(steps=200, population=40)
    """

    model: Model | None = None
    _: KW_ONLY
    steps: int
    population: int | None = None
    shift: int = 0
    conversion: bool | None = None

    def __post_init__(self) -> None:
        store = partial(object.__setattr__, self)
        if self.model is not None:
            check_model(self.model)
        store("steps", check_count("steps", self.steps, least=1, most=MAX_STEPS))
        if self.population is not None:
            store("population", check_count("population", self.population, least=1))
        loci = self.model.loci if self.model else MAX_LOCI
        store("shift", check_count("shift", self.shift, most=loci))
        if self.conversion is not None:
            store("conversion", check_truth("conversion", self.conversion))

    def __repr__(self) -> str:
        given = (f.name for f in fields(self) if getattr(self, f.name) is not f.default)
        return f"Epoch({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"


class FullEpoch(NamedTuple):
    """An `Epoch` with nothing left out, as `check_history` returns it.

    Attributes:
        model, steps, population, shift, conversion: as in `Epoch`, and none of them None.

    Examples:
        >>> check_history([Epoch(Model("A"), steps=600)])[0].conversion
        True
    """

    model: Model
    steps: int
    population: int
    shift: int
    conversion: bool


def check_succession(before: Model, after: object) -> Model:
    """Return `after` if a population that has lived under `before` can go on under it."""
    model = check_model(after)
    if model.loci != before.loci:
        raise ValueError(f"loci cannot change from {before.loci}, got {model.loci}")
    if model.strategy == "asexual" != before.strategy:
        raise ValueError(
            "strategy cannot be asexual after sex, since its rules say nothing of diploids: "
            f"keep strategy {before.strategy}, and switch conversion off"
        )
    return model


def check_contest(resident: object, mutant: object) -> Model:
    """Check that two models can meet, and return the one whose life cycle holds for both.

    The strategy "asexual" has no rules for diploids, and so takes those of the other model.
    """
    pair = check_model(resident, "resident"), check_model(mutant, "mutant")
    for parameter in (p for p in fields(Model) if p.name not in CONTESTED + MODIFIERS):
        name, strategies = parameter.name, parameter.metadata["strategies"]
        values = [getattr(model, name) for model in pair if model.strategy in strategies]
        if len(set(values)) > 1:
            got = " and ".join(map(shown, values))
            raise ValueError(f"{name} must be the same in resident and mutant, got {got}")
    shared = pair[pair[0].strategy == "asexual"]
    if shared.cuts == "one":
        raise ValueError("cuts must be 'free' in a contest, as the allele has no place, got 'one'")
    if shared.loci == MAX_LOCI:
        raise ValueError(f"loci must be below {MAX_LOCI} in a contest, got {shared.loci}")
    return shared


def by_copies(resident: Model, mutant: Model, name: str) -> tuple[float, ...]:
    """One of the `MODIFIERS`, with 0, 1 and 2 of the mutant's alleles. A haploid's counts twice."""
    ruling = [m for m in (resident, mutant) if name == "gamma" or m.strategy != "asexual"]
    values = [getattr(model, name) for model in ruling or [resident]]
    return values[0], (values[0] + values[-1]) / 2, values[-1]


def usual_range(model: Model, trait: str) -> tuple[float, float]:
    """Where a search for the trait's stable values looks by default."""
    top = 1 if trait == "sigma" and model.allows_takeover else 0.5
    return (0.001, top) if trait in ("sigma", "gamma") else (0, 1)


def resident_with(model: Model, trait: str, value: float) -> Model:
    """The model that stands for this value of the trait. Some mate, so that a mutant can."""
    own: Any = 1 - 1e-6 if (trait, value) == ("parthenogenesis", 1) else value
    return replace(model, **{trait: own})


def check_history(
    history: Iterable[Epoch | FullEpoch], population: int = 1000, *, most_counts: int | None = None
) -> tuple[FullEpoch, ...]:
    """The epochs of a history, each with what it takes from those before it filled in.

    Args:
        history: a list of `Epoch`.
        population: N, if the first epoch gives none.
        most_counts: as in `record_times`. Too many epochs for it are refused before they are read.

    Raises:
        ValueError: the epochs do not fit together. The message names the epoch, counted from 1.

    Examples:
        >>> history = [Epoch(Model("A"), steps=600), Epoch(steps=200, population=40)]
        >>> [(epoch.model.strategy, epoch.population) for epoch in check_history(history)]
        [('A', 1000), ('A', 40)]
    """
    if isinstance(history, str | FullEpoch) or not isinstance(history, Iterable):
        raise refusal("history", "a list of Epoch", history)
    epochs: list[FullEpoch] = []
    time = 0
    given = iter(history)
    listed = list(islice(given, 1))
    if listed and isinstance(model := getattr(listed[0], "model", None), Model):
        most = _most_records(model, most_counts)
        listed += islice(given, most - 1)
        if len(listed) >= most:
            raise ValueError(
                f"history must have at most {most - 1:,} epochs, since the end of each is "
                "recorded, got more"
            )
    for number, epoch in enumerate(listed, 1):
        try:
            epochs.append(_filled(epoch, epochs[-1] if epochs else None, population))
            time += check_count("steps", epochs[-1].steps, least=1, most=MAX_STEPS - time)
        except (TypeError, ValueError) as error:
            raise type(error)(f"epoch {number}: {error}") from None
    if not epochs:
        raise ValueError("history must hold an epoch, got none")
    return tuple(epochs)


def _filled(epoch: object, before: FullEpoch | None, population: int) -> FullEpoch:
    if not isinstance(epoch, Epoch | FullEpoch):
        raise refusal("history", "a list of Epoch", epoch)
    if before is None:
        if epoch.model is None:
            raise ValueError("model must be given in the first epoch, got none")
        before = FullEpoch(epoch.model, 0, population, 0, True)
    model = check_succession(before.model, epoch.model or before.model)
    return FullEpoch(
        model,
        epoch.steps,
        epoch.population or before.population,
        check_count("shift", epoch.shift, most=model.loci),
        before.conversion if epoch.conversion is None else epoch.conversion,
    )


def _most_records(model: Model, most_counts: int | None) -> int:
    if most_counts is None:
        return MAX_RECORDS
    counts = 2 * (model.loci + 1)
    return min(check_count("most_counts", most_counts, least=2 * counts) // counts, MAX_RECORDS)


def record_times(
    history: Iterable[Epoch | FullEpoch], record_every: int, *, most_counts: int | None = None
) -> Times:
    """The recorded steps of a history: 0, the multiples of `record_every`, and each epoch's last.

    Args:
        history: a list of `Epoch`.
        record_every: steps between records.
        most_counts: refuse records that would hold more numbers than this, at 2(L + 1) each.

    Examples:
        >>> record_times([Epoch(Model("A"), steps=25), Epoch(steps=10)], 10).tolist()
        [0, 10, 20, 25, 30, 35]
    """
    import numpy as np

    epochs = check_history(history, most_counts=most_counts)
    every = check_count("record_every", record_every, least=1, most=MAX_STEPS)
    ends = np.array(list(accumulate(epoch.steps for epoch in epochs)), dtype=np.int64)
    steps, between = int(ends[-1]), ends[ends % every != 0]
    most = _most_records(epochs[0].model, most_counts)
    if (records := 1 + steps // every + len(between)) > most:
        raise ValueError(
            f"record_every must leave at most {most:,} records, got {every}, which leaves "
            f"{records:,}; use {steps // (most - len(ends)) + 1} or more"
        )
    regular = every * np.arange(steps // every + 1, dtype=np.int64)
    return np.insert(regular, between // every + 1, between)
