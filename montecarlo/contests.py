"""Trials in which a mutant strategy meets a resident one, and what became of them."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from statistics import NormalDist
from typing import ClassVar, NamedTuple

import numpy as np

from meanfield.model import CONTESTED, Floats, Model, check_contest, check_count, shown
from montecarlo._engine import load_engine
from montecarlo._engine.arrays import Trial
from montecarlo._engine.tables import engine_rules
from montecarlo._population.rule import Store, check_checkpoint, digest
from montecarlo._population.start import MAX_INDIVIDUAL_STEPS, Seed, check_population, check_seed
from montecarlo._statistics import proportion
from montecarlo._work.jobs import EVENTS_PER_SECOND, Job, Progress, Steps, Task, records, run
from montecarlo.plan import Plan, time_unit
from montecarlo.simulation import Simulation

MAX_TRIALS = 10**6

#: So many trials start from one run of the resident. Seeded results depend on it.
_BATCH = 20
_PATIENCE = 10  # the default of `max_steps`, in N·L/Γ; a neutral marker takes one or less
_EVENTS_PER_START = 1e4  # what Python adds to a trial
_THREADS_SUFFICE = 10_000  # from this N on, that is too little to keep threads waiting
_Z = NormalDist().inv_cdf(0.975)


class TrialCounts(NamedTuple):
    """What became of some trials. Those of two groups add up, field by field.

    Attributes:
        fixed, lost: the trials in which the mutant's frequency reached 1, and 0.
        ended: those whose population could not go on, before the mutants came or after.
        timed_out: those that still had both alleles after `max_steps`.
        steps, squared_steps: sums over the fixed trials.

    Examples:
        >>> counts = TrialCounts(fixed=0, lost=95, timed_out=5)
        >>> counts.trials, counts.undecided, [round(end, 2) for end in counts.interval]
        (100, 5, [0.0, 0.11])
    """

    fixed: int = 0
    lost: int = 0
    ended: int = 0
    timed_out: int = 0
    steps: int = 0
    squared_steps: int = 0

    @property
    def undecided(self) -> int:
        return self.ended + self.timed_out

    @property
    def trials(self) -> int:
        return self.fixed + self.lost + self.undecided

    @property
    def fixation(self) -> tuple[float | None, float | None]:
        """The fixed as a share of all trials, and its standard error; None if none was decided."""
        if not self.fixed + self.lost:
            return None, None
        share, error = proportion(self.fixed, self.trials)
        return float(share), float(error)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval, wide enough for the undecided to have gone either way."""
        return _wilson_low(self.fixed, self.trials), 1 - _wilson_low(self.lost, self.trials)

    @property
    def fixation_time(self) -> tuple[float | None, float | None]:
        """The mean steps of a fixed trial, and its standard error; None for too few."""
        count = self.fixed
        if count < 2:
            return float(self.steps) if count else None, None
        scatter = count * self.squared_steps - self.steps**2  # exact, in whole numbers
        return self.steps / count, math.sqrt(scatter / (count - 1)) / count


def _wilson_low(count: int, trials: int) -> float:
    if not count:
        return 0.0
    half = _Z * math.sqrt(count * (trials - count) / trials + _Z**2 / 4)
    return (count + _Z**2 / 2 - half) / (trials + _Z**2)


