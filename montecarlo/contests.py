"""Trials in which a mutant strategy meets a resident one."""

import functools
import itertools
import math
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, MutableMapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self, TypeGuard

import numpy as np

from meanfield.model import (
    CONTESTED,
    MODIFIERS,
    Floats,
    Model,
    check_contest,
    check_count,
    check_truth,
    shown,
)
from montecarlo._alleles import RuleTrial, with_allele
from montecarlo._engine.arrays import Trial
from montecarlo._engine.tables import engine_rules
from montecarlo._migrate import renew_trials
from montecarlo._population.base import Report
from montecarlo._population.rule import (
    Engine,
    Rule,
    Store,
    agrees,
    check_checkpoint,
    digest,
    distinct_rules,
    forget,
    rule_marks,
    watched,
)
from montecarlo._population.start import MAX_INDIVIDUAL_STEPS, Seed, check_population, check_seed
from montecarlo._questions.steady import steady_task
from montecarlo._work import jobs
from montecarlo._work.jobs import EVENTS_PER_SECOND, Job, Progress, Steps, Task
from montecarlo.errors import DriftWarning
from montecarlo.plan import BLOCKS, NUMPY_CALLS, Plan, shifts, time_unit
from montecarlo.simulation import Simulation
from montecarlo.trials import WHOLE, TrialCounts, as_batch, total

MAX_TRIALS = 10**6

#: So many trials start from one run of the resident. Seeded results depend on it.
_BATCH = 20
_PATIENCE = 10  # the default of `max_steps`, in N·L/Γ; a neutral marker takes one or less
_EVENTS_PER_START = 1e4  # what Python adds to a trial
_THREADS_SUFFICE = 10_000  # from this N on, that is too little to keep threads waiting
_SLICE = 2.0  # seconds of trials, after which a job hands in what it has
#: A job's record is the first fields of `TrialCounts`: its outcomes, and then its starts.
#: A rule's ends with a digest, by which a second run can tell that the rule is the same.
_OUTCOMES, _RECORDED = 6, 8


AnyTrial = Trial | RuleTrial


class _AtLeast(int):
    """A transient that was not given, and so may grow. `dataclasses.replace` keeps it so."""


