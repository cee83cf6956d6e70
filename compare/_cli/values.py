"""Numbers, lists and ranges as people type them.

Text that is no number is passed on unchanged. The library then refuses it, and is the one place
that says what each argument allows.
"""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any

_MAX_DIGITS = 4000  # Python refuses to print longer integers
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "off", "0"), False)


def real(text: str) -> Any:
    try:
        return float(text.replace("∞", "inf"))
    except ValueError:
        return text


def count(text: str) -> Any:
    """An int for 1000, 1e6, 1e+06 or 1_000, exact at any size."""
    from decimal import Decimal, InvalidOperation  # not for --help

    try:
        value = Decimal(text)
    except InvalidOperation:
        return text
    # 1.000 is a thousand in much of the world.
    if not value.is_finite() or value.adjusted() > _MAX_DIGITS or re.search(r"\.\d{3}$", text):
        return text
    return int(value) if value == value.to_integral_value() else text


def as_typed(message: str, typed: Collection[str]) -> str:
    """The library's refusal of a number, for one who `typed` it as text, perhaps with a comma."""
    message = re.sub(r", or a NumPy .*(?=, got)", "", message).replace("got ''", "got nothing")
    # A curve's commas part its numbers, so 0,9 has come out as a 0 and a 9.
    decimals = (re.search(r"(?<![\d.])0,(?![01]\b)\d+(?![\d.eE])", text) for text in typed)
    if "probabilities in" in message and (decimal := next(filter(None, decimals), None)):
        return f"{message}; a comma parts two numbers, so write {decimal[0].replace(',', '.')}"
    refusal = re.match(
        r"(.+? must be) (an? .*?), got '?([-+.\d][-+.,\deE ]*?)'?(?: with|$)", message
    )
    if not (refusal and "," in refusal[3] and refusal[3] in typed):
        return message
    subject, whole, text = refusal[1], "whole number" in refusal[2], refusal[3].strip()
    meant = (
        [text.replace(",", ".")] if re.fullmatch(r"\d*,\d+([eE].*)?", text) and not whole else []
    )
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        meant.append(text.replace(",", ""))
    allowed = "one whole number, with" if whole else "one number, with a decimal point and"
    advice = f"; write {' or '.join(meant)}" if meant else ""
    return f"{subject} {allowed} no comma, got '{text}'{advice}"


def word(text: str) -> str:
    return text.strip()


def truth(text: str) -> Any:
    return _TRUTH.get(text.strip().lower(), text)


def names(text: str) -> list[str]:
    return [] if text.strip().lower() == "none" else re.split(r"\s*,\s*", text.strip().lower())


def curve(text: str) -> Any:
    """Numbers with commas or spaces between them, bare or in brackets."""
    if text.strip().lower() == "none":
        return None
    return [real(item) for item in re.split(r"\s*,\s*|\s+", text.strip().strip("[]()").strip())]


def several(name: str, text: str, kind: Any, most: int) -> list[Any]:
    """The distinct values of `1,2,5`, `start:stop:points` or `start:stop:points:log`, in order."""
    if kind is curve:  # its own numbers take the commas
        return [curve(item) for item in text.split(";")]
    items = [item.strip() for item in text.split(",")]
    numeric = kind in (real, count)
    # 0,5 and 1,500 are far more often one number than two.
    one_number = re.fullmatch(r"0,\d+" if kind is real else r"\d,\d{3}", text.strip())
    if numeric and (one_number or any(re.match(r"0\d", item) for item in items[1:])):
        as_list = f"; if that is a list, write {text.replace(',', '.0,', 1)}" if one_number else ""
        raise ValueError(
            f"{name} must use a decimal point and no thousands commas, got '{text}'{as_list}"
        )
    values: list[Any] = []
    for item in items:
        values += _range(name, item, kind, most) if numeric and ":" in item else [kind(item)]
    return list(dict.fromkeys(values))


def _range(name: str, text: str, kind: Any, most: int) -> list[Any]:
    import numpy as np

    parts = text.split(":")
    logarithmic = parts[-1].lower() == "log"
    bounds = parts[:-1] if logarithmic else parts
    texts = [*bounds, "", ""]
    start, stop, points = real(texts[0]), real(texts[1]), count(texts[2])
    if not (
        len(bounds) == 3
        and all(isinstance(end, float) and 0 <= end < 1e300 for end in (start, stop))
        and isinstance(points, int)
        and 2 <= points <= most
        and (not logarithmic or min(start, stop) > 0)
    ):
        stepped = _as_steps(text, most)
        raise ValueError(
            f"{name} must be a range start:stop:points or start:stop:points:log, with 2 to "
            f"{most:,} points and finite ends of at least 0 (above 0 for log), got '{text}'"
            + (f"; {stepped}" if stepped else "")
        )
    values = (np.geomspace if logarithmic else np.linspace)(start, stop, points).tolist()
    if kind is count:
        return [count(bounds[0]), *(round(value) for value in values[1:-1]), count(bounds[1])]
    return [float(f"{value:.12g}") for value in values]  # 0.3, not 0.30000000000000004


def stepped_ranges(text: str, kind: Any, most: int) -> Iterator[tuple[str, str]]:
    """Those of the valid ranges in `text` that read better as start:step:stop, with both readings.

    Such a range goes down or nowhere, has more points than there are whole numbers for them, or
    has an odd spacing where its steps would end exactly on its stop.
    """
    for item in map(str.strip, text.split(",") if kind in (real, count) else ()):
        if not (stepped := _as_steps(item, most)):
            continue
        start, stop, points = map(real, item.split(":"))
        spacing, steps = (stop - start) / (points - 1), (points - start) / stop
        is_odd = not math.isclose(spacing, float(f"{spacing:.2g}"))
        is_crowded = spacing < 1 if kind is count else spacing <= 0
        if is_crowded or (is_odd and math.isclose(steps, round(steps))):
            taken = f"{points:,.0f} points from {start:.12g} to {stop:.12g}"
            if start == stop:
                taken = f"the one value {start:.12g}"
            yield item, f"is read as start:stop:points, which gives {taken}; {stepped}"


def _as_steps(text: str, most: int) -> str | None:
    """How to ask for what `text` means in MATLAB and Julia, if that is 2 to `most` values."""
    numbers = [real(part) for part in text.split(":")]
    if len(numbers) != 3 or not all(isinstance(n, float) and math.isfinite(n) for n in numbers):
        return None
    start, step, stop = numbers
    if not step or min(start, stop) < 0 or not 1 <= (span := (stop - start) / step + 1e-9) < most:
        return None
    last = start + int(span) * step
    return (
        f"for start:step:stop, from {start:.12g} to {last:.12g} in steps of {abs(step):.12g}, "
        f"write {start:.12g}:{last:.12g}:{int(span) + 1}"
    )
