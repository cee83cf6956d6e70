"""A closure's course through a history of epochs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from meanfield import closures
from meanfield.errors import MeanFieldError, NotCoveredError
from meanfield.model import Epoch, FullEpoch, check_history, record_times
from meanfield.state import State
from meanfield.trajectory import Trajectory, iterate


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Course(Trajectory):
    caveats: tuple[str | None, ...]


def iterate_history(
    history: Iterable[Epoch | FullEpoch],
    *,
    closure: str,
    start: State | None = None,
    record_every: int = 1,
    tolerance: float | None = None,
    progress: Callable[[float], object] | None = None,
) -> _Course:
    """Apply a closure step by step through a list of epochs.

    Examples:
        >>> from meanfield import Model
        >>> history = [Epoch(Model("A"), steps=25), Epoch(steps=10, population=100)]
        >>> iterate_history(history, closure="pair", record_every=10).time.tolist()
        [0, 10, 20, 25, 30, 35]
    """
    epochs = check_history(history)
    time = record_times(epochs, record_every)
    parts, size = [], epochs[0].population
    for number, (model, steps, population, shift, conversion) in enumerate(epochs, 1):
        try:
            if shift:
                raise NotCoveredError(f"the {closure} closure does not cover a shift")
            if start is not None and population > size:
                asexuals = start.haploids.sum()
                haploids = start.haploids * (1 + (population / size - 1) / asexuals)
                if start.pairs is None:
                    start = State(haploids=haploids, strands=start.strands)
                else:
                    start = State(haploids=haploids, pairs=start.pairs)
            off = None if conversion or model.strategy == "asexual" else 0
            path = iterate(
                model,
                closure=closure,
                steps=steps,
                population=population,
                start=start,
                conversion_steps=off,
            )
        except MeanFieldError as error:
            error.epoch = number
            raise
        parts.append(np.array([path.asexual, path.sexual])[:, number > 1 :])
        start, size = path.state, population
        if progress:
            progress(number / len(epochs))
    asexual, sexual = np.concatenate(parts, axis=1)[:, time]
    return _Course(
        model=path.model,
        closure=closure,
        time=time,
        asexual=asexual,
        sexual=sexual,
        state=path.state,
        population=size if closures.CLOSURE_TRAITS[closure].depends_on_population else None,
        caveats=(None,) * len(time),
    )