@dataclass(frozen=True, init=False)
class Contest:
    """All that decides the trials of one mutant in one resident, with the defaults filled in.

    Args:
        resident: the model that everyone follows at first.
        mutant: a model that differs from it only in `strategy`, `hereditary`, `sigma`,
            `activation_curve`, `gamma`, `crossover` and `parthenogenesis`. If either is asexual, it
            takes the other's life cycle.
        population: N.
        mutants: the individuals who get the mutant's allele at the start of a trial.
        trials: how many to run. More trials keep the earlier ones.
        burn_in: the resident's steps with sex off, as in `Plan`.
        transient: its steps with sex on before the mutants come. By default it is that of `Plan`,
            or if the resident has not settled by then, twice what it needs.
        max_steps: a trial that lasts so long is undecided; by default 10·N·L/Γ, with N taken as
            at least 100.
        seed: as in `Plan`. Different pairs draw independent numbers from one seed.
        heterozygous: whether a chosen diploid gets the allele on one strand only.
        shift_every: as in `Plan`. The mutants come at a random point of the period.
        engine: a rule of one's own, as in `Plan`.

    Examples:
        >>> Contest(Model("asexual", gamma=0.1), Model("A", gamma=0.1), population=100).max_steps
        150000
    """

    #: The fields of `Model` in which the two may differ.
    CONTESTED: ClassVar[tuple[str, ...]] = (*CONTESTED, *MODIFIERS)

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
    # A contest that was pickled without these has them too.
    heterozygous: bool = False
    shift_every: int | None = None
    engine: Rule | None = None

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
        heterozygous: bool = False,
        shift_every: int | None = None,
        engine: Engine = None,
    ) -> None:
        check_contest(resident, mutant)
        population = check_count("population", check_population(population), least=2)
        most, unit = MAX_INDIVIDUAL_STEPS // population, time_unit(resident)
        if None in (burn_in, transient, max_steps) and 100 * unit > most:
            raise ValueError(
                "gamma must be large enough for run lengths that scale with 1/Γ, unless burn_in, "
                f"transient and max_steps are all given, got {resident.gamma}"
            )
        kind = _AtLeast if transient is None or isinstance(transient, _AtLeast) else int
        if max_steps is None:
            unit = min(max(unit, time_unit(mutant) if mutant.gamma else 0), most)
            max_steps = min(_PATIENCE * max(population, 100) * math.ceil(unit), most)
        options: dict[str, Any] = {"burn_in": burn_in, "transient": transient, "engine": engine}
        plan = Plan(
            resident, population=population, shift_every=shift_every, steps=1, seed=0, **options
        )
        if plan.engine and plan.engine.packed:
            with_allele(plan.engine.engine, resident, mutant)
        vars(self).update(
            resident=resident,
            mutant=mutant,
            population=population,
            mutants=check_count("mutants", mutants, least=1, most=population - 1),
            trials=check_count("trials", trials, least=1, most=MAX_TRIALS),
            burn_in=plan.burn_in,
            transient=kind(check_count("transient", plan.transient, most=most // 3)),
            max_steps=check_count("max_steps", max_steps, least=1, most=most),
            heterozygous=check_truth("heterozygous", heterozygous),
            shift_every=plan.shift_every,
            engine=plan.engine,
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
        pace = self.population + NUMPY_CALLS if self.engine else rate * self.population
        return self.trials * (_EVENTS_PER_START + pace * (steps + (self.shift_every or 0) / 2))

    def frequencies(self, times: Iterable[int]) -> Floats:
        """Run the trials again, and give the mutant's frequency, indexed [trial, time].

        These are the trials of `run_trials`. A fixed or lost one keeps its last frequency, and an
        undecided one is NaN beyond its end.

        Args:
            times: steps since the mutants came, in rising order.
        """
        times = [check_count("times", step) for step in times]
        if times != sorted(times):
            raise ValueError(f"times must be in rising order, got {shown(times)}")
        found = np.full((self.trials, len(times)), np.nan)
        settled = jobs.run([_settling(self, {})], 1)[0] if self._lengthens else self
        starts = itertools.chain.from_iterable(map(settled._starts, settled._batches().values()))
        for row, (trial, since) in zip(found, starts, strict=True):
            for column, step in enumerate(times):
                if trial is None:
                    break
                self._advance(trial, since, min(step, self.max_steps))
                frequency = trial.frequency
                if frequency in (0, 1):
                    row[column:] = frequency
                if frequency in (0, 1, None) or trial.time < step:
                    break
                row[column] = frequency
        return found

    def counts(self, checkpoint: Mapping[str, Any]) -> TrialCounts:
        """Those of its trials that `run_trials` has put in `checkpoint` so far."""
        settled, drifting = self._settled(checkpoint)
        batches = (settled._stored(batch, checkpoint) for batch in settled._batches().values())
        found = total(as_batch(each, bool(settled._spacing)) for each in batches if each.trials)
        return found._replace(drifting=found.trials * bool(drifting))

    def _settled(self, store: Mapping[str, Any]) -> tuple[Self, bool | None]:
        """With the transient that its resident got, and whether that drifts; None if not known."""
        if _is_record(verdict := store.get(self._resident_key), 2):
            return replace(self, transient=verdict[0]), bool(verdict[1])
        return self, None

    def _stored(self, batch: range, store: Mapping[str, Any]) -> TrialCounts:
        """Each of a batch's records has the first trials of what the earlier ones left."""
        found = TrialCounts()
        while rest := batch[found.trials :]:
            record = store.get(self._key(rest))
            lengths = [_RECORDED + 1] if self.engine else [_OUTCOMES, _RECORDED]
            more = TrialCounts(*record[:_RECORDED] if _is_record(record, *lengths) else ())
            if not 0 < more.trials <= len(rest):
                break
            found = total([found, more])
        if _is_record(starts := store.get(self._key(batch) + " starts"), 2):
            found = found._replace(started=starts[0], start_frequencies=starts[1])
        return found

    @property
    def _lengthens(self) -> bool:
        return isinstance(self.transient, _AtLeast)

    @property
    def _seconds(self) -> float:
        """A guess of the work, in which a trial lasts until drift or selection ends it."""
        (resident, mutant), size = (self.resident, self.mutant), self.population
        share, rate = self.mutants / size, resident.gamma + resident.sigma
        entropy = -share * math.log(share) - (1 - share) * math.log1p(-share)
        selection = abs(resident.sigma - mutant.sigma) + abs(resident.gamma - mutant.gamma)
        selection += 0.01 * resident.gamma * (resident.strategy != mutant.strategy)
        steps = min(2 * math.log(size) / (selection or 1e-300), self.max_steps)
        events = size * min(5 * size * entropy, rate * steps)
        return (self.expected_events + self.trials * events) / EVENTS_PER_SECOND

    @property
    def _spacing(self) -> int | None:
        """The steps between the starts of a batch, or None if each trial must settle anew."""
        spacing = self.transient // 16
        return spacing if spacing >= time_unit(self.resident) else None

    @property
    def _own_seed(self) -> int:
        sides = self.resident, self.mutant, self.population, self.mutants
        options = filter(None, (self.heterozygous, self.shift_every, self.engine))
        return digest((hex(self.seed), *sides, *options))  # those not given leave no trace

    def _plan(self, **options: Any) -> Plan:
        """Of the resident alone."""
        names = "population", "burn_in", "shift_every", "engine"
        return Plan(self.resident, **{name: getattr(self, name) for name in names} | options)

    @property
    def _resident_key(self) -> str:
        return f"{_mark(self)}:resident" + " lengthened" * self._lengthens

    def _key(self, trials: range) -> str:
        return f"{_mark(self)}:{'trials ' * bool(self.engine)}{trials.start}-{trials.stop}"

    def _batches(self) -> dict[str, range]:
        every = range(self.trials)
        batches = (every[first : first + _BATCH] for first in every[::_BATCH])
        return {self._key(batch): batch for batch in batches}

    def _starts(
        self, batch: range, report: Report | None = None
    ) -> Iterator[tuple[AnyTrial | None, int]]:
        """Each trial, or None if the resident ended before it, and the step at which it starts."""
        seed, spacing, run = self._own_seed, self._spacing, None
        engine: Any = Simulation
        if self.engine:
            engine = with_allele(self.engine.engine, self.resident, self.mutant)
        rules = engine_rules(self.resident, self.population, True, True, self.mutant)
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(batch.start, 0)))
        for number in batch:
            if run and spacing and run.lost_at is None:
                until = run.time + spacing
            else:
                run = engine(
                    self.resident,
                    population=self.population,
                    seed=seed,
                    replicate=number,
                    burn_in=self.burn_in,
                )
                until = self.burn_in + self.transient
            until += int(random.integers(self.shift_every)) if self.shift_every else 0
            for step in self._shifts(run.time, until):
                run._run(step - run.time, report=report)
                if run.lost_at is not None:
                    break
                run.enter_epoch(shift=1)
            run._run(until - run.time, report=report)
            how = self.mutants, random, self.heterozygous
            if run.lost_at is not None:
                yield None, until
            elif self.engine:
                yield RuleTrial(self.mutant, run, *how), until
            else:
                yield Trial(rules, run.genomes, *how), until

    def _shifts(self, first: int, last: int) -> range:
        return shifts(self.burn_in, self.shift_every, first, last)

    def _advance(
        self, trial: AnyTrial, since: int, until: int, report: Report | None = None
    ) -> None:
        """To its own step `until`, with the shifts of a trial that began at the step `since`."""
        for step in self._shifts(since + trial.time, since + until):
            trial.advance(step - since, report)
            if trial.is_over:
                return
            trial.shift()
        trial.advance(until, report)


@functools.lru_cache(maxsize=64)
def _mark(contest: Contest) -> str:
    """Names all that decides the trials."""
    lengths = contest.burn_in, contest.transient, contest.max_steps
    return f"{digest((contest._own_seed, *lengths)):016x}"


def run_trials(
    contests: Iterable[Contest],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    checkpoint: MutableMapping[str, Any] | None = None,
) -> list[TrialCounts]:
    """Simulate the trials of each contest. `compare.contest` sets them beside the theory.

    A resident that has not settled when the mutants come gives a `DriftWarning`.

    Args:
        contests: a list of `Contest`.
        workers: the cores to use. Like an executor, they never change the result.
        executor: any `concurrent.futures` executor, in place of those cores.
        progress: called ten times a second with the fraction of the remaining work that is done.
        checkpoint: a mapping, such as a dict, that gets the trials as they finish. Those that it
            holds are not run again, unless another sexevo or NumPy made them. To go on in another
            session, give each `Contest` its seed.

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
    distinct_rules(each.engine for each in contests)
    renew_trials({} if checkpoint is None else checkpoint)
    keys = [(each, each._lengthens) for each in contests]
    tasks = {key: contest_task(key[0], checkpoint) for key in keys}
    found = dict(zip(tasks, jobs.run([*tasks.values()], workers, executor, progress), strict=True))
    if count := sum(bool(counts.drifting) for counts in found.values()):
        message = f"the resident has not settled in {count:,} of the contests: see `drifting`"
        warnings.warn(message, DriftWarning, stacklevel=2)
    return [found[key] for key in keys]


def contest_task(contest: Contest, store: Store | None) -> Task[TrialCounts]:
    store = {} if store is None else store
    check = _settling(contest, store)
    seconds = check.seconds + _seconds_left(contest, store)

    def steps() -> Steps[TrialCounts]:
        settled = yield from jobs.scaled(check.steps, check.seconds / (seconds or 1))
        if contest.engine and not (yield from agrees(_jobs(settled, {}), store.get)):
            forget(store, f"{_mark(settled)}:trials ")
        while todo := list(_jobs(settled, store)):
            part = _SLICE * len(todo) / max(_seconds_left(settled, store), _SLICE * len(todo))
            for job in todo:
                store.pop(job.key, None)  # if it is there, it is damaged
            yield from jobs.records(todo, store, part)
        return contest.counts(store)

    return Task(
        steps(),
        seconds=seconds,
        interpreted=bool(contest.engine) or contest.population < _THREADS_SUFFICE,
        individuals=2 * contest.population,  # the resident's run and a trial
        kept=check.kept,
        portable=check.portable,
    )


def _seconds_left(contest: Contest, store: Store) -> float:
    return contest._seconds * (1 - contest.counts(store).trials / contest.trials)


def _settling(contest: Contest, store: Store) -> Task[Contest]:
    """Run the resident alone, to see whether it settles, or how long it takes to."""
    options = {}
    if not contest._lengthens:
        least = 2 * BLOCKS * (contest.shift_every or 1)
        options = {"transient": contest.transient, "steps": max(contest.transient, least)}
    seed = digest((hex(contest.seed), contest.resident))  # the same whatever the mutant
    alone = steady_task(contest._plan(seed=seed, **options), store)
    needed = bool(contest.engine) or contest._settled(store)[1] is None  # a rule may have changed

    def steps() -> Steps[Contest]:
        if needed:
            result = yield from alone.steps
            transient, drifts = result.plan.transient, bool(result.drift)
            if transient > contest.transient and not drifts:
                transient *= 2  # ten runs miss a slow minority, which a thousand trials would show
            store[contest._resident_key] = [int(transient), int(drifts)]
        return contest._settled(store)[0]

    return Task(steps(), alone.seconds * needed, kept=alone.kept, portable=alone.portable)


def _jobs(contest: Contest, store: Store) -> Iterator[Job]:
    for key, batch in contest._batches().items():
        found = contest._stored(batch, store)
        if rest := batch[found.trials :]:
            call = functools.partial(_run_batch, contest, batch, found.trials)
            yield watched(Job(call, contest._key(rest)), contest.engine, first=not batch.start)
        # Records of six fields lack their starts, which matter only if places can be empty.
        elif contest.resident.allows_takeover and not found.started and found.fixed + found.lost:
            yield Job(functools.partial(_run_starts, contest, batch), f"{key} starts")


def _run_batch(contest: Contest, batch: range, done: int, progress: Progress | None) -> list[int]:
    """The record of the trials after the first `done`: of all, or of a slice if they are long."""
    outcomes: list[TrialCounts] = []
    ends = []

    def report(_: int) -> None:
        if progress:
            progress(len(outcomes) / (len(batch) - done))

    began, spent = time.monotonic(), 0.0
    for trial, since in itertools.islice(contest._starts(batch, report), done, None):
        start, now = _start(trial), time.monotonic()
        if trial:
            contest._advance(trial, since, contest.max_steps, report)
            ends.append(trial.time)
        outcomes.append(total([start, _outcome(trial)]))
        spent += time.monotonic() - now
        # The next job runs the resident again, which must cost little beside the trials.
        if not contest.engine and spent > max(_SLICE, 0.8 * (time.monotonic() - began)):
            break
    record = list(total(outcomes)[:_RECORDED])
    return [*record, digest((rule_marks(contest.engine), ends))] if contest.engine else record


def _run_starts(contest: Contest, batch: range, progress: Progress | None) -> list[int]:
    starts = contest._starts(batch, lambda _: progress and progress(0))
    return list(total(_start(trial) for trial, _ in starts)[_OUTCOMES:_RECORDED])


def _start(trial: AnyTrial | None) -> TrialCounts:
    frequency = trial.frequency if trial else None
    return TrialCounts(
        started=int(bool(frequency)), start_frequencies=round((frequency or 0) * WHOLE)
    )


def _outcome(trial: AnyTrial | None) -> TrialCounts:
    frequency = trial.frequency if trial else None
    if trial and frequency == 1:
        return TrialCounts(fixed=1, steps=trial.time, squared_steps=trial.time**2)
    if frequency == 0:
        return TrialCounts(lost=1)
    return TrialCounts(timed_out=1) if trial and not trial.is_over else TrialCounts(ended=1)


def _is_record(stored: Any, *lengths: int) -> TypeGuard[Sequence[int]]:
    """Whether a checkpoint's entry is whole. If it is damaged, its job runs again."""
    return (
        isinstance(stored, list | tuple)
        and len(stored) in lengths
        and all(type(number) is int and number >= 0 for number in stored)
    )
