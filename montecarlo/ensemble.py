"""Many populations taken through one history, and their mean at each recorded step."""

import functools
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from meanfield.model import Epoch, Floats, FullEpoch, check_count, check_history, record_times
from montecarlo import _migrate
from montecarlo._population.base import Report
from montecarlo._population.observing import LOADS, NO_SURVEY, Frames, Survey
from montecarlo._population.rule import (
    Engine,
    Rule,
    Store,
    agrees,
    check_engine,
    digest,
    forget,
    rule_marks,
    watched,
)
from montecarlo._population.start import (
    MAX_INDIVIDUAL_STEPS,
    Seed,
    Start,
    check_population,
    check_seed,
    check_start,
    start_mark,
)
from montecarlo._statistics import Estimate, Sums, allowing_for_unseen, proportion, root, summed
from montecarlo._work.jobs import EVENTS_PER_SECOND, Job, Progress, Round, Steps, Task, run
from montecarlo.genomes import Genomes
from montecarlo.plan import MAX_REPLICATES, NUMPY_CALLS
from montecarlo.series import Counts, Masked
from montecarlo.simulation import Simulation

MAX_COUNTS = 4_000_000  # in the records of one replicate; a thread needs about 0.25 GB for those

# After the first so many, replicates are summed in batches of a divisor of this, which spares
# Python's overhead. Rounding follows the batches, so they depend on nothing but the history.
_BATCH = 20
_EVENTS_IN_A_BATCH = 2e6
_COUNTS_IN_A_BATCH = 2**17  # to stay in the processor's cache
_EVENTS_PER_EPOCH = 1e4  # what Python adds
_MOST_AHEAD = 256  # batches under way at once, or fewer if their sums would take gigabytes
_SECONDS_BETWEEN_WRITES = 1.0

_TRAIT = "trait "
_KIND, _MUTATIONS = -2, -1  # the columns after those of m = 0…L
_SURVEYED = *LOADS, "heterozygosity", "diversity_asexual", "mean_m_asexual_variance"

#: By a quantity's name, the fields of its `Sums` over some replicates.
_Sums = dict[str, list[Floats]]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MeanCourse:
    """What `Ensemble.run` returns: means over the replicates still running at each record.

    Shares are of those alive in a replicate. An `_error` is the standard error of the mean, and a
    `_spread` the standard deviation between replicates. What is undefined is masked.

    Attributes:
        time: the recorded steps.
        running: how many replicates still run then.
        takeover_fraction, takeover_fraction_error: the share of all replicates that the sexuals
            have taken over by then. It is masked unless an epoch allows a takeover.
        fractions, fractions_error, fractions_spread: of the population, indexed [record, kind, m],
            with kind 0 asexual and 1 sexual.
        shape_error: the error of each such mean, taken as a share of its own kind.
        sexual_fraction, sexual_fraction_error, sexual_fraction_spread: N_S/N.
        mean_m, mean_m_error: ⟨m⟩ of the mean distribution, indexed [record, kind].
        mean_m_spread: of the replicates' own ⟨m⟩, among those that have anyone of that kind.
        least_m, least_m_error: the smallest m among the asexuals, in the replicates that have any.
        load_asexual, load_sexual, heterozygosity, diversity_asexual: as in a `Result`, but masked
            unless the run took a `survey`. A load is the next step's.
        load_asexual_error, load_sexual_error, heterozygosity_error: their standard errors.
        diversity_asexual_error, mean_m_asexual_variance_error: likewise.
        mean_m_asexual_variance: also from a `survey`, between the replicates' own ⟨m⟩_a.
        fractions_spread_error, sexual_fraction_spread_error: also only with a `survey`.
        traits, traits_error: for each trait of a rule, its mean, indexed [record, kind].

    Examples:
        >>> history = [Epoch(Model("A", gamma=0.1), steps=400)]
        >>> course = Ensemble(history, replicates=25, record_every=100, seed=1).run()
        >>> float(course.sexual_fraction[-1].round(1))
        0.7
        >>> round(float(course.sexual_fraction_spread[-1] / course.sexual_fraction_error[-1]))
        5
    """

    time: Counts
    running: Counts
    takeover_fraction: Masked
    takeover_fraction_error: Masked
    fractions: Masked
    fractions_error: Masked
    fractions_spread: Masked
    shape_error: Masked
    sexual_fraction: Masked
    sexual_fraction_error: Masked
    sexual_fraction_spread: Masked
    mean_m: Masked
    mean_m_error: Masked
    mean_m_spread: Masked
    least_m: Masked | None = None
    least_m_error: Masked | None = None
    load_asexual: Masked | None = None
    load_asexual_error: Masked | None = None
    load_sexual: Masked | None = None
    load_sexual_error: Masked | None = None
    heterozygosity: Masked | None = None
    heterozygosity_error: Masked | None = None
    diversity_asexual: Masked | None = None
    diversity_asexual_error: Masked | None = None
    mean_m_asexual_variance: Masked | None = None
    mean_m_asexual_variance_error: Masked | None = None
    fractions_spread_error: Masked | None = None
    sexual_fraction_spread_error: Masked | None = None
    traits: dict[str, Masked] = field(default_factory=dict)
    traits_error: dict[str, Masked] = field(default_factory=dict)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(_migrate.course_state(stored))

    def __repr__(self) -> str:
        running = f"{self.running[-1]:,} of {self.running[0]:,} replicates run"
        return f"<MeanCourse of {len(self.time):,} records: {running} at step {self.time[-1]:,}>"


