"""A claim, and criteria that follow from the paper's printed digits and stated error.

With h half a unit of the last printed digit and ε the paper's relative error of 6%:

- a simulated value is reproduced within h + ε, and approximately within h + 2ε;
- a mean-field value has no sampling error: it is reproduced within h, approximately within h + ε;
- "no dependence", "a collapse" and "linear" allow a relative deviation of ε, approximately 2ε;
- a peak's position, a period, or yes against no, must match;
- what the paper saw in one trial is reproduced if it is no outlier, and approximately if it occurs.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from scipy.special import stdtrit

from compare._paper.runner import Runner
from compare._text.formats import with_error
from compare.paper import RELATIVE_ERROR

VERDICTS = ("reproduced", "approximately", "not reproduced")


@dataclass(frozen=True)
class Measurement:
    """Our value of a published quantity, and how far it may lie from it."""

    quantity: str
    published: Decimal
    value: float
    stderr: float | None
    tolerance: float
    loose_tolerance: float
    #: For a peak, or yes against no: the standard errors that lie between it and another verdict.
    margin: float = math.inf
    #: Whether the published value is only an upper bound.
    one_sided: bool = False
    #: The criterion in words, if the tolerances do not say it well.
    rule: str = ""
    #: If it is the worst of many values, all of them.
    among: tuple["Measurement", ...] = ()

    @property
    def distance(self) -> float:
        excess = self.value - float(self.published)
        return excess if self.one_sided else abs(excess)

    @property
    def verdict(self) -> str:
        return VERDICTS[self._grade()]

    def borderline(self, replicates: int) -> bool:
        """Whether 95% confidence intervals reach another verdict, perhaps through another value."""
        cells = self.among or (self,)
        # The worst of many is likely one that had bad luck, so it gets Bonferroni's wider interval
        # towards the better verdict. Both factors are Student's, for few replicates.
        down, up = stdtrit(replicates - 1, [1 - 0.025 / len(cells), 0.975]).tolist()
        best = max(cell._grade(-down) for cell in cells)
        return best != max(cell._grade(up) for cell in cells)

    def _grade(self, errors: float = 0) -> int:
        """The verdict's place in `VERDICTS`, if the value were so many standard errors worse."""
        if self.margin < abs(errors):
            return 0 if errors < 0 else len(VERDICTS) - 1
        distance = self.distance + errors * (self.stderr or 0)
        return sum(not distance <= limit for limit in (self.tolerance, self.loose_tolerance))

    @property
    def criterion(self) -> str:
        if self.rule:
            return self.rule
        if self.tolerance == self.loose_tolerance:
            return f"within {self.tolerance:g}" if self.tolerance else "must match"
        return f"within {self.tolerance:.3g}; approximately, {self.loose_tolerance:.3g}"


class Claim(NamedTuple):
    section: str
    text: str
    #: Shown if the claim is not reproduced.
    why: str
    measure: Callable[[Runner], Measurement]


CLAIMS: list[Claim] = []


def claim(section: str, text: str, why: str = "We do not know why.") -> Callable[..., Claim]:
    """State, in our words, the claim that a function of the runner measures.

    Decorate a function of its own, or call the result with a shared one and its other arguments.
    """

    def register(measure: Callable[..., Measurement], *arguments: Any) -> Claim:
        CLAIMS.append(Claim(section, text, why, lambda runner: measure(runner, *arguments)))
        return CLAIMS[-1]

    return register


def _allowances(published: Decimal) -> tuple[float, float]:
    """h and ε."""
    return 0.5 * 10.0 ** int(published.as_tuple().exponent), float(RELATIVE_ERROR * published)


def simulated(quantity: str, published: Decimal, value: float, stderr: float | None) -> Measurement:
    half, error = _allowances(published)
    return Measurement(quantity, published, value, stderr, half + error, half + 2 * error)


def computed(quantity: str, published: Decimal, value: float) -> Measurement:
    half, error = _allowances(published)
    return Measurement(quantity, published, value, None, half, half + error)


def deviation(quantity: str, value: float, stderr: float | None) -> Measurement:
    """A relative deviation that the paper says is not there."""
    error = float(RELATIVE_ERROR)
    return Measurement(quantity, Decimal(0), value, stderr, error, 2 * error)


def bounded(quantity: str, published: Decimal, value: float, stderr: float | None) -> Measurement:
    """A value that the paper says is at most `published`."""
    rule = f"at most {published}; approximately, twice that"
    return Measurement(
        quantity, published, value, stderr, 0, float(published), one_sided=True, rule=rule
    )


def exact(quantity: str, published: int, value: float, rounding: float = 0) -> Measurement:
    return Measurement(quantity, Decimal(published), float(value), None, rounding, rounding)


def margin(difference: float, stderr: float) -> float:
    return abs(difference) / stderr if stderr else math.inf


def holds(quantity: str, value: float, stderr: float, above: float) -> Measurement:
    """Yes against no, for a statement in words that we take to mean `value` > `above`."""
    text = f"{quantity}, {with_error(value, stderr, 3)}, is above {above:g} (1 is yes)"
    return replace(exact(text, 1, value > above), margin=margin(value - above, stderr))


def seen_once(quantity: str, share: float, stderr: float, usual: float) -> Measurement:
    """What the paper saw in its one trial, and we in this share of ours."""
    rule = f"at least {usual:g}; approximately, above 0"
    return Measurement(
        quantity, Decimal(1), share, stderr, 1 - usual, math.nextafter(1, 0), rule=rule
    )


def worst(measurements: Iterable[Measurement]) -> Measurement:
    """A claim about many values stands or falls with the one that fits least."""

    def misfit(measurement: Measurement) -> tuple[int, float]:
        scale = measurement.tolerance or math.ulp(1)
        return VERDICTS.index(measurement.verdict), measurement.distance / scale

    cells = tuple(cell for each in measurements for cell in each.among or [each])
    return replace(max(cells, key=misfit), among=cells)
