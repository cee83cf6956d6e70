"""`over_time` and the command `course`."""

import itertools
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from compare import load_results, over_time, side_by_side
from meanfield import Epoch, Model, State, iterate, iterate_history
from montecarlo import Ensemble, Genomes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = Model("A", gamma=0.1, mu=2, loci=5)
HISTORY = [Epoch(SMALL, steps=45, population=200), Epoch(steps=20, population=50)]
FLAGS = "--gamma 0.1 --mu 2 --loci 5 --population 200 --steps 45 --then --population 50 --steps 20"


def by_time(frame, source):
    return frame[frame.source == source].groupby("time").first()


def warnings_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    assert {warning.filename for warning in caught} <= {__file__}
    return result, [str(warning.message) for warning in caught]


def test_rows_hold_each_source_at_each_time_with_its_epoch_and_distance():
    frame = over_time(HISTORY, replicates=20, record_every=20, seed=1)
    course = Ensemble(HISTORY, replicates=20, record_every=20, seed=1).run()
    simulated = by_time(frame, "montecarlo")
    assert simulated.index.tolist() == [0, 20, 40, 45, 60, 65]
    assert simulated.epoch.tolist() == [1, 1, 1, 1, 2, 2]
    assert simulated.population.tolist() == [200] * 4 + [50] * 2
    for column, values in {
        "sexual_percent": 100 * course.sexual_fraction,
        "sexual_percent_stderr": 100 * course.sexual_fraction_error,
        "sexual_percent_sd": 100 * course.sexual_fraction_spread,
        "mean_m": course.mean_m[:, 0],
        "mean_m_stderr": course.mean_m_error[:, 0],
        "mean_m_sd": course.mean_m_spread[:, 0],
        "stderr": 100 * course.fractions_error[:, 0, 0],
        "sd": 100 * course.fractions_spread[:, 0, 0],
        "stderr_of_kind": 100 * course.shape_error[:, 0, 0],
    }.items():
        np.testing.assert_allclose(simulated[column], values, rtol=1e-9, err_msg=column)
    path = iterate_history(HISTORY, closure="pair", record_every=20)
    excess = np.stack([path.asexual, path.sexual], axis=1) - course.fractions
    distance = abs(excess).sum(axis=(1, 2)) / 2
    np.testing.assert_allclose(by_time(frame, "pair").total_variation, distance, atol=5e-4)
    z = frame.query("source == 'pair' and time == 45 and kind == 'sexual' and m == 1").z.item()
    assert z == pytest.approx(excess[3, 1, 1] / course.fractions_error[3, 1, 1], abs=0.1)
    of_a_run = {"burn_in", "transient", "conversion_steps", "precision", "max_events"}
    of_a_run |= {"shift_every", "engine", "correlation_time", "correlation_time_stderr"}
    lacking = set(side_by_side(SMALL, simulation=False)) - set(frame) - of_a_run
    assert lacking == {"takeover_time", "takeover_time_stderr", "loss_time", "loss_time_stderr"}


def test_a_closure_is_followed_up_to_the_epoch_that_it_does_not_cover():
    history = [*HISTORY, Epoch(steps=10, shift=1)]
    frame, told = warnings_of(over_time, history, closures="pair", simulation=False)
    before, after = frame[frame.time <= 65], frame[frame.time > 65]
    assert before.groupby("time").percent.sum().to_numpy() == pytest.approx(100)
    assert (after.time.tolist(), set(after.status)) == (list(range(66, 76)), {"no_answer"})
    assert after.sexual_percent.isna().all()
    assert re.match("no answer from pair in epoch 3: .*shift", told[-1])


@pytest.mark.slow
def test_a_gap_is_measured_against_the_simulation_and_otherwise_expected():
    history = [Epoch(SMALL, steps=50, population=2000), Epoch(steps=100, population=20)]
    options = {"closures": ["pair", "finite"], "record_every": 50, "seed": 1}
    _, told = warnings_of(over_time, history, replicates=600, **options)
    (distrust,) = (text for text in told if text.startswith("distrust"))
    assert re.match(r"distrust pair in epoch 2: it is \d+\.\d points from the sim", distrust)
    _, told = warnings_of(over_time, history, simulation=False, **options)
    assert told[-1].startswith("distrust pair in epoch 2: ΓN = 2 is below")


def test_lost_replicates_are_counted_and_explained():
    history = [
        Epoch(Model("B", sigma=0.3), steps=8, population=6),
        Epoch(Model("B", sigma=1), steps=2),
    ]
    frame, told = warnings_of(over_time, history, closures=[], seed=1)
    rows = by_time(frame, "montecarlo")
    assert rows.status[[0, 8, 10]].tolist() == ["ok", "partly_lost", "asexuals_lost"]
    assert rows.note[8].startswith(f"{100 - rows.running[8]} of 100 replicates")
    assert ["in epoch 2: 100 of 100 replicates" in words for words in told] == [True]