class Ensemble:
    """Independent populations that go through the same history, checked and ready to `run`.

    Args:
        history: a list of `Epoch`.
        replicates: how many populations.
        record_every: steps between records. Step 0 and each epoch's last are always recorded.
        start: a `State`, from which each replicate draws its own individuals, or `Genomes`, which
            all share. By default all are asexual and wild type.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from; by
            default a new one. The integer is kept as `seed`.
        engine: a subclass of `ReferenceSimulation` to run in place of the compiled engine.

    Examples:
        >>> history = [Epoch(Model("A", gamma=0.1), steps=300), Epoch(steps=100, population=50)]
        >>> course = Ensemble(history, replicates=20, record_every=200, seed=1).run()
        >>> course.time.tolist(), course.running.tolist()
        ([0, 200, 300, 400], [20, 20, 20, 20])
    """

    engine: Rule | None = None

    def __init__(
        self,
        history: Iterable[Epoch | FullEpoch],
        *,
        replicates: int = 100,
        record_every: int = 1,
        start: Start | None = None,
        seed: Seed = None,
        engine: Engine = None,
    ) -> None:
        population = len(start) if isinstance(start, Genomes) else 1000
        self.history = check_history(history, population, most_counts=MAX_COUNTS)
        _check_sizes(self.history)
        self.replicates = check_count("replicates", replicates, least=1, most=MAX_REPLICATES)
        self.time = record_times(self.history, record_every, most_counts=MAX_COUNTS)
        self.record_every = int(record_every)
        first = self.history[0]
        check_start(start, first.model, first.population)
        self.start, self.engine = start, check_engine(engine)
        self.seed = check_seed(seed)

    def __repr__(self) -> str:
        sizes = f"{self.replicates:,} × {self.time[-1]:,} steps"
        return f"<Ensemble of {sizes}, with seed {self.seed}>"

    def run(
        self,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
        survey: bool = False,
    ) -> MeanCourse:
        """Simulate, and average at each record. Memory does not grow with the replicates.

        Args:
            workers: the cores to use; by default `worker_count()`. It never changes the result.
            progress: called in this thread, up to ten times a second, with the fraction done.
            executor: any `concurrent.futures` executor, to run the replicates on in place of
                those. It never changes the result.
            survey: also measure the loads, the heterozygosity and the asexuals' diversity. That
                takes a pass over all genomes at each record.
        """
        return run([course_task(self, None, survey=survey)], workers, executor, progress)[0]


