"""What the plot of a sweep or of contests shows, and where."""

import re
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter

from compare._study.contests import SIDES, TRAITS
from compare._study.quantities import DISTANCE, MEANS, QUANTITIES, SIMULATION, SPREADS, by_names
from compare._study.rows import listed
from compare._study.trust import WITHOUT_N
from compare._text.long import Long
from compare._text.words import symbol, value_text
from meanfield.model import Floats

Names = str | Iterable[str] | None

TAKEOVERS, RATE, FIXATION = "takeover_percent", "invasion_rate", "fixation"
#: Where a mutant neither gains nor loses.
NEUTRAL = {RATE: 0.0, FIXATION: 1.0}
_LABELS = {
    RATE: "invasion rate per step",
    FIXATION: "fixation / neutral chance",
    DISTANCE: "distance from the\nsimulation (points)",
}

_RANGE = 5  # values of a parameter, from which on it gets a map
_MOST_PANELS = 6  # in a row
_MOST_PAIRS = 12  # that curves can tell apart
_LEAST_FILLED = 0.5  # of a map's cells; parameters that vary together would give a diagonal
_CURVE_NUMBERS = 7
_SIGMAS = {"sigma", "sigma_ratio"}
_UNEVEN = 8  # the ratio of the widest gap to the narrowest that a linear axis bears
_MOST_STEPS = 10  # labels that even the smallest panel has room for
_LETTERS = 7  # in the room of one usual label


class Layout:
    """The layout for `plot`'s arguments, or a `ValueError` that says why there is none.

    Attributes:
        axes: for each point, its x; its colour, or its y on a map; and its panel in a row.
        sides: the `strategies` along x and y, for a map of who invades whom.
    """

    def __init__(self, long: Long, kind: str | None, against: Names, quantity: Names) -> None:
        if kind not in (None, "curves", "maps"):
            raise ValueError(f"kind must be 'curves' or 'maps', got {reprlib.repr(kind)}")
        self.long = long
        if long.of_contests:
            self.axes, self.sides = contest_axes(long)
            self.is_map = bool(self.sides)
            present = [name for name in NEUTRAL if long.having(name)]
            # Over a range of σ the diffusion would only repeat the rate's signs.
            brief = self.sides and self.sides[1].in_range.any() and SIMULATION not in long.sources
            usual = present[: 1 if brief else 2]
        else:
            self.axes, self.sides = _sweep_axes(long, against), []
            self.is_map = _is_map(long, self.axes, kind)
            present = [name for name in long.quantities if name != "stability"]
            usual = [*MEANS[not long.has_sex :], TAKEOVERS, *SPREADS, *[DISTANCE] * self.is_map]
        if not present:
            raise ValueError("x must hold some answer, got none anywhere; see its notes")
        self.quantities = quantities(quantity, present) or [n for n in present if n in usual]

    def sources(self, quantity: str) -> list[str]:
        """Those that have it. Of contests, a map shows only the best."""
        return self.long.having(quantity)[-bool(self.sides) :]

    def points(self, source: str, quantity: str) -> pd.DataFrame:
        """The axes, with `value`, `error`, and whether it is `doubtful` or `missing`.

        Fixation is a multiple of the neutral chance, and has its interval from `low` to `high`.
        """
        long = self.long
        rows = long.of(source, quantity)[["value", "error", "doubtful"]].join(self.axes)
        answer = long.of(source, quantity if long.of_contests else MEANS[0])
        rows["missing"] = answer.value.isna() & rows.value.isna()
        if quantity == DISTANCE:
            simulated = long.of(SIMULATION, MEANS[0])
            rows["value"] *= 100
            rows["doubtful"] |= simulated.doubtful & rows.value.notna()
            rows["missing"] |= simulated.value.isna()
        if long.of_contests:
            rows = rows.assign(
                **{e: long.of(source, f"{quantity}_{e}").value for e in ("low", "high")}
            )
        if quantity == FIXATION:
            for name in ("value", "error", "low", "high"):
                rows[name] /= long.points.neutral
        return rows

    def scale(self, place: int) -> "Scale":
        """Of an axis, over the points that have its parameter."""
        values = self.axes.iloc[:, place]
        return Scale(values[self.long.applies(str(values.name))])

    def slices(self) -> dict[str, "pd.Series[bool]"]:
        """By its title, the points of each panel in a row."""
        if self.axes.shape[1] < 3:
            return {"": pd.Series(True, self.axes.index)}
        name, texts = self.axes.columns[2], list(self.scale(2).texts.items())
        return {
            f"{symbol(name)} = {text}": (self.axes[name] == value) | ~self.long.applies(name)
            for value, text in (texts[index] for index in spread(len(texts), _MOST_PANELS))
        }

    def name(self) -> str:
        """What matters and does not vary."""
        shown = {source for quantity in self.quantities for source in self.sources(quantity)}
        unsaid = ["population", "mutants"] * shown.issubset(WITHOUT_N)
        return self.long.name(unsaid) + rule_remark(self.long.rows)

    def remarks(self) -> list[str]:
        """For the legend: how the numbered curves begin, and what a row has no room for."""
        found = [
            f"{name}: {', '.join(numbers[:_CURVE_NUMBERS])}"
            + ", …" * (len(numbers) > _CURVE_NUMBERS)
            for name, numbers in self.long.curves(digits=3).items()
        ]
        for name in self.axes.columns[2:]:
            if (count := self.long.count(self.axes[name])) > _MOST_PANELS:
                found.append(f"{_MOST_PANELS} of the {count} values of {symbol(name)} are shown")
        return found


