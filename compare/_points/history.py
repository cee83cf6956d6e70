"""What is asked in time: a history, the closures wanted, and how to simulate it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from compare._files.rows import Row
from compare._points.point import checked_closures
from meanfield import CLOSURES, Epoch, FullEpoch, State, check_history
from montecarlo import Ensemble, Genomes, Seed

_DEFAULT_RECORDS = 200
#: Of the frame, which then takes about 1.5 GB.
MAX_ROWS = 4_000_000


@dataclass(frozen=True)
class History:
    """A history and the sources to follow through it. For theory alone, `ensemble` is not run."""

    ensemble: Ensemble
    closures: tuple[str, ...] = CLOSURES
    simulation: bool = True
    start: State | Genomes | None = None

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
    ) -> Self:
        """A checked question."""
        epochs = check_history(history, len(start) if isinstance(start, Genomes) else 1000)
        wanted = checked_closures(closures, simulation=simulation)
        if record_every is None:
            # Odd, so that a period of 2 shows.
            record_every = sum(epoch.steps for epoch in epochs) // _DEFAULT_RECORDS | 1
        ensemble = Ensemble(
            epochs, replicates=replicates, record_every=record_every, start=start, seed=seed
        )
        question = cls(ensemble, wanted, bool(simulation), start)
        question.check_rows(MAX_ROWS)
        return question

    @property
    def epochs(self) -> tuple[FullEpoch, ...]:
        return self.ensemble.history

    @property
    def seed(self) -> int | None:
        return self.ensemble.seed if self.simulation else None

    def check_rows(self, most_rows: int, purpose: str = "") -> None:
        """Refuse so many records that their frame would have over `most_rows` rows."""
        rows = 2 * (self.epochs[0].model.loci + 1) * (len(self.closures) + self.simulation)
        if (records := len(self.ensemble.time)) > most_rows // rows:
            raise ValueError(
                f"record_every must leave at most {most_rows // rows:,} records{purpose}, the "
                f"epochs' ends included, got {self.ensemble.record_every}, which leaves {records:,}"
            )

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
            }
            for number, (model, steps, population, shift, conversion) in enumerate(self.epochs, 1)
        ]

    @property
    def expected_events(self) -> float:
        """A rough measure of the work in the simulation."""
        events = sum(
            (model.gamma + model.death[0] + model.sigma) * steps * population
            for model, steps, population, *_ in self.epochs
        )
        return float(self.simulation * self.ensemble.replicates * events)