def _check_sizes(history: tuple[FullEpoch, ...]) -> None:
    time, largest = 0, 1
    for number, epoch in enumerate(history, 1):
        try:
            largest = max(largest, check_population(epoch.population))
            most = max(MAX_INDIVIDUAL_STEPS // largest - time, 0)
            time += check_count("steps", epoch.steps, least=1, most=most)
        except ValueError as error:
            raise ValueError(f"epoch {number}: {error}") from None


def course_task(
    ensemble: Ensemble, store: Store | None, *, survey: bool = False
) -> Task[MeanCourse]:
    """The store gets sums over the first so many replicates, from which a later run goes on."""
    rule, events = ensemble.engine, 0.0
    for model, steps, population, *_ in ensemble.history:
        rate = model.gamma + model.sigma + float(model.death[0])
        events += _EVENTS_PER_EPOCH + steps * (
            population + NUMPY_CALLS if rule else rate * population
        )
    return Task(
        _course(ensemble, store, bool(survey), events),
        seconds=ensemble.replicates * events / EVENTS_PER_SECOND,
        interpreted=bool(rule),
        individuals=max(epoch.population for epoch in ensemble.history),
        portable=not rule or bool(rule.packed),
    )


def _course(
    ensemble: Ensemble, store: Store | None, survey: bool, events: float
) -> Steps[MeanCourse]:
    count, start = ensemble.replicates, ensemble.start
    counts = len(ensemble.time) * 2 * (ensemble.history[0].model.loci + 1)
    most = min(_COUNTS_IN_A_BATCH / counts, _EVENTS_IN_A_BATCH / events)
    size = max(each for each in range(1, _BATCH + 1) if _BATCH % each == 0 and each <= max(most, 1))
    edges = [*range(min(_BATCH, count)), *range(_BATCH, count, size), count]
    content = ensemble.history, ensemble.record_every, ensemble.seed, start and start_mark(start)
    name = f"course-{digest([content, survey, size, rule_marks(ensemble.engine)]):x}-"
    jobs = [
        Job(functools.partial(_batch, ensemble, range(*ends), survey), f"{name}{ends[1]}")
        for ends in pairwise(edges)
    ]
    jobs = [watched(job, ensemble.engine, first=job is jobs[0]) for job in jobs]
    if ensemble.engine and store is not None:
        checked = store.get(jobs[0].key) and (yield from agrees(jobs, store.get))
        if not checked:
            forget(store, name)
    total: _Sums = {}
    done = len(jobs) if store is not None else 0
    while done and not (total := store.get(jobs[done - 1].key) or {}):  # type: ignore[union-attr]
        done -= 1
    written, passing, due = done, "", time.monotonic() + _SECONDS_BETWEEN_WRITES

    def write(lasting: bool) -> None:
        nonlocal written, passing, due
        if store is not None and done > written:
            store[jobs[done - 1].key] = total
            if passing:
                del store[passing]
            written, passing = done, "" if lasting else jobs[done - 1].key
            due = time.monotonic() + _SECONDS_BETWEEN_WRITES

    def fold(sums: _Sums) -> None:
        nonlocal total, done
        total = {n: [*map(np.add, total[n], sums[n])] for n in sums} if total else sums
        done += 1
        # The first stays for the check of a rule, and the last whole batch for a run that grows.
        lasting = edges[done] in (1, count, max(count - count % size, _BATCH))
        if lasting or time.monotonic() >= due:
            write(lasting)

    try:
        yield Round(jobs[done:], fold, ahead=min(_MOST_AHEAD, 16 * MAX_COUNTS // counts))
    finally:
        write(lasting=False)
    return _mean_course(ensemble, {name: Sums(*sums) for name, sums in total.items()})


def _batch(ensemble: Ensemble, indices: range, survey: bool, progress: Progress | None) -> _Sums:
    """The sums count individuals, so they are exact while no place is empty."""
    times, classes = ensemble.time, ensemble.history[0].model.loci + 1
    counts = np.zeros((len(indices), len(times), 2, classes), np.int64)
    surveys = Survey.at(times if survey else NO_SURVEY.times, len(indices))
    frames = [Frames(times, each, {}) for each in counts]
    takeovers: list[int] = []

    def report(step: int) -> None:
        if progress:
            progress((len(takeovers) + step / int(times[-1])) / len(indices))

    for index, own, sums in zip(indices, frames, surveys.sums, strict=True):
        takeovers.append(_follow(ensemble, index, own, Survey(surveys.times, sums), report))

    x = np.empty((*counts.shape[:-1], classes + 2))
    x[..., :classes] = counts
    x[..., _KIND] = np.einsum("irkm->irk", counts)
    x[..., _MUTATIONS] = np.einsum("irkm,m->irk", counts, np.arange(classes))
    kind, population = x[..., _KIND], _sizes(ensemble)
    alive = kind.sum(axis=2)
    running, found = alive > 0, {}
    for name in frames[0].traits:
        totals = np.array([each.traits[name] for each in frames])
        found[_TRAIT + name] = summed(totals, kind, running[..., None])
    if (running & (alive != population)).any():
        x *= (population / np.maximum(alive, 1))[..., None, None]
    own_mean = x[..., _MUTATIONS] / np.where(kind > 0, kind, 1)
    taken_over = np.arange(len(times)) >= np.array(takeovers)[:, None]
    if survey:
        for name, (total, weight, *squares) in surveys.totals().items():
            found[name] = (
                summed(squares[0], total, weight > 0) if squares else summed(total, weight, running)
            )
        found["squares"] = summed(x**2, x, running[..., None, None])
    return found | {
        "least_m": summed((counts[:, :, 0] > 0).argmax(axis=2), np.sign(kind[..., 0]), running),
        "individuals": summed(x, kind[..., None], running[..., None, None]),
        "own_mean_m": summed(own_mean, own_mean, kind > 0),
        "takeovers": summed(taken_over.astype(float), alive, running),
    }


def _follow(ensemble: Ensemble, index: int, frames: Frames, survey: Survey, report: Report) -> int:
    """Take one replicate through the history, and give the first record after its takeover."""
    first, rule = ensemble.history[0], ensemble.engine
    run = (rule.engine if rule else Simulation)(
        first.model,
        population=first.population,
        seed=ensemble.seed,
        replicate=index,
        start=ensemble.start,
    )
    run._observe(frames, survey)
    for model, steps, population, shift, conversion in ensemble.history:
        if run.time or shift or not conversion:
            run.enter_epoch(model, population=population, shift=shift, conversion=conversion)
        run._run(steps, frames, survey, report)
        if run.lost_at is not None:
            break
    if run.takeover_at is None:
        return len(frames.times)
    record = int(frames.times.searchsorted(run.takeover_at))
    # One that a bottleneck brings about comes after the record of its step.
    return record + bool(frames.counts[record, 0].any())


def _sizes(ensemble: Ensemble) -> Counts:
    """N at each record."""
    steps, sizes = np.array([(epoch.steps, epoch.population) for epoch in ensemble.history]).T
    return np.asarray(sizes[steps.cumsum().searchsorted(ensemble.time)])


@np.errstate(divide="ignore", invalid="ignore")
def _mean_course(ensemble: Ensemble, sums: dict[str, Sums]) -> MeanCourse:
    cells, size, times = sums["individuals"], _sizes(ensemble)[:, None, None], ensemble.time
    running = sums["takeovers"].count.astype(np.int64)
    mean, spread = cells.x / (cells.count * size), cells.spread() / size
    error, (ratio, ratio_error) = spread / np.sqrt(cells.count), cells.estimate()
    spread_error = (
        root(sums["squares"].variance()).error / size if "squares" in sums else np.nan * mean
    )
    allowed = any(epoch.model.allows_takeover for epoch in ensemble.history)
    by_m, share = np.s_[..., :_KIND], np.s_[:, 1, _KIND]
    estimates: dict[str, tuple[Floats, Floats]] = {
        "takeover_fraction": proportion(np.where(allowed, sums["takeovers"].x, np.nan), running[0]),
        "fractions": (mean[by_m], error[by_m]),
        "fractions_spread": (spread[by_m], spread_error[by_m]),
        "sexual_fraction": (np.minimum(mean[share], 1), error[share]),
        "sexual_fraction_spread": (spread[share], spread_error[share]),
        "least_m": sums["least_m"].estimate(),
        "mean_m": (ratio[..., _MUTATIONS], ratio_error[..., _MUTATIONS]),
    }
    for name in _SURVEYED:
        if name not in sums:
            estimates[name] = Estimate(*np.full((2, len(times)), np.nan))
        elif name in LOADS:  # at step 0 no fate has gone unseen
            individuals = np.where(times > 0, sums[name].w, np.inf)
            estimates[name] = allowing_for_unseen(sums[name].estimate(), individuals)
        else:
            estimates[name] = sums[name].variance() if "variance" in name else sums[name].estimate()
    masked = np.ma.masked_invalid
    traits = {n.removeprefix(_TRAIT): s.estimate() for n, s in sums.items() if n.startswith(_TRAIT)}
    return MeanCourse(
        time=times,
        running=running,
        shape_error=masked(ratio_error[by_m]),
        mean_m_spread=masked(sums["own_mean_m"].spread()),
        traits={name: masked(value) for name, (value, _) in traits.items()},
        traits_error={name: masked(error) for name, (_, error) in traits.items()},
        **{name: masked(value) for name, (value, _) in estimates.items()},
        **{f"{name}_error": masked(error) for name, (_, error) in estimates.items()},
    )
