"""Where a course is known to fall short. `python -m benchmarks.histories` is the evidence."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from meanfield.errors import MeanFieldError
from meanfield.model import Floats, FullEpoch, Model
from meanfield.steady import fixed_point


def caveats(
    closure: str, epochs: list[tuple[FullEpoch, slice]], time: NDArray[np.int64], asexuals: Floats
) -> Iterator[list[str | None]]:
    """By epoch, a sentence or None for each of its records."""

    @functools.cache
    def steady(model: Model, population: int) -> str | None:
        try:
            return fixed_point(model, closure=closure, population=population).caveat
        except MeanFieldError:
            return None

    for epoch, records in epochs:
        yield [steady(epoch.model, epoch.population)] * len(time[records])
