"""The queue of runs behind the figures and the ledger."""

import threading

import numpy as np
import pytest

from compare._paper import probes, setups
from compare._paper.runner import Runner
from meanfield import Model
from montecarlo import simulate

RUNS = [setups.planned(Model("A", gamma=gamma), 50, 2, 2, 5, 3) for gamma in (0.1, 0.2, 0.3)]


def test_workers_change_neither_the_results_nor_their_order():
    def everything(workers):
        runner = Runner(seed=1, workers=workers)
        tasks = [
            lambda runner, run=run: runner.simulate([run])[0].answers["montecarlo"] for run in RUNS
        ]
        cells = [answer.cells for answer in runner.each(tasks)]
        return cells, [done.summary() for done in runner.done]

    assert everything(1) == everything(4)


def test_nothing_is_run_twice_or_unasked():
    runner = Runner(seed=1, workers=2)
    first, second = runner.each([lambda runner: runner.simulate(RUNS)] * 2)
    assert all(a is b for a, b in zip(first, second, strict=True))
    assert runner.solve(RUNS[0].model, "pair", 50) is runner.solve(RUNS[0].model, "pair", 500)
    assert sorted(map(list, (done.answers for done in runner.done))) == [
        *[["montecarlo"]] * 3,
        ["pair"],
    ]


def test_finite_is_solved_at_the_population_asked_for():
    runner = Runner(seed=1)
    small, large = (runner.solve(Model("A"), "finite", n).answers["finite"] for n in (100, 1000))
    assert small.number("sexual_percent") < large.number("sexual_percent") / 2


def test_a_watched_replicate_is_that_of_simulate():
    ((settings, averages),) = Runner(seed=1).watch(RUNS[:1], probes.time_average)
    result = simulate(**vars(RUNS[0]) | {"seed": settings["seed"]}, warn=False)
    np.testing.assert_allclose(averages, list(result.by_replicate.values()))


@pytest.mark.parametrize("transient", [0, 100])
def test_a_watched_run_that_loses_its_asexuals_is_an_error(transient):
    run = setups.planned(Model("B", gamma=0.1, sigma=0.9), 4, 0, transient, 100, 1)
    with pytest.raises(RuntimeError, match=r"last asexual was lost.*--sigma 0\.9.*another seed"):
        Runner(seed=1).watch([run], probes.series)


def test_a_failure_cancels_what_is_still_queued():
    runner = Runner(seed=1, workers=2)
    release, queued = threading.Event(), []

    def failing(runner):
        for _ in range(runner.workers):
            runner._queue.submit(release.wait, 10)
        queued.extend(runner.start(RUNS))
        raise ZeroDivisionError("on purpose")

    with pytest.raises(ZeroDivisionError, match="on purpose"):
        list(runner.each([failing]))
    release.set()
    assert [job.cancelled() for job in queued] == [True] * len(RUNS)
