"""Where a course is known to fall short. `python -m benchmarks.histories --all` is the evidence."""

import functools
from collections.abc import Iterator

import numpy as np

from meanfield.caveat import Caveat
from meanfield.closures import CLOSURE_TRAITS
from meanfield.errors import DegenerateModelError, MeanFieldError
from meanfield.model import Floats, FullEpoch, Model, Times
from meanfield.steady import fixed_point

_FEWEST_ASEXUALS = 10
#: Within the last L/Γ steps, in which each locus of a lineage mutates about once.
_MOST_SHIFTED = 2
_ENDED = Caveat("may_have_ended")
_FEW = Caveat("few_asexuals", {"asexuals": _FEWEST_ASEXUALS})
_SHIFTED = Caveat("many_shifts", {"loci": _MOST_SHIFTED})


def caveats(
    closure: str,
    epochs: list[tuple[FullEpoch, slice]],
    time: Times,
    asexuals: Floats,
    at_risk_from: int | None,
) -> Iterator[tuple[Caveat, ...]]:
    """Those of each record, from each epoch's records, the asexuals' share and `Stepper`'s risk."""

    @functools.cache
    def steady(model: Model, population: int) -> tuple[Caveat, ...]:
        try:
            doubts = fixed_point(model, closure=closure, population=population).doubts
        except DegenerateModelError:  # such as too few asexuals to last
            return (Caveat("dying_out"),) if model.gamma else ()
        except MeanFieldError:  # a course can do without a fixed point
            return ()
        return tuple(doubt for doubt in doubts if doubt.code != "may_end")  # a course knows when

    # Mutation is the clock by which a population forgets a shift: Γ/L a step.
    paces = np.array([epoch.model.gamma / epoch.model.loci for epoch, _ in epochs])
    steps = np.array([epoch.steps for epoch, _ in epochs])
    begins, ages = np.cumsum(steps) - steps, np.append(0, np.cumsum(paces * steps))
    flipped = np.cumsum([0, *(epoch.shift for epoch, _ in epochs)])
    sized, revived = CLOSURE_TRAITS[closure].depends_on_population, False
    for number, (epoch, records) in enumerate(epochs):
        before = epochs[max(number - 1, 0)][0].population
        cloned = epoch.population > before and not (sized or epoch.model.mitosis)
        if cloned and 0 < asexuals[records.start - 1] < 1 / before:
            revived = True
        age = ages[number] + paces[number] * (time[records] - begins[number])
        recent = flipped[number + 1] - flipped[np.minimum(ages.searchsorted(age - 1), number + 1)]
        # Where the sexuals can take over, the closure follows the loss of the asexuals.
        counted = sized and not epoch.model.allows_takeover
        few = counted & (asexuals[records] < _FEWEST_ASEXUALS / epoch.population)
        lasting = (Caveat("revived"),) if revived else steady(epoch.model, epoch.population)
        shifted = (recent > _MOST_SHIFTED) & (time[records] > 0)
        ended = time[records] >= (at_risk_from or np.inf)
        reasons = (_ENDED,), (_FEW,), (_SHIFTED,), lasting
        yield from (reasons[first] for first in np.select([ended, few, shifted], [0, 1, 2], 3))