@dataclass(frozen=True, init=False)
class Contest:
    """All that decides the trials of one mutant in one resident, with the defaults filled in.

    Args:
        resident: the model that everyone follows at first.
        mutant: a model that differs from it only in `strategy`, `hereditary`, `sigma` and
            `activation_curve`. If either is asexual, it takes the other's life cycle.
        population: N.
        mutants: the individuals who get the mutant's allele at the start of a trial.
        trials: how many to run. More trials keep the earlier ones.
        burn_in: the resident's steps with sex off, as in `Plan`.
        transient: its steps with sex on before the mutants come, as in `Plan`.
        max_steps: a trial that lasts so long is undecided; by default 10·N·L/Γ, with N taken as
            at least 100.
        seed: as in `Plan`. Different pairs draw independent numbers from one seed.

    Examples:
        >>> Contest(Model("asexual", gamma=0.1), Model("A", gamma=0.1), population=100).max_steps
        150000
    """

    #: The fields of `Model` in which the two may differ.
    CONTESTED: ClassVar[tuple[str, ...]] = CONTESTED

    resident: Model
    mutant: Model
    _: KW_ONLY
    population: int
    mutants: int
    trials: int
    burn_in: int
    transient: int
    max_steps: int
    seed: int

    def __init__(
        self,
        resident: Model,
        mutant: Model,
        *,
        population: int = 1000,
        mutants: int = 1,
        trials: int = 1000,
        burn_in: int | None = None,
        transient: int | None = None,
        max_steps: int | None = None,
        seed: Seed = None,
    ) -> None:
        check_contest(resident, mutant)
        population = check_count("population", check_population(population), least=2)
        most, unit = MAX_INDIVIDUAL_STEPS // population, time_unit(resident)
        if None in (burn_in, transient, max_steps) and 100 * unit > most:
            raise ValueError(
                "gamma must be large enough for run lengths that scale with 1/Γ, unless burn_in, "
                f"transient and max_steps are all given, got {resident.gamma}"
            )
        if max_steps is None:
            max_steps = min(_PATIENCE * max(population, 100) * math.ceil(unit), most)
        plan = Plan(
            resident, population=population, burn_in=burn_in, transient=transient, steps=1, seed=0
        )
        vars(self).update(
            resident=resident,
            mutant=mutant,
            population=population,
            mutants=check_count("mutants", mutants, least=1, most=population - 1),
            trials=check_count("trials", trials, least=1, most=MAX_TRIALS),
            burn_in=plan.burn_in,
            transient=check_count("transient", plan.transient, most=most // 3),
            max_steps=check_count("max_steps", max_steps, least=1, most=most),
            seed=check_seed(seed),
        )

    @property
    def shared(self) -> Model:
        """The one of the two models whose life cycle holds for both."""
        return check_contest(self.resident, self.mutant)

    @property
    def expected_events(self) -> float:
        """A rough measure of the work, if the trials are short."""
        model, steps = self.resident, float(self.burn_in + self.transient)
        if self._spacing:
            steps = steps / _BATCH + 2 * self._spacing
        rate = model.gamma + model.sigma + float(model.death[0])
        return self.trials * (_EVENTS_PER_START + rate * self.population * steps)

    def frequencies(self, times: Iterable[int]) -> Floats:
        """Run the trials again, and give the mutant's frequency, indexed [trial, time].

        These are the trials of `run_trials`. A fixed or lost one keeps its last frequency, and an
        undecided one is NaN beyond its end.

        Args:
            times: steps since the mutants came, in rising order.
        """
        times = [check_count("times", time) for time in times]
        if times != sorted(times):
            raise ValueError(f"times must be in rising order, got {shown(times)}")
        found = np.full((self.trials, len(times)), np.nan)
        starts = itertools.chain.from_iterable(map(self._starts, self._batches().values()))
        for row, trial in zip(found, starts, strict=True):
            for column, time in enumerate(times):
                if trial is None:
                    break
                trial.advance(min(time, self.max_steps))
                frequency = trial.frequency
                if frequency in (0, 1):
                    row[column:] = frequency
                if frequency in (0, 1, None) or trial.time < time:
                    break
                row[column] = frequency
        return found

    def counts(self, checkpoint: Mapping[str, Sequence[int]]) -> TrialCounts:
        """Those of its trials that `run_trials` has put in `checkpoint` so far."""
        return _total(
            checkpoint[key]
            for key, batch in self._batches().items()
            if _fits(checkpoint.get(key), batch)
        )

    @property
    def _spacing(self) -> int | None:
        """The steps between the starts of a batch, or None if each trial must settle anew."""
        spacing = self.transient // 16
        return spacing if spacing >= time_unit(self.resident) else None

    @property
    def _own_seed(self) -> int:
        return digest((hex(self.seed), self.resident, self.mutant, self.population, self.mutants))

    def _batches(self) -> dict[str, range]:
        """The trials of each batch, under a key that names all that decides them."""
        mark = digest((self._own_seed, self.burn_in, self.transient, self.max_steps))
        every = range(self.trials)
        batches = (every[first : first + _BATCH] for first in every[::_BATCH])
        return {f"{mark:016x}:{batch.start}-{batch.stop}": batch for batch in batches}

    def _starts(
        self, batch: range, report: Callable[[int], None] | None = None
    ) -> Iterator[Trial | None]:
        """Each trial at its start, or None if the resident ended before that."""
        seed, spacing, run = self._own_seed, self._spacing, None
        rules = engine_rules(self.resident, self.population, True, True, self.mutant)
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(batch.start, 0)))
        for number in batch:
            if run and spacing and run.lost_at is None:
                run._run(spacing, report=report)
            else:
                run = Simulation(
                    self.resident,
                    population=self.population,
                    seed=seed,
                    replicate=number,
                    burn_in=self.burn_in,
                )
                run._run(self.burn_in + self.transient, report=report)
            yield Trial(rules, run.genomes, self.mutants, random) if run.lost_at is None else None


