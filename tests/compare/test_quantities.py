"""The quantities beside the distributions, the spread and the notes, in each command."""

import pandas as pd
import pytest
from matplotlib.figure import Figure

import meanfield
from compare import load_results, over_time, plot, run_sweep, side_by_side
from meanfield import Epoch, Model, fixed_point, spread_history
from montecarlo import simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODEL = Model("B", gamma=0.1, sigma=0.05, loci=6, mu=2)
FLAGS = "--strategy B --gamma 0.1 --sigma 0.05 --loci 6 --mu 2 --seed 1 --closures pair"


def test_the_rows_have_each_sources_own_numbers():
    frame = side_by_side(MODEL, population=300, seed=1).groupby(["source", "kind"]).first()
    result = simulate(MODEL, population=300, seed=1)
    for source, found in {
        "montecarlo": result,
        **{c: fixed_point(MODEL, closure=c, population=300) for c in ("pair", "finite")},
    }.items():
        rows = frame.loc[source]
        assert rows.load.tolist() == pytest.approx([found.load_asexual, found.load_sexual])
        assert rows.heterozygosity.tolist() == pytest.approx([found.heterozygosity] * 2)
    simulated = frame.loc["montecarlo", "sexual"]
    assert simulated.load_stderr == pytest.approx(result.load_sexual_error)
    for name in ("diversity_asexual", "mean_m_asexual_variance"):
        assert abs(simulated[name] - frame[name]["finite"].max()) < 4 * simulated[f"{name}_stderr"]
    assert frame.load["pool"].isna().all()


def test_a_kind_that_has_died_out_has_no_means():
    model = Model("B", gamma=0.1, sigma=0.05, loci=6, mu=2, cost=0.3)
    history = [Epoch(model, steps=20), Epoch(steps=200, conversion=False)]
    course = over_time(history, closures="pair", simulation=False, record_every=20)
    lengths = {"burn_in": 0, "conversion_steps": 20, "transient": 200, "steps": 20}
    window = side_by_side(model, closures="pair", population=50, seed=1, **lengths)
    means = ["mean_m", "load", "heterozygosity"]
    assert course.query("time == 20")[means].notna().all(axis=None)
    for rows in course.query("time == 220"), window.query("source == 'pair'"):
        asexual, sexual = (rows[rows.kind == kind] for kind in ("asexual", "sexual"))
        assert 0 < sexual.percent.sum() < 1e-15
        assert (sexual[means].count().sum(), asexual.load.notna().all()) == (0, True)


def test_a_plots_key_leaves_out_a_closure_that_lacks_the_quantity():
    frame = over_time([Epoch(MODEL, steps=20)], simulation=False)
    labels = {text.get_text() for text in plot(frame, quantity="load").legends[0].get_texts()}
    assert labels & set(meanfield.CLOSURES) == {"pair", "finite"}


def test_a_dense_course_is_surveyed_only_if_asked():
    def loads(steps, **options):
        history = [Epoch(MODEL, steps=steps, population=200)]
        frame = over_time(history, closures=(), record_every=1, replicates=2, seed=1, **options)
        return frame.load.count()

    assert (loads(50) > 0, loads(1001), loads(1001, survey=True) > 0) == (True, 0, True)


@pytest.mark.parametrize(
    "command", ["run", "course --steps 20 --replicates 3", "sweep --population 100,200"]
)
@pytest.mark.slow
def test_text_has_the_rest_behind_show(sexevo, command):
    assert "load" not in sexevo(f"{command} {FLAGS}").out
    text = sexevo(f"{command} {FLAGS} --show load,heterozygosity").out
    assert ("load of the sexuals" in text, "--show load,heterozygosity" in text) == (True, True)


@pytest.mark.slow
def test_the_spread_stands_beside_the_same_means(tmp_path):
    plain, frame = (side_by_side(MODEL, closures="pair", seed=1, spread=s) for s in (False, True))
    assert frame.percent.equals(plain.percent)
    assert plain.sd.count() == plain.correlation_time.count() == 0
    rows, theory = frame.groupby("source").first(), meanfield.spread(MODEL)
    assert rows.sexual_percent_sd["pair"] == pytest.approx(100 * theory.sexual_fraction_sd)
    assert frame.sd[:7].tolist() == pytest.approx(100 * theory.asexual_sd)
    for name in ("sd", "sexual_percent_sd", "correlation_time"):
        assert abs(rows[name].diff().iloc[1]) < 4 * rows[f"{name}_stderr"]["montecarlo"], name
    assert set(frame.note) == {""}
    options = {"closures": "pair", "seed": 1, "population": 300, "out": tmp_path}
    before, after = run_sweep([MODEL], **options), run_sweep([MODEL], **options, spread=True)
    assert (after.percent.equals(before.percent), after.sd.notna().all()) == (True, True)
    pd.testing.assert_frame_equal(load_results(tmp_path).frame, after)


