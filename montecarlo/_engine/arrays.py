"""The arrays that the compiled engine works on, as Python sees them."""

import contextlib
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from montecarlo._engine.layout import AHEAD, ASEXUAL, STATE
from montecarlo.genomes import Genomes, Words
from montecarlo.series import Counts

#: The scalars of `STATE` by the names that pickles hold.
_STORED = {("wound" if name == "prepared" else name): name for name in (STATE.names or ())[:-2]}


class Arrays:
    """One population's genomes, counts, clocks and random numbers. It begins as N wild types."""

    def __init__(self, loci: int, population: int) -> None:
        self.ahead, self.state = np.zeros(1, AHEAD), np.zeros(1, STATE)
        self.state["takeover_at"] = -1
        self.state["asexual"]["size"] = population
        self.haploids, self.diploids = _room(population)
        # Transposed, it is indexed [count or moment, kind, m].
        self.histograms = np.zeros((loci + 1, 2, 2), np.int64)
        self.histograms[0, ASEXUAL] = population  # as if all had arrived in step 1

    def __getitem__(self, scalar: str) -> int:
        return int(self.state[scalar][0])

    def size(self, pool: str) -> int:
        return int(self.state[pool]["size"][0])

    @property
    def counts(self) -> Counts:
        counts: Counts = self.histograms.T[0].copy()
        return counts

    @property
    def cumulative_counts(self) -> Counts:
        moments: Counts = self.histograms.T[1]
        return self.counts * (self["time"] + 1) - moments

    def strands(self) -> tuple[Words, Words, Words]:
        """Views of the asexuals', the inactive sexuals' and the waiting one's strands."""
        asexual, sexual, active = map(self.size, ("asexual", "sexual", "active"))
        return (
            self.haploids[:asexual],
            self.diploids[: 2 * sexual],
            self.diploids[len(self.diploids) - 2 * active :],
        )

    def genomes(self) -> Genomes:
        asexual, inactive, waiting = self.strands()
        sexual = np.concatenate([inactive, waiting]).reshape(-1, 2)
        return Genomes(asexual=asexual, sexual=sexual, waiting=bool(waiting.size))

    def place(self, genomes: Genomes, population: int) -> None:
        """Replace everyone. The sums over the steps so far stay as they are."""
        haploids, diploids = _room(population)
        inactive = genomes.sexual[: len(genomes.sexual) - genomes.waiting]
        haploids[: len(genomes.asexual)] = genomes.asexual
        diploids[: inactive.size] = inactive.ravel()
        if genomes.waiting:
            diploids[-2:] = genomes.sexual[-1]
        (counts, moments), following = self.histograms.T, self["time"] + 1
        for kind, shared in enumerate(
            (genomes.asexual, genomes.sexual[:, 0] & genomes.sexual[:, 1])
        ):
            new = np.bincount(np.bitwise_count(shared), minlength=len(self.histograms))
            moments[kind] += (new - counts[kind]) * following
            counts[kind] = new
        self.haploids, self.diploids = haploids, diploids
        self.state["asexual"]["size"] = len(genomes.asexual)
        self.state["sexual"]["size"] = len(inactive)
        self.state["active"]["size"] = genomes.waiting
        self.forget_future()

    def forget_future(self) -> None:
        """Drop what was drawn ahead. It is independent of the past, so it can be drawn anew."""
        self.state["prepared"] = False

    def seed(self, bits: np.random.SFC64) -> None:
        self.state["stream"] = tuple(bits.state["state"]["state"])

    @contextlib.contextmanager
    def stream(self) -> Iterator[np.random.Generator]:
        """The engine's own stream for NumPy to draw from. The engine goes on where that stops."""
        bits = np.random.SFC64(0)
        words = np.array(self.state["stream"][0].item(), np.uint64)
        bits.state = {**bits.state, "state": {"state": words}}
        yield np.random.Generator(bits)
        self.seed(bits)

    def stored(self) -> dict[str, Any]:
        genomes = self.genomes()
        return {
            "genomes": (genomes.asexual, genomes.sexual, genomes.waiting),
            "scalars": dict(zip(_STORED, self.state[0].item()[:-2], strict=True)),
            "ahead": {name: self.ahead[name][0].copy() for name in AHEAD.names or ()},
            "histograms": self.histograms.T.copy(),
        }

    @classmethod
    def restored(cls, stored: dict[str, Any], loci: int, population: int) -> Self:
        self = cls(loci, population)
        asexual, sexual, waiting = stored["genomes"]
        self.place(Genomes(asexual=asexual, sexual=sexual, waiting=waiting), population)
        for name, value in stored["scalars"].items():
            self.state[_STORED[name]] = value
        for name, value in stored.get("ahead", {}).items():
            self.ahead[name] = value
        self.histograms.T[:] = stored["histograms"][..., : loci + 1]
        return self


def _room(population: int) -> tuple[Words, Words]:
    # The clonal path needs a spare haploid.
    return np.zeros(population + 1, np.uint64), np.zeros(2 * population, np.uint64)
