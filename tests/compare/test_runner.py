"""The runs behind the figures and the ledger."""

import time

import numpy as np
import pytest

from compare._paper import setups
from compare._paper.runner import Runner
from meanfield import Model
from montecarlo import Simulation, simulate

RUNS = [setups.planned(Model("A", gamma=gamma), 50, 2, 2, 5, 3) for gamma in (0.1, 0.2, 0.3)]


def test_workers_change_neither_the_results_nor_their_order():
    def everything(workers):
        runner, fractions = Runner(seed=1, workers=workers), []
        tasks = {lambda runner, run=run: runner.answer(run).cells: 1 for run in RUNS}
        cells = runner.each(tasks, fractions.append)
        assert fractions == pytest.approx([1 / 3, 2 / 3, 1])
        return cells, [done.summary() for done in runner.done]

    assert everything(1) == everything(2)


def test_nothing_is_run_twice_or_unasked():
    runner = Runner(seed=1, workers=2)
    first, second = runner.each({lambda runner: runner.answers(RUNS): cost for cost in (1, 2)})
    assert all(a is b for a, b in zip(first, second, strict=True))
    larger = setups.planned(RUNS[0].model, 500)
    assert runner.answer(RUNS[0], "pair") is runner.answer(larger, "pair")
    assert sorted(list(done.answers) for done in runner.done) == [*[["montecarlo"]] * 3, ["pair"]]


def test_finite_is_solved_at_the_population_asked_for():
    runs = [setups.planned(Model("A"), size) for size in (100, 1000)]
    small, large = Runner(seed=1).answers(runs, "finite")
    assert small.get("sexual_percent") < large.get("sexual_percent") / 2


def test_a_watched_replicate_is_that_of_simulate():
    ((settings, averages),) = Runner(seed=1).watch(RUNS[:1], setups.time_average)
    result = simulate(**vars(RUNS[0]) | {"seed": settings["seed"]}, warn=False)
    np.testing.assert_allclose(averages, list(result.by_replicate.values()))


@pytest.mark.parametrize("transient", [0, 100])
def test_a_watched_run_that_loses_its_asexuals_is_an_error(transient):
    run = setups.planned(Model("B", gamma=0.1, sigma=0.9), 4, 0, transient, 100, 1)
    with pytest.raises(RuntimeError, match=r"last asexual was lost.*--sigma 0\.9.*another seed"):
        Runner(seed=1).watch([run], Simulation.record)


def test_a_failure_ends_the_other_tasks():
    ended = []

    def endless(runner):
        try:
            runner.elsewhere([(time.sleep, 600)] * 10)
        finally:
            ended.append(True)

    with pytest.raises(ZeroDivisionError, match="division"):
        Runner(seed=1, workers=2).each({lambda runner: time.sleep(0.5) or 1 / 0: 1, endless: 1})
    deadline = time.monotonic() + 30
    while not ended and time.monotonic() < deadline:
        time.sleep(0.01)
    assert ended
