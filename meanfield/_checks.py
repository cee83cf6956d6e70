"""How a user's values are checked and shown. A check returns the value in its plain type."""

import math
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from functools import partial
from html import escape
from numbers import Real
from typing import Any

_LONGEST_SHOWN = 60


def shown(value: object) -> str:
    """`value` for an error message: its repr if that is one short line, and else what it is."""
    size = len(value) if isinstance(value, list | tuple | Set | Mapping) else 0
    text = ""
    if size <= _LONGEST_SHOWN:
        with suppress(ValueError):  # Python refuses to print an int of thousands of digits
            text = str(value) if isinstance(value, Real) else repr(value)
    if text and len(text) <= _LONGEST_SHOWN and "\n" not in text:
        return text
    if isinstance(value, str | bytes | Real) and text:
        return text[:_LONGEST_SHOWN] + "…"
    kind = type(value).__name__
    extent = f" of length {size:,}" if size else ""
    if shape := getattr(value, "shape", None):
        extent = f" of shape {shape}"
    return f"{'an' if kind[0].lower() in 'aeiou' or kind == 'ndarray' else 'a'} {kind}{extent}"


def refusal(name: str, allowed: str, value: object, *, right_type: object = False) -> Exception:
    """The error for an argument whose `value` is not as `allowed`."""
    return (ValueError if right_type else TypeError)(
        f"{name} must be {allowed}, got {shown(value)}"
    )


def _is_number(value: object) -> bool:
    return type(value) is int or (isinstance(value, Real) and not isinstance(value, bool))


def check_count(name: str, value: Any, *, least: int = 0, most: int | None = None) -> int:
    """Return `value` as an int within the bounds. 1e6 is a count; 1.5 and True are not."""
    whole = _is_number(value) and least <= value < math.inf and value == int(value)
    if whole and (most is None or int(value) <= most):
        return int(value)
    bounds = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise refusal(name, f"a whole number {bounds}", value, right_type=_is_number(value))


def check_real(
    name: str, value: Any, *, most: float = 1, allowed: str = "a probability in [0, 1]"
) -> float:
    with suppress(OverflowError):
        if _is_number(value) and 0 <= float(value) <= most:  # which is false of NaN
            return float(value) + 0.0  # -0.0 would print and hash into seeds differently
    raise refusal(name, allowed, value, right_type=_is_number(value))


check_finite = partial(check_real, most=sys.float_info.max, allowed="a finite number of at least 0")


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise refusal("progress", "a function of the fraction done", progress)


def check_truth(name: str, value: object) -> bool:
    numpy = sys.modules.get("numpy")  # its booleans can only exist once it is loaded
    if not isinstance(value, (bool, numpy.bool_) if numpy else bool):
        raise refusal(name, "True or False", value)
    return bool(value)


def check_word(name: str, value: object, *, words: tuple[str, ...]) -> str:
    """Return the one of `words` that `value` spells, in any letter case."""
    for word in words:
        if isinstance(value, str) and value.lower() == word.lower():
            return word
    raise refusal(name, either(words), value, right_type=isinstance(value, str))


def either(words: tuple[str, ...]) -> str:
    return f"{', '.join(map(repr, words[:-1]))} or {words[-1]!r}"


def check_curve(name: str, value: Any, *, loci: int) -> tuple[float, ...] | None:
    """Return None, or one probability for each m = 0…L, from a sequence or a function of m."""
    if value is None:
        return None
    allowed = f"{loci + 1} probabilities in [0, 1], one for each m = 0…{loci}"
    if callable(value):
        value = [value(m) for m in range(loci + 1)]
    is_list = isinstance(value, Collection) and getattr(value, "ndim", 1) == 1
    if not is_list or isinstance(value, str | bytes | Mapping | Set):
        raise refusal(name, allowed, value)
    if len(value) != loci + 1:
        raise ValueError(f"{name} must be {allowed}, got {len(value)} of them")
    return tuple(check_real(name, _as_number(item), allowed=allowed) for item in value)


def _as_number(item: Any) -> object:
    """True and false as 1 and 0, and what `np.where` gives for one m as its number."""
    plain = item.item() if getattr(item, "ndim", None) == 0 else item
    return int(plain) if isinstance(plain, bool) else plain


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A plain table for a notebook, which takes its style. All text is escaped."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        f"<table><caption>{escape(caption)}</caption>"
        f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    )
