"""Trials of a mutant in a resident."""

import dataclasses
import math
from unittest import mock

import numpy as np
import pytest
from scipy import stats

from benchmarks import coverage
from meanfield import Model, mutant_frequency
from montecarlo import Contest, DriftWarning, TrialCounts, contests, run_trials

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::montecarlo.DriftWarning")]

ASEXUAL, A = Model("asexual", gamma=0.1), Model("A", gamma=0.1)
B = Model("B", gamma=0.1, sigma=0.01)
CLONING = Model("A", gamma=0.1, mitosis=True, offspring=2)
SLOW = Model("B", gamma=0.1, sigma=1e-5, mitosis=True), Model("A", gamma=0.1, mitosis=True)
SMALL = Contest(B, A, population=30, mutants=5, trials=130, seed=1)


def counts_of(contest, **options):
    return run_trials([contest], **options)[0]


@pytest.mark.parametrize(
    ("model", "population", "mutants"),
    [
        (ASEXUAL, 20, 1),
        (A, 50, 15),
        (Model("B", gamma=0.5, sigma=0.02, hereditary=True, loci=63, dominance=0.2), 40, 10),
        (dataclasses.replace(CLONING, crossover=0.5, parthenogenesis=0.3), 12, 4),
    ],
)
def test_a_neutral_marker_fixes_by_its_share(model, population, mutants):
    counts = counts_of(Contest(model, model, population=population, mutants=mutants, seed=1))
    assert not counts.undecided
    assert stats.binomtest(counts.fixed, 1000, mutants / population).pvalue > 1e-4


@pytest.mark.parametrize(
    ("resident", "mutant", "mutants", "expected", "error"),
    [(B, A, 10, 0.511, 0.011), (A, B, 50, 0.065, 0.005), (ASEXUAL, CLONING, 10, 0.976, 0.005)],
)
def test_fixation_matches_a_separate_program(resident, mutant, mutants, expected, error):
    contest = Contest(resident, mutant, population=100, mutants=mutants, seed=1)
    share, own = counts_of(contest).fixation
    assert abs(share - expected) < 4 * math.hypot(error, own)


def test_a_large_population_follows_pair():
    times = [0, 100, 300]
    found = Contest(B, A, population=20_000, mutants=2000, trials=20, seed=1).frequencies(times)
    gaps = found.mean(axis=0) - mutant_frequency(B, A, frequency=0.1, times=times)
    assert (abs(gaps) <= 4.5 * stats.sem(found) + 1e-12).all()


def test_frequencies_are_those_of_the_counted_trials():
    contest = dataclasses.replace(SMALL, max_steps=600)
    counts, found = counts_of(contest), contest.frequencies(range(602))
    assert min(counts.fixed, counts.lost, counts.timed_out) > 0
    last = found[:, -1]
    assert [sum(last == 1), sum(last == 0), sum(np.isnan(last))] == [*counts[:2], counts.undecided]
    steps = (found[last == 1] < 1).sum(axis=1)
    batches = np.flatnonzero(last == 1) // 20
    sums, sizes = np.bincount(batches, steps - steps.mean()), np.bincount(batches)
    between = math.sqrt(sums @ sums / (len(steps) ** 2 - sizes @ sizes))
    assert counts.fixation_time == pytest.approx((steps.mean(), max(stats.sem(steps), between)))


@pytest.mark.statistical
def test_the_interval_covers_although_a_slow_resident_makes_a_batch_alike():
    pool = coverage.batches(Contest(*SLOW, population=30, mutants=5, transient=9600), 150)
    whole = TrialCounts(*pool.sum(axis=0))
    chance, runs = whole.fixed / whole.trials, coverage.resampled(pool, 1000, 1000)
    assert 0.92 < coverage.covered(runs, chance).mean() < 0.98
    assert coverage.covered((TrialCounts(*run[:6]) for run in runs), chance).mean() < 0.85
    for name in ("fixation", "fixation_time"):
        values, errors = np.array([getattr(run, name) for run in runs]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.15)
    for trials in (20, 40, 100):
        assert coverage.covered(coverage.resampled(pool, trials, 300), chance).mean() > 0.92


def test_trials_that_share_no_run_have_the_binomial_errors():
    counts = counts_of(dataclasses.replace(SMALL, transient=1000))
    alone = TrialCounts(*counts[:6])
    for name in ("fixation", "interval", "fixation_time"):
        assert getattr(counts, name) == pytest.approx(getattr(alone, name))


def test_a_given_transient_is_kept_and_doubted():
    contest = Contest(*SLOW, population=30, mutants=5, trials=20, transient=2400, seed=1)
    with pytest.warns(DriftWarning):
        assert counts_of(contest).drifting == 20