def run_trials(
    contests: Iterable[Contest],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    checkpoint: MutableMapping[str, Sequence[int]] | None = None,
) -> list[TrialCounts]:
    """Simulate the trials of each contest. `compare.contest` sets them beside the theory.

    Args:
        contests: a list of `Contest`.
        workers: the cores to use. Like an executor, they never change the result.
        executor: any `concurrent.futures` executor, in place of those cores.
        progress: called ten times a second with the fraction of the remaining work that is done.
        checkpoint: a mapping, such as a dict, that gets the trials as they finish. Those that it
            holds are not run again.

    Examples:
        >>> model = Model("A", gamma=0.1)
        >>> (counts,) = run_trials([Contest(model, model, population=20, mutants=10, seed=1)])
        >>> counts.interval[0] < 10 / 20 < counts.interval[1]  # a neutral marker
        True
    """
    contests = list(contests) if isinstance(contests, Iterable) else contests
    if not (isinstance(contests, list) and all(isinstance(c, Contest) for c in contests)):
        raise TypeError(f"contests must be a list of Contest, got {shown(contests)}")
    check_checkpoint(checkpoint)
    tasks = {each: contest_task(each, checkpoint) for each in contests}
    found = dict(zip(tasks, run([*tasks.values()], workers, executor, progress), strict=True))
    return [found[each] for each in contests]


def contest_task(contest: Contest, store: Store | None) -> Task[TrialCounts]:
    store = {} if store is None else store
    left = 1 - contest.counts(store).trials / contest.trials
    return Task(
        _trials(contest, store),
        seconds=left * contest.expected_events / EVENTS_PER_SECOND,
        interpreted=contest.population < _THREADS_SUFFICE,
        individuals=2 * contest.population,  # the resident's run and a trial
    )


def _trials(contest: Contest, store: Store) -> Steps[TrialCounts]:
    jobs = []
    for key, batch in contest._batches().items():
        if not _fits(store.get(key), batch):
            store.pop(key, None)
            jobs.append(Job(functools.partial(_run_batch, contest, batch), key))
    if jobs:  # compiled once, and not in each worker process at the same time
        load_engine()
        load_engine(contest=True)
    yield from records(jobs, store)
    return contest.counts(store)


def _run_batch(contest: Contest, batch: range, progress: Progress | None) -> list[int]:
    outcomes: list[TrialCounts] = []

    def report(_: int) -> None:
        if progress:
            progress(len(outcomes) / len(batch))

    for trial in contest._starts(batch, report):
        if trial:
            trial.advance(contest.max_steps, report)
        outcomes.append(_outcome(trial))
    return list(_total(outcomes))


def _outcome(trial: Trial | None) -> TrialCounts:
    frequency = trial.frequency if trial else None
    if trial and frequency == 1:
        return TrialCounts(fixed=1, steps=trial.time, squared_steps=trial.time**2)
    if frequency == 0:
        return TrialCounts(lost=1)
    return TrialCounts(timed_out=1) if trial and not trial.is_over else TrialCounts(ended=1)


def _fits(stored: object, batch: range) -> bool:
    """Whether a checkpoint's entry is the counts of `batch`. If it is damaged, that runs again."""
    return (
        isinstance(stored, list | tuple)
        and len(stored) == len(TrialCounts._fields)
        and all(type(number) is int and number >= 0 for number in stored)
        and TrialCounts(*stored).trials == len(batch)
    )


def _total(counts: Iterable[Sequence[int]]) -> TrialCounts:
    return TrialCounts(*map(sum, zip(*counts, strict=True)))