@pytest.mark.parametrize(
    ("model", "options", "code"),
    [
        (Model("A", gamma=0.001, loci=6), {"simulation": False}, "spread_off"),
        (Model("A", gamma=1, loci=6), {"simulation": False}, "no_spread"),
        (MODEL, {"conversion_steps": 10, "population": 50, "seed": 1}, "no_spread"),
    ],
)
@pytest.mark.slow
def test_the_row_says_where_the_spread_fails(model, options, code):
    row = side_by_side(model, closures="pair", spread=True, **options).iloc[0]
    assert code in row.note_codes.split()
    assert pd.isna(row.sexual_percent_sd) == (code == "no_spread")


def test_a_spread_needs_a_source_that_has_one():
    with pytest.raises(ValueError, match="spread needs pair or the simulation, got only pool"):
        side_by_side(MODEL, closures="pool", simulation=False, spread=True)


def test_in_time_the_spread_follows_n_and_ends_at_a_shift():
    history = [Epoch(MODEL, steps=30), Epoch(steps=10, population=200), Epoch(steps=10, shift=1)]
    frame = over_time(history, closures="pair", record_every=10, seed=1, spread=True)
    rows = frame.groupby(["source", "time"]).first()
    ours, simulated = rows.loc["pair"], rows.loc["montecarlo"]
    theory = 100 * spread_history(history[:2], record_every=10).sexual_fraction_sd
    assert ours.sexual_percent_sd[:-1].tolist() == pytest.approx(theory, rel=0.01)
    z = (ours.sexual_percent_sd - simulated.sexual_percent_sd) / simulated.sexual_percent_sd_stderr
    assert (z.count(), z.abs().max() < 4) == (4, True)
    assert ["spread_off" in ours.note_codes[step] for step in (30, 40)] == [False, True]
    assert "does not cover a shift" in ours.note[50]
    labels = [text.get_text() for text in plot(frame).legends[0].get_texts()]
    assert "spread that pair predicts (± SD)" in labels


def test_a_note_on_the_spread_does_not_hide_that_the_mean_is_off():
    model = Model("A", gamma=0.4, loci=40)
    with pytest.warns(UserWarning, match="distrust pair: it is .* points from the simulation"):
        side_by_side(model, closures="pair", population=200, steps=2000, seed=1, spread=True)


def test_show_says_what_it_lacks_and_gives_a_small_load_its_digits(sexevo):
    shown = sexevo("run --gamma 1e-5 --closures pair --no-simulation --show load,correlation_time")
    assert "no source has a value of correlation_time to show, which needs --spread" in shown.err
    load = fixed_point(Model("A", gamma=1e-5), closure="pair").load_asexual
    assert f"{load:.9f}" in shown.out


def test_the_least_m_and_the_loss_time_are_in_rows_and_plots():
    model, options = Model("B", gamma=0.1, sigma=0.5), {"closures": "pair", "seed": 1}
    sizes = {"population": 30, "replicates": 40}
    row = side_by_side(model, **sizes, **options).query("source == 'montecarlo'").iloc[0]
    result = simulate(model, seed=1, **sizes)
    course = over_time([Epoch(model, steps=100, population=30)], survey=False, **options)
    for name in ("least_m", "loss_time"):
        expected = getattr(result, name), getattr(result, f"{name}_error")
        assert (row[name], row[f"{name}_stderr"]) == pytest.approx(expected)
    (axes,) = plot(course, quantity="least_m").axes
    assert course.least_m.max() in [max(line.get_ydata()) for line in axes.lines]


@pytest.mark.parametrize("command", ["run --population 40", "sweep --population 10,100"])
def test_text_has_the_loss_time_if_any_replicate_is_lost(sexevo, command):
    flags = "--strategy B --gamma 0.1 --sigma 0.5 --seed 1 --closures pair"
    assert "steps to a loss" in sexevo(f"{command} {flags}").out


@pytest.fixture
def saved(monkeypatch):
    """The figures that would have been written."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **options: figures.append(figure))
    return figures


def test_show_chooses_what_a_sweep_plots(tmp_path, saved):
    run_sweep([MODEL], population=[100, 200], closures="pair", seed=1, out=tmp_path, show="load")
    labels = [panel.get_ylabel() for panel in saved[0].axes]
    assert labels == ["load of the asexuals", "load of the sexuals"]


def test_run_prints_the_spread_and_draws_both_autocorrelations(sexevo, saved):
    text = sexevo(f"run {FLAGS} --spread --plot run.png").out
    assert ("correlation time, steps" in text, "--spread" in text) == (True, True)
    panel = saved[0].axes[-1]
    assert (panel.get_xlabel(), len(panel.containers)) == ("lag (steps)", 2)