def test_long_trials_are_stored_as_they_end_and_not_run_again(monkeypatch):
    contest = dataclasses.replace(SMALL, trials=20)
    whole, kept, outcome, ended = counts_of(contest), {}, contests._outcome, []

    def slow(trial):
        if len(ended) == 7 and not ended.append(None):
            raise InterruptedError
        ended.append(trial)
        clock.return_value += 100
        return outcome(trial)

    monkeypatch.setattr(contests, "time", mock.Mock(monotonic=(clock := mock.Mock(return_value=0))))
    monkeypatch.setattr(contests, "_outcome", slow)
    with pytest.raises(InterruptedError):
        counts_of(contest, checkpoint=kept, workers=1)
    assert contest.counts(kept).trials == 7
    assert (counts_of(contest, checkpoint=kept, workers=1), len(ended)) == (whole, 21)


def test_records_without_their_starts_keep_their_trials_and_gain_the_neutral_chance():
    model, kept = Model("B", gamma=0.1, sigma=0.02, offspring=3), {}
    contest = Contest(model, model, population=100, mutants=50, trials=20, seed=1)
    whole = counts_of(contest, checkpoint=kept)
    (key,) = (key for key in kept if key.endswith(":0-20"))
    kept[key] = [0, 20, 0, 0, 0, 0]
    resumed = counts_of(contest, checkpoint=kept)
    assert (resumed.lost, resumed.neutral) == (20, whole.neutral)
    assert whole.neutral > 0.52


def test_a_checkpoint_is_used_grown_and_mended():
    whole, kept = counts_of(SMALL), {}
    counts_of(dataclasses.replace(SMALL, trials=70), checkpoint=kept)
    assert SMALL.counts(kept).trials == 60
    assert counts_of(dataclasses.replace(SMALL, seed=2), checkpoint=dict(kept)) != whole
    first, second, _ = sorted(key for key in kept if key.endswith((":0-20", ":20-40", ":40-60")))
    kept[second] = [1, "damaged"]
    assert counts_of(SMALL, checkpoint=kept) == whole
    kept[first] = [0, 0, 20, 0, 0, 0]
    assert counts_of(SMALL, checkpoint=kept).ended >= 20 > whole.ended
    assert not dataclasses.replace(SMALL, max_steps=50).counts(kept).trials


def test_the_mutants_come_at_a_random_point_of_a_shifts_period():
    model = Model("asexual", gamma=0, loci=1, survival_curve=[0.5, 1])  # still for 1000 steps
    lengths = {"burn_in": 0, "transient": 0, "max_steps": 250, "shift_every": 1000}
    contest = Contest(model, model, population=40, mutants=20, trials=100, seed=1, **lengths)
    unmoved = sum(contest.frequencies([250])[:, 0] == 0.5)
    assert stats.binomtest(unmoved, 100, 0.75).pvalue > 1e-4


def test_a_resident_that_cannot_last_leaves_all_undecided():
    counts = counts_of(Contest(Model("B", gamma=0.1, sigma=1), A, population=20, trials=30))
    assert (counts.ended, counts.fixation, counts.interval) == (30, (None, None), (0, 1))


@pytest.mark.parametrize(("fixed", "lost", "undecided"), [(0, 50, 0), (7, 0, 0), (3, 40, 9)])
def test_the_interval_is_wilsons_for_either_end_of_the_undecided(fixed, lost, undecided):
    counts = TrialCounts(fixed, lost, undecided)
    least, most = (stats.binomtest(k, counts.trials) for k in (fixed, fixed + undecided))
    ends = least.proportion_ci(method="wilson").low, most.proportion_ci(method="wilson").high
    assert counts.interval == pytest.approx(ends)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 1}, "population .* at least 2, got 1"),
        ({"population": 10, "mutants": 10}, "mutants .* from 1 to 9, got 10"),
        ({"trials": 0}, "trials .* got 0"),
        ({"max_steps": 0}, "max_steps .* got 0"),
        ({"transient": -1}, "transient .* got -1"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        Contest(A, B, **options)


def test_without_mutation_the_lengths_must_be_given():
    models = Model("asexual", gamma=0), Model("B", gamma=0, sigma=1)
    with pytest.raises(ValueError, match=r"gamma .* got 0\.0"):
        Contest(*models, transient=5)
    contest = Contest(*models, population=9, trials=5, burn_in=0, transient=0, max_steps=7)
    assert counts_of(contest).timed_out == 5  # one convert waits for ever
