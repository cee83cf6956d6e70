"""Checks of single arguments. Each returns the value in its plain type, or says what is allowed."""

import math
import sys
from collections.abc import Collection, Mapping, Set
from numbers import Integral, Real
from typing import Any

_LONGEST_SHOWN = 60


def shown(value: object) -> str:
    """`value` for an error message: its repr if that is one short line, and else what it is."""
    size = len(value) if isinstance(value, list | tuple | Set | Mapping) else 0
    text = "" if size > _LONGEST_SHOWN else _repr(value)
    if text and len(text) <= _LONGEST_SHOWN and "\n" not in text:
        return text
    if isinstance(value, str | bytes | Real) and text:
        return text[:_LONGEST_SHOWN] + "…"
    kind = type(value).__name__
    extent = f" of length {size:,}" if size else ""
    if shape := getattr(value, "shape", None):
        extent = f" of shape {shape}"
    return f"{'an' if kind[0].lower() in 'aeiou' or kind == 'ndarray' else 'a'} {kind}{extent}"


def _repr(value: object) -> str:
    try:
        return str(value) if isinstance(value, Real) else repr(value)
    except ValueError:  # Python refuses to print an int of thousands of digits
        return ""


def check_count(name: str, value: object, *, least: int = 0, most: int | None = None) -> int:
    """Return `value` as an int within the bounds. 1e6 is a count; 1.5 and True are not."""
    if type(value) is int and least <= value and (most is None or value <= most):
        return value  # before the message is made, which would cost more than a short step
    bounds = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    message = f"{name} must be a whole number {bounds}, got "
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message + shown(value))
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(message + shown(value))
    count = int(value) if isinstance(value, Integral) else int(float(value))
    if count < least or (most is not None and count > most):
        raise ValueError(message + shown(value))
    return count


def check_real(
    name: str, value: object, *, most: float = 1, allowed: str = "a probability in [0, 1]"
) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be {allowed}, got {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.nan
    if not 0 <= number <= most:  # also true of NaN
        raise ValueError(f"{name} must be {allowed}, got {shown(value)}")
    return number + 0.0  # -0.0 would print and hash into seeds differently


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the fraction done, got {shown(progress)}")


def check_truth(name: str, value: object) -> bool:
    numpy = sys.modules.get("numpy")  # its booleans can only exist once it is loaded
    if not isinstance(value, (bool, numpy.bool_) if numpy else bool):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def check_word(name: str, value: object, *, words: tuple[str, ...]) -> str:
    """Return the one of `words` that `value` spells, in any letter case."""
    allowed = f"{', '.join(map(repr, words[:-1]))} or {words[-1]!r}"
    message = f"{name} must be {allowed}, got {shown(value)}"
    if not isinstance(value, str):
        raise TypeError(message)
    for word in words:
        if value.lower() == word.lower():
            return word
    raise ValueError(message)


def check_curve(name: str, value: Any, *, loci: int) -> tuple[float, ...] | None:
    """Return None, or one probability for each m = 0…L, from a sequence or a function of m."""
    if value is None:
        return None
    allowed = f"{loci + 1} probabilities in [0, 1], one for each m = 0…{loci}"
    if callable(value):
        value = [value(m) for m in range(loci + 1)]
    is_list = isinstance(value, Collection) and getattr(value, "ndim", 1) == 1
    if not is_list or isinstance(value, str | bytes | Mapping | Set):
        raise TypeError(f"{name} must be {allowed}, got {shown(value)}")
    if len(value) != loci + 1:
        raise ValueError(f"{name} must be {allowed}, got {len(value)} of them")
    return tuple(check_real(name, _as_number(item), allowed=allowed) for item in value)


def _as_number(item: Any) -> object:
    """True and false as 1 and 0, and what `np.where` gives for one m as its number."""
    plain = item.item() if getattr(item, "ndim", None) == 0 else item
    return int(plain) if isinstance(plain, bool) else plain
