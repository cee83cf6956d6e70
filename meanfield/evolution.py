"""The value of a trait that evolution by small steps ends at, as N → ∞."""

import dataclasses
import functools
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from meanfield._checks import check_finite, check_word, refusal
from meanfield.errors import MeanFieldError
from meanfield.invasion import invasion_rate
from meanfield.model import MODIFIERS, Model, check_model, resident_with, usual_range

#: Places in the range, from 0 to 1: of the residents that are scanned, and of a result's rivals.
_RESIDENTS, _RIVALS = np.linspace(0, 1, 9), np.linspace(0, 1, 13)
#: Of the range: the step of a slope, the error of a result, and the distance of its nearest rival.
_NUDGE, _ERROR, _NEAR = 1e-3, 2e-5, 0.02


class StableStrategy(NamedTuple):
    """A value of a trait at which selection on small changes vanishes, or meets the range's end.

    Attributes:
        value: the trait's value.
        attracting: whether selection points toward it from both sides.
        uninvadable: whether no mutant that was tried, near it and across the range, gains on it.

    Examples:
        >>> StableStrategy(0.05, attracting=True, uninvadable=True).value
        0.05
    """

    value: float
    attracting: bool
    uninvadable: bool


def stable_strategies(
    model: Model, trait: str, *, between: tuple[float, float] | None = None
) -> list[StableStrategy]:
    """The singular values of a trait, and the ends that selection points to, in rising order.

    It looks for changes of sign in the slope of `invasion_rate` among nine residents, so it can
    miss two values within an eighth of the range. They are spaced evenly, for `sigma` and `gamma`
    in the logarithm. The list is empty if the trait is neutral.

    Args:
        model: the rules that all share. Its own value of the trait is ignored.
        trait: "sigma", "gamma", "crossover" or "parthenogenesis".
        between: the lowest and the highest value. For `sigma` and `gamma` both are above 0. By
            default they are 0 and 1; for those two, 0.001 and 0.5, or 1 for a `sigma` whose
            diploids can take over.

    Raises:
        MeanFieldError: a resident in the range has no stable steady state. The message names it.

    Examples:
        >>> model = Model("B", gamma=0.1, mitosis=True, offspring=2, crossover=1, dominance=0.5)
        >>> (found,) = stable_strategies(model, "sigma", between=(0.001, 1))
        >>> round(found.value, 4), found.attracting, found.uninvadable
        (0.0544, True, True)
    """
    check_model(model)
    trait = check_word("trait", trait, words=("sigma", *MODIFIERS))
    in_logs = trait in ("sigma", "gamma")
    between = usual_range(model, trait) if between is None else between
    allowed = f"two rising values of {trait}{' above 0' * in_logs}"
    if np.shape(np.array(between, object)) != (2,):
        raise refusal("between", allowed, between)
    low, high = (check_finite("between", end, allowed=allowed) for end in between)
    if not low < high or (in_logs and not low):
        raise refusal("between", allowed, between, right_type=True)

    def value(place: float) -> float:
        inner = low * (high / low) ** place if in_logs else low + (high - low) * place
        return float(high if place >= 1 else min(max(inner, low), high))

    def rate(resident: float, mutant: float) -> float:
        sides = (resident_with(model, trait, value(place)) for place in (resident, mutant))
        try:
            return invasion_rate(*sides)
        except MeanFieldError as error:
            raise type(error)(f"at {trait} = {value(resident):.4g}, {error}") from error

    @functools.cache
    def slope(place: float) -> float:
        return rate(place, place + _NUDGE) - rate(place, place - _NUDGE)

    def judged(place: float, attracting: bool) -> StableStrategy:
        rivals = [place - _NEAR, place + _NEAR, *_RIVALS[abs(_RIVALS - place) > _NEAR]]
        safe = all(rate(place, rival) <= 0 for rival in rivals)
        return StableStrategy(value(place), attracting, safe)

    dataclasses.replace(model, **dict[str, Any]({trait: high}))  # which refuses one too high
    sloping = [place for place in _RESIDENTS if slope(place)]
    found = [judged(0, True)] if sloping and slope(sloping[0]) < 0 else []
    for left, right in pairwise(sloping):
        if (slope(left) > 0) != (slope(right) > 0):
            found.append(judged(brentq(slope, left, right, xtol=_ERROR), slope(left) > 0))
    if sloping and slope(sloping[-1]) > 0:
        found.append(judged(1, True))
    return found