def rule_remark(rows: pd.DataFrame) -> str:
    """The end of a title, if closures are drawn beside a rule."""
    codes = set(rows.get("note_codes", ()))
    return ", closures without the rule" * any("without_rule" in str(each) for each in codes)


def axis_label(name: str) -> str:
    """A quantity's label, with its unit in brackets."""
    label = _LABELS.get(name) or re.sub(", (.*)", r" (\1)", QUANTITIES[name].label)
    return re.sub(r"⟨m⟩_(\w)", r"$\\langle m \\rangle_\1$", label)


def quantities(given: Names, present: list[str]) -> list[str]:
    """Those asked for, where a column such as "load" stands for that of each kind."""
    known = [name for name in present if name not in NEUTRAL]
    return _chosen("quantity", given and by_names(given, known), present)


def _chosen(argument: str, given: object, allowed: list[str]) -> list[str]:
    """The names in `given`, checked; none for None."""
    names = [] if given is None else listed(given)
    known = all(isinstance(name, str) and name in allowed for name in names)
    if not known or len(set(names)) < len(names) or (given is not None and not names):
        raise ValueError(
            f"{argument} must be one or more of {', '.join(allowed)}, got {reprlib.repr(given)}"
        )
    return names


def _check_distinct(axes: pd.DataFrame) -> None:
    if axes.columns.empty or axes.duplicated().any():
        raise ValueError("x must hold one run of each point, got some that differ in run options")


def _sweep_axes(long: Long, against: Names) -> pd.DataFrame:
    """Those named in `against`, and then the others, with the most values first."""
    _check_distinct(found := long.axes)
    counts = {name: long.count(found[name]) for name in found.columns}
    names = sorted(counts, key=lambda name: (-counts[name], name == "strategy"))
    if _SIGMAS & set(names) and long.points.gamma.all():  # either can stand for the other
        found = found.assign(sigma=long.points.sigma, sigma_ratio=long.sigma_ratio)
    first = _chosen("against", against, list(found.columns))
    placed = {*first, *(_SIGMAS if _SIGMAS & set(first) else ())}
    if not first or found[first].duplicated().any():
        first += [name for name in names if name not in placed]
    if len(first) > 3:
        raise ValueError(
            f"a plot shows up to three parameters, got {len(first)} ({', '.join(first)}); "
            "pass compare.plot the rows with one value of the others"
        )
    return found[first]