@pytest.mark.parametrize(
    "start", [State(haploids=[3], strands=[0, 2]), Genomes(asexual=[0] * 30, sexual=[[1, 2]] * 10)]
)
def test_both_sides_begin_at_the_start(start):
    frame = over_time([Epoch(SMALL, steps=2)], start=start, seed=1)
    first = frame[frame.time == 0].groupby("source").first()
    np.testing.assert_allclose(first.sexual_percent, 25, atol=0.6)
    assert set(frame.population) == {40 if isinstance(start, Genomes) else 1000}


def test_the_default_interval_shows_a_period_of_two():
    frame = over_time([Epoch(Model("A", gamma=1), steps=800)], closures="pair", simulation=False)
    assert abs(np.diff(by_time(frame, "pair").mean_m.iloc[-4:-1])).min() > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": SMALL}, "history must be a list of Epoch"),
        ({"history": [*HISTORY, Epoch(Model("A"), steps=1)]}, "epoch 3: loci cannot change"),
        ({"history": [*HISTORY, Epoch(steps=1, population=10**9)]}, "epoch 3: population must"),
        ({"history": [Epoch(SMALL, steps=10**17)]}, "epoch 1: steps must be"),
        ({"history": itertools.repeat(Epoch(SMALL, steps=3))}, "history must have at most"),
        ({"start": np.zeros(1000)}, r"^start must be .{0,200}$"),
        ({"start": Genomes(asexual=[0])}, "population must be the size of start"),
        ({"closures": [], "simulation": False}, "closures must name one"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        over_time(**{"history": HISTORY} | arguments)


@pytest.mark.slow
def test_json_and_csv_hold_the_frame_of_the_same_history(sexevo):
    later = "--then --strategy B --sigma 0.02 --beta inf --then --shift 2 --steps 5 --cycles 2"
    line = f"course --seed 3 --start-diploids 0.25 {FLAGS} {later} --record-every 10"
    line += " --replicates 4"
    changed = Model("B", gamma=0.1, sigma=0.02, beta=np.inf, mu=2, loci=5)
    cycle = [HISTORY[1], Epoch(changed, steps=20), Epoch(steps=5, shift=2)]
    start = State(haploids=[3], strands=[2])
    live = over_time(HISTORY[:1] + 2 * cycle, record_every=10, start=start, replicates=4, seed=3)
    sexevo(f"{line} --out course.json --plot p.png")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    loaded = load_results("course.json")
    pd.testing.assert_frame_equal(loaded.frame, live)
    assert sexevo(f"{line} --format csv").out.upper() == live.to_csv(index=False).upper()
    ends = by_time(live, "finite").groupby("epoch")
    assert loaded.summary.time.tolist() == [45, 65, 85, 90, 110, 130, 135]
    np.testing.assert_allclose(loaded.summary.finite_sexual_percent, ends.sexual_percent.last())
    largest = loaded.summary.finite_largest_total_variation
    np.testing.assert_allclose(largest, ends.total_variation.max(), rtol=1e-5)


def test_conversion_is_switched_off_and_on_again(sexevo):
    epochs = "--steps 30 --then --conversion off --then --conversion on"
    sexevo(f"course --gamma 0.1 {epochs} --closures pair --no-simulation --out c.json")
    off, on = load_results("c.json").summary.pair_sexual_percent[1:] / 100
    stopped = iterate(Model("A", gamma=0.1), closure="pair", steps=90, conversion_steps=30)
    assert off == pytest.approx(stopped.sexual_fraction[60], abs=5e-4)
    assert on > stopped.sexual_fraction[90] + 0.1


def test_every_cycle_inherits_as_if_it_were_typed(sexevo):
    first, cycle = "--steps 2 --gamma 0.1", "--then --shift 1 --then --gamma 0.2 --steps 3"
    rest = "--closures pair --no-simulation --loci 4 --format csv"
    typed = sexevo(f"course {rest} {first} {' '.join([cycle] * 4)}")
    assert sexevo(f"course {rest} {first} {cycle} --cycles 4").out == typed.out


def test_a_flag_rests_without_its_strategy_and_a_ratio_holds_until_sigma_is_given(sexevo):
    line = "course --steps 1 --loci 2 --closures pool --no-simulation --strategy B --gamma 0.1"
    line += " --sigma 0.2 --then --strategy a --then --strategy B --then --sigma-ratio 3"
    sexevo(f"{line} --then --gamma 0.2 --then --sigma 0.5 --then --gamma 0.1 --out c.json")
    assert load_results("c.json").summary.sigma.tolist() == [0.2, 0, 0.2, 0.3, 0.6, 0.5, 0.5]


@pytest.mark.parametrize("steps", [10**5, 10**15])
def test_too_many_records_get_advice_that_holds(steps):
    history = [Epoch(SMALL, steps=steps), Epoch(steps=7), Epoch(steps=9)]
    with pytest.raises(ValueError, match=r"^record_every") as refused:
        over_time(history, record_every=1)
    found = re.search(r"at most ([\d,]+) .*use (\d+) or more", str(refused.value))
    most, advised = int(found[1].replace(",", "")), int(found[2])
    assert most / 2 < len(Ensemble(history, record_every=advised).time) <= most
