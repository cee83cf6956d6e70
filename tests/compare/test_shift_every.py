"""`shift_every`: a run in a changing environment is the history that it stands for."""

import numpy as np
import pytest

from compare import load_results, plot, run_sweep, side_by_side
from meanfield import Epoch, Model, iterate_history
from montecarlo import Plan, ReferenceSimulation, Simulation, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

MODEL = Model("A", gamma=0.5, loci=8, mu=3)
SHORT = {"population": 60, "replicates": 3, "burn_in": 7, "transient": 20, "steps": 50, "seed": 1}


@pytest.mark.parametrize("engine", [None, ReferenceSimulation])
def test_each_period_after_the_burn_in_begins_with_a_shift(engine):
    result = simulate(MODEL, shift_every=10, engine=engine, record_every=3, **SHORT)
    run = (engine or Simulation)(MODEL, population=60, seed=1, replicate=2, burn_in=7)
    run.advance(7)
    counts = []
    for step in range(70):
        if step % 10 == 0:
            run.enter_epoch(shift=1)
        run.advance()
        counts.append(run.counts)
    assert result.by_replicate[2] == pytest.approx(np.mean(counts[20:], axis=0) / 60)
    assert (result.series[2].counts == counts[22::3]).all()


def test_the_lengths_are_whole_periods():
    plan = Plan(MODEL, shift_every=30, **SHORT)
    assert (plan.burn_in, plan.transient, plan.steps) == (7, 30, 60)
    assert list(plan.shifts(8, 97)) == [37, 67]
    plan = Plan(MODEL, shift_every=1000)
    assert (plan.transient, plan.steps) == (1000, 16_000)


@pytest.mark.parametrize("steps", [200, 2100])
def test_the_swing_within_a_period_is_not_taken_for_drift(steps):
    sizes = {"population": 2000, "transient": 600, "steps": steps, "seed": 1}
    assert simulate(MODEL, shift_every=100, **sizes).status == "ok"


def test_what_is_sampled_is_sampled_at_every_phase():
    """A shift is followed by a selective sweep, so the end of a period is not typical of it."""
    model = Model("asexual", gamma=0.02, loci=4, survival_curve=[1, 0.8, 0.6, 0.4, 0.2])
    sizes = {"population": 300, "burn_in": 0, "transient": 60, "steps": 960, "replicates": 30}
    result = simulate(model, shift_every=60, seed=1, **sizes)
    run, diversity = Simulation(model, population=300, seed=2), np.zeros((40, 60))
    loads = np.zeros_like(diversity)
    for period, phase in np.ndindex(diversity.shape):
        run.enter_epoch(shift=int(phase == 0))
        deaths = run._totals().mortality[0, 0]
        run.advance()
        diversity[period, phase] = run.diversity
        loads[period, phase] = (run._totals().mortality[0, 0] - deaths) / 300
    means = diversity[1:].mean(axis=1)
    for name in ("diversity", "diversity_asexual"):
        error = np.hypot(getattr(result, f"{name}_error"), means.std(ddof=1) / len(means) ** 0.5)
        assert abs(getattr(result, name) - means.mean()) < 4 * error
        assert abs(diversity[1:, -1].mean() - means.mean()) > 8 * error
    load = loads[1:].mean(axis=1)
    error = np.hypot(result.load_asexual_error, load.std(ddof=1) / len(load) ** 0.5)
    assert abs(result.load_asexual - load.mean()) < 4 * error < 0.5 * load.mean()


@pytest.mark.parametrize("max_events", [1, None])
def test_a_search_for_precision_keeps_to_whole_periods(max_events):
    result = simulate(MODEL, shift_every=7, precision=0.02, max_events=max_events, **SHORT)
    assert result.plan.transient % 7 == result.plan.steps % 7 == 0
    assert simulate(**vars(result.plan)).records() == result.records()
    assert result.status == ("imprecise" if max_events else "ok")


def test_finite_gives_its_settled_average_with_its_caveat():
    frame = side_by_side(MODEL, shift_every=5, **SHORT).groupby("source").first()
    history = [Epoch(MODEL, steps=5, population=60, shift=1)] * 80
    settled = 100 * iterate_history(history, closure="finite").sexual_fraction[-5:].mean()
    assert frame.sexual_percent["finite"] == pytest.approx(settled, abs=0.05)
    assert "many_shifts" in frame.note_codes["finite"]
    assert frame.note_codes[["pool", "pair"]].tolist() == ["no_shift"] * 2


def test_it_combines_with_an_end_to_conversion():
    options = SHORT | {"shift_every": 10, "conversion_steps": 25, "burn_in": 0}
    frame = side_by_side(MODEL, closures="finite", **options)
    history = [Epoch(MODEL, steps=10, population=60, shift=1)] * 2 + [Epoch(steps=5, shift=1)]
    history += [Epoch(steps=5, conversion=False)] + [Epoch(steps=10, shift=1)] * 4
    expected = 100 * iterate_history(history, closure="finite").sexual_fraction[21:].mean()
    assert frame.sexual_percent[0] == pytest.approx(expected)


def test_it_is_an_axis_of_a_sweep(sexevo):
    sizes = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in SHORT.items())
    flags = f"--gamma 0.5 --loci 8 --mu 3 {sizes} --closures none"
    assert "between" in sexevo(f"sweep {flags} --shift-every 5,10,none --out shifts").out
    stored = load_results("shifts")
    assert stored.summary.seed.nunique() == 3
    assert plot(stored).axes[0].get_xlabel() == "steps between shifts"
    plain = run_sweep([MODEL], closures=[], **SHORT)
    assert stored.frame.percent[-len(plain) :].tolist() == plain.percent.tolist()
    assert "--shift-every 5" in stored.summary.command[0]


@pytest.mark.parametrize("period", [0, 2.5, 10**18])
def test_a_bad_period_is_refused(period):
    with pytest.raises((TypeError, ValueError), match=r"shift_every must be .* got"):
        simulate(MODEL, shift_every=period)


def test_finite_gives_up_at_once_where_it_would_take_hours():
    sizes = SHORT | {"replicates": 1, "transient": 200_000, "shift_every": 500}
    frame = side_by_side(Model("A", gamma=1e-6), closures="finite", **sizes)
    assert (frame.status[0], frame.note_codes[0]) == ("no_answer", "unsettled_shifts")
