"""The arrays that the compiled engine works on, as Python sees them."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from meanfield.model import MAX_LOCI, Floats
from montecarlo._engine import load_engine
from montecarlo._engine.layout import AHEAD, ASEXUAL, STATE
from montecarlo._engine.tables import Rules
from montecarlo._population.observing import NO_FRAMES, NO_SURVEY, Frames, Survey
from montecarlo.genomes import Genomes, Words
from montecarlo.series import Counts

_NO_WEIGHTS = np.zeros((0, 0, 0, 0))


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

    def run(
        self,
        rules: Rules,
        until: int,
        frames: Frames = NO_FRAMES,
        survey: Survey = NO_SURVEY,
        weights: Floats | None = None,
    ) -> None:
        """One short compiled call, towards step `until`. A survey needs the model's `weights`."""
        arrays = self.state, self.ahead, self.haploids, self.diploids, self.histograms
        asked = *frames[:2], *survey[:2], _NO_WEIGHTS if weights is None else weights
        load_engine(*rules.variant)(*arrays, *rules[:2], until, *asked)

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
            "scalars": dict(zip(STATE.names or (), self.state[0].item(), strict=True)),
            "ahead": {name: self.ahead[name][0].copy() for name in AHEAD.names or ()},
            "histograms": self.histograms.T.copy(),
        }

    def restore(self, stored: dict[str, Any], population: int) -> None:
        asexual, sexual, waiting = stored["genomes"]
        self.place(Genomes(asexual=asexual, sexual=sexual, waiting=waiting), population)
        for name, value in stored["scalars"].items():
            self.state[name] = _in_tuples(value)
        for name, value in stored["ahead"].items():
            self.ahead[name] = value
        self.histograms.T[:] = stored["histograms"]


def _in_tuples(value: Any) -> Any:
    """NumPy takes a structure only as a tuple, and JSON gives one back as a list."""
    return tuple(map(_in_tuples, value)) if isinstance(value, list) else value


class Trial(Arrays):
    """A copy of `residents`, of whom `mutants`, chosen uniformly, get the mutant's allele.

    If `heterozygous`, a diploid gets it on one strand, chosen uniformly.
    """

    def __init__(
        self,
        rules: Rules,
        residents: Genomes,
        mutants: int,
        random: np.random.Generator,
        heterozygous: bool = False,
    ) -> None:
        self.allele = rules.scalars["allele"][0]
        marks, haploids = np.zeros(len(residents), np.uint64), len(residents.asexual)
        # After a takeover, places can be empty and the living too few.
        marks[random.choice(len(marks), min(mutants, len(marks)), replace=False)] = self.allele
        on_diploids = marks[haploids:, None]
        if heterozygous:
            on_diploids = on_diploids * (random.integers(2, size=on_diploids.shape) == [0, 1])
        marked = Genomes(
            asexual=residents.asexual | marks[:haploids],
            sexual=residents.sexual | on_diploids,
            waiting=residents.waiting,
        )
        self.loci, population = (int(rules.scalars[n][0]) for n in ("loci", "population"))
        super().__init__(MAX_LOCI, population)
        self.rules = rules
        self.place(marked, population)
        self.state["stream"] = tuple(random.bit_generator.random_raw(4))
        self.state["lost"] = mutants >= len(marks) and self.frequency == 1

    def shift(self) -> None:
        """Flip one random locus in every strand, and never the allele."""
        flip = 1 << int(self._random.integers(self.loci))
        self.haploids ^= flip
        self.diploids ^= flip
        self.forget_future()  # a contest reads no histogram, so they may go wrong

    @functools.cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.state["stream"][0].item())

    @property
    def time(self) -> int:
        return self["time"]

    @property
    def is_over(self) -> bool:
        """Whether one allele is gone, or the population has ended."""
        return bool(self["lost"])

    @property
    def frequency(self) -> float | None:
        """The mutant's share of the alleles, a haploid counting as two. None if nobody lives."""
        asexual, inactive, waiting = self.strands()
        alleles = np.concatenate([asexual, asexual, inactive, waiting]) >= self.allele
        return np.count_nonzero(alleles) / len(alleles) if len(alleles) else None

    def advance(self, until: int, report: Callable[[int], object] | None = None) -> None:
        """Go to step `until` or to the end, reporting the time after each short compiled call."""
        while self.time < until and not self.is_over:
            self.run(self.rules, until)
            if report:
                report(self.time)


def _room(population: int) -> tuple[Words, Words]:
    # The clonal path needs a spare haploid.
    return np.zeros(population + 1, np.uint64), np.zeros(2 * population, np.uint64)