def _is_map(long: Long, axes: pd.DataFrame, kind: str | None) -> bool:
    across, down, *_ = *(long.count(axes[name]) for name in axes.columns), 0
    if kind == "maps" and not down:
        raise ValueError(f"kind='maps' needs two parameters that vary, got only {list(axes)}")
    filled = len(axes.iloc[:, :2].drop_duplicates()) >= _LEAST_FILLED * across * down
    return kind == "maps" if kind else down >= _RANGE and filled


def contest_axes(long: Long) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Curves if a shared parameter or one side's trait varies alone; else a map and its sides."""
    points, along = long.points, long.axes
    if along.shape[1] > 1:
        raise ValueError(
            "a plot of contests shows at most one parameter besides the strategies, got "
            f"{along.shape[1]} ({', '.join(along.columns)}); pass compare.plot the rows with one "
            "value of the others"
        )
    _check_distinct(along.join(points[SIDES]))
    names = pd.concat(points[side] for side in SIDES)
    trait = max(TRAITS, key=lambda name: names.str.extract(_in_a_name(name))[0].nunique())
    sides = {side: strategies(points, side, trait) for side in SIDES}
    for side, other in (SIDES, SIDES[::-1]):
        if along.empty and sides[side].is_range.all() and len(sides[other]) == 1:
            along = points[[f"{side}_{trait}"]]
            sides[side]["label"] = sides[side].family
    if along.empty:
        places = {side: points[side].map(sides[side].place) for side in SIDES}
        return pd.DataFrame(places), list(sides.values())
    pairs = list(map(pair_name, *(points[side].map(sides[side].label) for side in SIDES)))
    if len(set(pairs)) > _MOST_PAIRS:
        raise ValueError(
            f"a plot against {along.columns[0]} shows up to {_MOST_PAIRS} pairs, got "
            f"{len(set(pairs)):,}; pass compare.plot the rows of fewer, or those with one value"
        )
    return along.assign(pair=pairs), []


def _in_a_name(trait: str) -> str:
    return f", {TRAITS[trait]} = ([^,]*)"


def strategies(points: pd.DataFrame, side: str, trait: str) -> pd.DataFrame:
    """By name and in order: a short `label`, the `trait`, its `value`, and `family`, all but that.

    Those of a family with enough values are `in_range`. If that is all, the side `is_range` and a
    `place` on its axis is the value itself.
    """
    texts, phrase = Scale(pd.concat(points[f"{s}_{trait}"] for s in SIDES)).texts, _in_a_name(trait)
    values = points.groupby(side)[f"{side}_{trait}"].first()
    labels = [re.sub(phrase, f", {TRAITS[trait]} = {texts[x]}", str(k)) for k, x in values.items()]
    table = pd.DataFrame({"label": labels, "trait": TRAITS[trait], "value": values})
    table["family"] = table.index.str.replace(phrase, "", regex=True)
    # Both sides take their order from the residents, so that equals meet on the diagonal.
    order = [re.sub(phrase, "", name) for each in SIDES for name in points[each].unique()]
    table = table.assign(place=table.family.map(order.index)).sort_values(["place", "value"])
    in_range = table.groupby("family").value.transform("size") >= _RANGE
    is_range = all(in_range) and table.family.nunique() == 1
    place = table.value if is_range else range(len(table))
    return table.assign(in_range=in_range, is_range=is_range, place=place)


def pair_name(resident: str, mutant: str) -> str:
    """Without commas, which part the phrases of a title."""
    names = (re.sub(", (.*)", r" (\1)", name).replace(",", ";") for name in (mutant, resident))
    return " among ".join(names)


def spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` indices, evenly apart and with both ends."""
    return list(map(round, np.linspace(0, count - 1, min(count, most))))


class Scale:
    """Linear or logarithmic. Words, inf, or 0 beside a logarithmic range are evenly spaced.

    Attributes:
        texts: for each distinct value in order, three digits, or as many as tell them apart.
        continuous: whether there is anything between two values, for a contour to pass through.
    """

    def __init__(self, series: "pd.Series[Any]") -> None:
        values = series.unique().tolist()
        values.sort(key=lambda value: (len(value), value) if isinstance(value, str) else (0, value))
        for digits in range(3, 18):
            self.texts = {value: _short(value, digits) for value in values}
            if len(set(self.texts.values())) == len(values):
                break
        self.continuous = all(type(value) in (int, float) for value in values)
        self._kind = "steps"
        if self.continuous and len(values) > 1 and np.isfinite(values).all():
            linear = _unevenness(values)
            if values[0] > 0 and linear > min(_UNEVEN, 2 * _unevenness(np.log(values))):
                self._kind = "log"
            elif linear < _UNEVEN:
                self._kind = "linear"
        self.centres: Floats = np.array(
            range(len(values)) if self._kind == "steps" else values, float
        )
        between = np.linspace(-0.5, len(values) - 0.5, len(values) + 1)
        #: Of a cell around each value.
        self.edges: Floats = between if self._kind == "steps" else self.at(between)

    def positions(self, values: "pd.Series[Any]") -> "pd.Series[float]":
        return values.map(dict(zip(self.texts, self.centres, strict=True))).astype(float)

    def at(self, indices: Floats) -> Floats:
        """The positions of fractional indices into the values, up to one beyond each end."""
        centres = np.log(self.centres) if self._kind == "log" else self.centres
        padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
        found = np.interp(indices + 1, range(len(padded)), padded)
        return np.exp(found) if self._kind == "log" else found

    def apply(self, axis: Axis, label: str, ticks: int) -> None:
        """Set up `axis`, with room for about so many labels."""
        axis.set_label_text(label)
        letter = "x" if axis is axis.axes.xaxis else "y"
        if self._kind == "steps":
            # Nobody can tell such a value from its neighbours, so each gets a label if it can.
            texts = np.array(list(self.texts.values()))
            shown = spread(len(texts), _MOST_STEPS if len(texts) <= _MOST_STEPS else ticks)
            crowded = len(shown) * (max(map(len, texts[shown])) + 1) > ticks * _LETTERS
            axis.set_ticks(shown, texts[shown], rotation=90 * (crowded and letter == "x"))
        elif self._kind == "linear":
            whole = all(type(value) is int for value in self.texts)
            axis.set_major_locator(MaxNLocator(ticks - 1, steps=[1, 2, 5], integer=whole))
        else:
            getattr(axis.axes, f"set_{letter}scale")("log")
            axis.set_minor_formatter(NullFormatter())
            axis.set_major_locator(FixedLocator(self._round_numbers(ticks)))
            axis.set_major_formatter(_power_or_plain)

    def _round_numbers(self, ticks: int) -> list[float]:
        """As many as fit of 1, 2 and 5 times the powers of ten."""
        low, high = self.edges[[0, -1]]
        for steps in ((1, 2, 5), (1, 3), (1,)):
            found = LogLocator(subs=steps, numticks=999).tick_values(low, high)
            inside = [tick for tick in found if low <= tick <= high]
            if len(inside) <= ticks:
                break
        return inside[:: -(-len(inside) // ticks)] if inside[1:] else list(self.centres[[0, -1]])


def _short(value: object, digits: int) -> str:
    is_large = isinstance(value, float) and 100 <= value < 1e7 and digits == 3
    return f"{value:.0f}" if is_large else value_text(value, digits)


def _unevenness(values: Any) -> float:
    gaps = np.diff(values)
    return float(gaps.max() / gaps.min())


def _power_or_plain(value: float, position: object = None) -> str:
    digits, _, power = f"{value:.2e}".partition("e")
    if -4 < int(power) < 5:
        return f"{float(f'{value:.3g}'):g}"
    factor = "" if digits == "1.00" else rf"{float(digits):g}\times"
    return rf"${factor}10^{{{int(power)}}}$"
