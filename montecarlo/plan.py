"""How much to simulate: sizes, run lengths, the seed, and their limits."""

import math
import secrets
from dataclasses import KW_ONLY, dataclass

import numpy as np

from meanfield.model import Model, check_count, check_model

MAX_POPULATION = 100_000_000  # 2.4 GB
MAX_REPLICATES = 100_000
#: Of N × steps. The engine sums counts over time exactly, in 64-bit integers.
MAX_INDIVIDUAL_STEPS = 4 * 10**18
MAX_SERIES_VALUES = 100_000_000  # 0.8 GB

# In units of L/Γ. At the paper's μ and L the slowest relaxation takes about 0.7 of these.
_DEFAULT_LENGTHS = {"burn_in": 4, "transient": 16, "steps": 40}


def check_seed(seed: int | None) -> int:
    """`seed`, or a fresh one that is short enough to pass through JSON and spreadsheets."""
    return secrets.randbits(48) if seed is None else check_count("seed", seed)


def check_population(population: int) -> int:
    return check_count("population", population, least=1, most=MAX_POPULATION)


def bit_generator(seed: int, replicate: int) -> np.random.SFC64:
    """The stream of one replicate, which depends on nothing else."""
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(replicate,)))


def check_series_size(model: Model, steps: int, record_every: int, replicates: int = 1) -> int:
    """Return `record_every` if it gives a series that is neither empty nor too large."""
    record_every = check_count("record_every", record_every, least=1, most=max(steps, 1))
    most = MAX_SERIES_VALUES // (2 * (model.loci + 1) * replicates)
    if steps // record_every > most:
        raise ValueError(
            f"record_every must be at least {steps // (most + 1) + 1:,} here, to keep the series "
            f"within {MAX_SERIES_VALUES:,} counts, got {record_every}"
        )
    return record_every


@dataclass(frozen=True, init=False)
class Plan:
    """Everything that decides a result of `simulate`, checked and with its defaults filled in.

    `simulate(**vars(plan))` carries it out. See there for the arguments.
    """

    model: Model
    _: KW_ONLY
    population: int
    replicates: int
    burn_in: int
    transient: int
    steps: int
    seed: int

    def __init__(
        self,
        model: Model,
        *,
        population: int = 1000,
        replicates: int = 10,
        burn_in: int | None = None,
        transient: int | None = None,
        steps: int | None = None,
        seed: int | None = None,
    ) -> None:
        check_model(model)
        population = check_population(population)
        given = {"burn_in": burn_in, "transient": transient, "steps": steps}
        checked = {
            "model": model,
            "population": population,
            "replicates": check_count("replicates", replicates, least=1, most=MAX_REPLICATES),
            **_run_lengths(model, given, MAX_INDIVIDUAL_STEPS // population),
            "seed": check_seed(seed),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def total_steps(self) -> int:
        """The length of one replicate."""
        return self.burn_in + self.transient + self.steps

    def check_record_every(self, record_every: int) -> int:
        """Return `record_every` if the replicates' series are neither empty nor too large."""
        return check_series_size(self.model, self.steps, record_every, self.replicates)


def _run_lengths(model: Model, given: dict[str, int | None], most: int) -> dict[str, int]:
    lengths = {}
    for name, length in given.items():
        if length is not None:
            lengths[name] = check_count(name, length, least=int(name == "steps"), most=most)
        elif model.gamma * most < sum(_DEFAULT_LENGTHS.values()) * max(model.loci, 15):
            raise ValueError(
                "gamma must be large enough for run lengths that scale with 1/Γ, unless burn_in, "
                f"transient and steps are all given, got {model.gamma}"
            )
        else:
            # Short strands are not allowed shorter runs: their deaths can be slower than L/Γ.
            lengths[name] = _DEFAULT_LENGTHS[name] * math.ceil(max(model.loci, 15) / model.gamma)
    if sum(lengths.values()) > most:
        raise ValueError(
            f"steps, with burn_in and transient, must be at most {most:,} at this population, "
            f"got {sum(lengths.values()):,}"
        )
    return lengths
