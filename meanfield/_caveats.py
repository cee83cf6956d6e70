"""Where a course is known to fall short. `python -m benchmarks.histories --all` is the evidence."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from meanfield.closures import CLOSURE_TRAITS
from meanfield.errors import DegenerateModelError, MeanFieldError
from meanfield.model import Floats, FullEpoch, Model
from meanfield.steady import fixed_point

_FEWEST_ASEXUALS = 10
#: Within the last L/Γ steps, in which each locus of a lineage mutates about once.
_MOST_SHIFTED = 2
_FEW = f"fewer than {_FEWEST_ASEXUALS} asexuals are left, too few for the finite closure"
_SHIFTED = (
    f"more than {_MOST_SHIFTED} loci have shifted within L/Γ steps, so that populations differ in "
    "their luck by more than the finite closure can follow"
)
_REVIVED = (
    "when N rose, this closure cloned asexuals so rare that a real population would have lost them"
)


def caveats(
    closure: str, epochs: list[tuple[FullEpoch, slice]], time: NDArray[np.int64], asexuals: Floats
) -> Iterator[str | None]:
    """A sentence or None for each record, from each epoch's records and the asexuals' share."""

    @functools.cache
    def steady(model: Model, population: int) -> str | None:
        try:
            return fixed_point(model, closure=closure, population=population).caveat
        except DegenerateModelError as error:  # such as too few asexuals to last
            return str(error) if model.gamma else None
        except MeanFieldError:  # a course can do without a fixed point
            return None

    # Mutation is the clock by which a population forgets a shift: Γ/L a step.
    paces = np.array([epoch.model.gamma / epoch.model.loci for epoch, _ in epochs])
    steps = np.array([epoch.steps for epoch, _ in epochs])
    begins, ages = np.cumsum(steps) - steps, np.append(0, np.cumsum(paces * steps))
    flipped = np.cumsum([0, *(epoch.shift for epoch, _ in epochs)])
    sized, revived = CLOSURE_TRAITS[closure].depends_on_population, None
    for number, (epoch, records) in enumerate(epochs):
        before = epochs[max(number - 1, 0)][0].population
        cloned = epoch.population > before and not (sized or epoch.model.mitosis)
        if cloned and 0 < asexuals[records.start - 1] < 1 / before:
            revived = _REVIVED
        age = ages[number] + paces[number] * (time[records] - begins[number])
        recent = flipped[number + 1] - flipped[np.minimum(ages.searchsorted(age - 1), number + 1)]
        # Where the sexuals can take over, the closure follows the loss of the asexuals.
        counted = sized and not epoch.model.allows_takeover
        few = counted & (asexuals[records] < _FEWEST_ASEXUALS / epoch.population)
        lasting = revived or steady(epoch.model, epoch.population)
        for shifts, scarce in zip(
            (recent * (time[records] > 0)).tolist(), few.tolist(), strict=True
        ):
            yield _FEW if scarce else _SHIFTED if shifts > _MOST_SHIFTED else lasting
