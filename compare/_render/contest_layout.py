"""Which picture some contests get. Loads without Matplotlib, to say before the work if none."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from compare._contests.rows import SIDES
from compare._render.contest_table import SHARED
from compare._render.sweep_layout import chosen, short_texts
from compare._study.quantities import SIMULATION

RATE, FIXATION = "invasion_rate", "fixation"
LABELS = {RATE: "invasion rate per step", FIXATION: "fixation / neutral chance"}

_SIGMA = r", σ = [^,]*"  # in the name of a strategy
_RANGE = 5  # values of σ, as for the maps of a sweep
_MOST_PAIRS = 12  # that curves can tell apart


class ContestLayout(NamedTuple):
    """With neither `along` nor a second pair, the picture is of one contest in time."""

    frame: pd.DataFrame
    #: The column along the x axis of curves, or None for residents against mutants.
    along: str | None

    @property
    def is_single(self) -> bool:
        return not self.along and len(self.frame.drop_duplicates(list(SIDES))) == 1

    def strategies(self, side: str) -> pd.DataFrame:
        """By name and in order: a short `label`, `sigma`, and `family`, which is all but σ.

        Those of a family with enough values of σ are `in_range`.
        """
        found = self.frame.drop_duplicates(side).set_index(side)
        sigma, names = found[f"{side}_sigma"], found.index.to_series()
        family = names.str.replace(_SIGMA, "", regex=True)
        texts = short_texts(pd.concat([self.frame[f"{each}_sigma"] for each in SIDES]))
        labels = [
            re.sub(_SIGMA, f", σ = {texts[value]}", name)
            for name, value in zip(names, sigma, strict=True)
        ]
        # Both sides take their order from the residents, so that equals meet on the diagonal.
        every = pd.concat([self.frame[each] for each in SIDES])
        order = list(every.str.replace(_SIGMA, "", regex=True).unique())
        table = pd.DataFrame({"label": labels, "sigma": sigma, "family": family})
        table["in_range"] = table.groupby("family").sigma.transform("size") >= _RANGE
        return table.assign(place=family.map(order.index)).sort_values(["place", "sigma"])

    def sources(self, quantity: str) -> list[str]:
        """Those that have a value of `quantity` somewhere, the best first."""
        present = set(self.frame.source[self.frame[quantity].notna()])
        return [source for source in (SIMULATION, "pair", "diffusion") if source in present]

    def quantities(self, wanted: str | Iterable[str] | None) -> list[str]:
        present = [name for name in (RATE, FIXATION) if self.sources(name)]
        if not present:
            raise ValueError(
                "x must hold some answer, got none for any pair; see its `note` column"
            )
        # Over a range of σ the diffusion would only repeat the rate's signs.
        over_sigma = not self.along and self.strategies("mutant").in_range.any()
        brief = over_sigma and SIMULATION not in self.sources(FIXATION)
        return chosen("quantity", wanted, present) or present[: 1 if brief else 2]

    def points(self, source: str, quantity: str) -> pd.DataFrame:
        """Its rows, with `value`, `stderr`, and whether it is `doubtful`, `missing` or `even`.

        Fixation is a multiple of the neutral chance. It is even if its interval, which ends at
        `most`, includes that chance.
        """
        rows = self.frame[self.frame.source == source]
        numbers = rows[[RATE, FIXATION, "fixation_stderr", "fixation_low", "fixation_high"]]
        rate, *multiples = (numbers[name].astype(float) for name in numbers)
        share, error, low, high = (column / rows.neutral for column in multiples)
        value = rate if quantity == RATE else share
        return rows.assign(
            value=value,
            stderr=error,
            most=high,
            doubtful=value.notna() & (rows.note.fillna("") != ""),
            missing=value.isna(),
            even=value.notna() & (low <= 1) & (high >= 1),
        )


def lay_out_contests(frame: pd.DataFrame) -> ContestLayout:
    """Curves if a shared parameter varies, or one side's σ alone; or else a grid of the pairs."""
    frame = frame.reset_index(drop=True)
    # Two asexual models have no life cycle, which does not make it a parameter.
    with_sex = frame[(frame.resident_strategy != "asexual") | (frame.mutant_strategy != "asexual")]
    varied = [name for name in SHARED if (with_sex if len(with_sex) else frame)[name].nunique() > 1]
    if len(varied) > 1:
        raise ValueError(
            "a plot of contests shows at most one parameter besides the strategies, got "
            f"{len(varied)} ({', '.join(varied)}); pass compare.plot the rows with one value of "
            "the others"
        )
    if frame.duplicated([*SIDES, *varied, "source"]).any():
        raise ValueError("x must hold one run of each contest, got some that differ in run options")
    layout = ContestLayout(frame, varied[0] if varied else None)
    if varied and (pairs := len(frame.drop_duplicates(list(SIDES)))) > _MOST_PAIRS:
        raise ValueError(
            f"a plot against {varied[0]} shows up to {_MOST_PAIRS} pairs, got {pairs:,}; pass "
            "compare.plot the rows of fewer, or those with one value"
        )
    for side, other in (SIDES, SIDES[::-1]):
        own = layout.strategies(side)
        is_range = own.in_range.all() and own.family.nunique() == 1
        if is_range and not varied and frame[other].nunique() == 1:
            return layout._replace(along=f"{side}_sigma")
    return layout
