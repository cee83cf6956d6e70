"""What is asked in time: a history, the closures wanted, and how to simulate it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from compare._study.point import Engine, checked_closures, checked_spread, needs_simulation, truth
from compare._study.rows import Row
from meanfield import CLOSURES, Epoch, FullEpoch, State, check_history, record_times
from montecarlo import Ensemble, Genomes, Seed

_DEFAULT_RECORDS = 200
_MOST_SURVEYED = 1000  # records, unless asked; at more, the surveys could cost more than the steps
_EVENTS_PER_SPREAD_STEP = 150_000  # take as long as one step of the predicted spread at L = 15
#: Of the frame, which then takes about 1.5 GB.
MAX_ROWS = 4_000_000


@dataclass(frozen=True)
class History:
    """A history and the sources to follow through it. For theory alone, `ensemble` is not run."""

    ensemble: Ensemble
    closures: tuple[str, ...] = CLOSURES
    simulation: bool = True
    start: State | Genomes | None = None
    #: Whether the simulation measures what takes a pass over all genomes.
    survey: bool = False
    #: Whether `pair` also predicts the spread between replicates.
    spread: bool = False

    @classmethod
    def of(
        cls,
        history: Iterable[Epoch | FullEpoch],
        *,
        closures: str | Iterable[str] | None = None,
        simulation: bool = True,
        replicates: int = 100,
        record_every: int | None = None,
        start: State | Genomes | None = None,
        seed: Seed = None,
        engine: Engine = None,
        survey: bool | None = None,
        spread: bool = False,
        most_rows: int = MAX_ROWS,
    ) -> Self:
        """A checked question, whose frame has at most `most_rows` rows."""
        wanted = checked_closures(closures, simulation=simulation)
        most_counts = most_rows // (len(wanted) + bool(simulation))
        population = len(start) if isinstance(start, Genomes) else 1000
        epochs = check_history(history, population, most_counts=most_counts)
        if record_every is None:
            steps = sum(epoch.steps for epoch in epochs)
            record_every = steps // _DEFAULT_RECORDS | 1  # odd, so that a period of 2 shows
            records = 1 + len(epochs) + steps // record_every
            if records * 2 * (epochs[0].model.loci + 1) > most_counts:
                record_every = steps  # the epochs' ends leave no room
        record_times(epochs, record_every, most_counts=most_counts)  # `Ensemble` allows more
        ensemble = Ensemble(
            epochs,
            replicates=replicates,
            record_every=record_every,
            start=start,
            seed=seed,
            engine=engine,
        )
        if ensemble.engine and not simulation:
            raise needs_simulation("engine", ensemble.engine)
        spread = checked_spread(spread, wanted, simulation)
        cheap = len(ensemble.time) <= _MOST_SURVEYED
        survey = cheap or spread if survey is None else truth("survey", survey)
        return cls(ensemble, wanted, bool(simulation), start, survey, spread)

    @property
    def epochs(self) -> tuple[FullEpoch, ...]:
        return self.ensemble.history

    @property
    def seed(self) -> int | None:
        return self.ensemble.seed if self.simulation else None

    @cached_property
    def ends(self) -> np.ndarray:
        """The record of each epoch's last step."""
        return np.searchsorted(self.ensemble.time, np.cumsum([each.steps for each in self.epochs]))

    @cached_property
    def epoch(self) -> np.ndarray:
        """Of each record, counted from 1."""
        return np.searchsorted(self.ends, np.arange(len(self.ensemble.time))) + 1

    def settings(self) -> list[Row]:
        """For each epoch, all that decides the results, under the names of the flags."""
        replicates = self.ensemble.replicates if self.simulation else None
        return [
            {
                **model.columns,
                "population": population,
                "steps": steps,
                "shift": shift,
                "conversion": conversion,
                "replicates": replicates,
                "seed": self.seed,
                "epoch": number,
                **({"engine": str(self.ensemble.engine)} if self.ensemble.engine else {}),
            }
            for number, (model, steps, population, shift, conversion) in enumerate(self.epochs, 1)
        ]

    @property
    def expected_events(self) -> float:
        """A rough measure of the work in the simulation, and in a predicted spread."""
        events = sum(
            (model.gamma + model.death[0] + model.sigma) * steps * population
            for model, steps, population, *_ in self.epochs
        )
        theory = _EVENTS_PER_SPREAD_STEP * int(self.ensemble.time[-1]) * self.spread
        return float(self.simulation * self.ensemble.replicates * events + theory)
