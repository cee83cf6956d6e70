import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from compare import load_results, paper_tables, plot, run_sweep, side_by_side
from meanfield import Model, fixed_point, iterate
from montecarlo import Simulation, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODEL = Model("B", gamma=0.1, sigma=0.02, loci=8)
SHORT = {
    "population": 100,
    "replicates": 3,
    "burn_in": 20,
    "transient": 50,
    "steps": 100,
    "seed": 1,
}


def shows(panel, values):
    """Whether a line of the panel begins with these values, or these begin with it."""
    lines = [np.asarray(line.get_ydata(), dtype=float) for line in panel.lines]
    sizes = [min(len(line), len(values)) for line in lines]
    return any(
        size > 1 and np.allclose(line[:size], np.asarray(values)[:size], equal_nan=True)
        for line, size in zip(lines, sizes, strict=True)
    )


def test_distributions():
    for result in (simulate(MODEL, **SHORT), fixed_point(MODEL, closure="finite", population=100)):
        (panel,) = plot(result).axes
        assert shows(panel, 100 * result.asexual)
        assert shows(panel, 100 * result.sexual)
        assert "N = 100" in panel.get_title("left").replace("\n", " ")


def test_courses():
    series = Simulation(MODEL, population=100, seed=1).record(50)
    for result in (series, iterate(MODEL, closure="pair", steps=50)):
        assert shows(plot(result).axes[0], 100 * result.sexual_fraction)
    assert shows(plot(series).axes[1], series.mean_m_asexual)


def test_one_points_frame_shows_every_source_with_an_answer():
    frame = side_by_side(
        Model("A", gamma=0.1, offspring=2, loci=8), closures=["pool", "pair"], **SHORT
    )
    figure = plot(frame)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["pair", "simulation", "asexual", "sexual"]
    assert shows(figure.axes[0], frame.query("source == 'pair' and kind == 'sexual'").percent)


def test_a_sweep_in_each_of_its_forms(tmp_path):
    models = [Model("B", gamma=0.1, sigma=sigma, loci=8) for sigma in (0.01, 0.02, 0.03)]
    frame = run_sweep(models, out=tmp_path, **SHORT)
    saved = load_results(tmp_path)
    for x in (frame, saved, saved.summary, pd.read_csv(tmp_path / "results.csv")):
        share, _, sexual = plot(x).axes
        assert share.get_xlabel() == "σ"
        assert shows(share, saved.summary.finite_sexual_percent)
        assert shows(sexual, saved.summary.montecarlo_mean_m_sexual)


def test_the_papers_tables_get_a_panel_each():
    assert len(plot(paper_tables(population=50, replicates=2, seed=1, closures="pair")).axes) == 4


def test_a_users_axes_and_settings():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    point = fixed_point(MODEL, closure="pair")
    with mpl.rc_context({"font.size": 23, "lines.linewidth": 7}):
        before = dict(mpl.rcParams)
        assert plot(point, ax=right) is figure
        assert plot(point)._repr_png_().startswith(b"\x89PNG")
        assert dict(mpl.rcParams) == before
    assert (len(figure.axes), len(left.lines), figure.legends) == (2, 0, [])
    assert shows(right, 100 * point.sexual)
    assert plot(iterate(MODEL, closure="pool", steps=9), ax=left) is figure


def test_what_cannot_be_drawn_is_named():
    models = [
        Model("A", gamma=g, beta=b, mu=m, loci=4)
        for g in (0.1, 0.2)
        for b in (1, 2)
        for m in (1, 2)
    ]
    with pytest.raises(ValueError, match=r"one or two parameters.* got \['gamma', 'beta', 'mu'\]"):
        plot(run_sweep(models, simulation=False, closures="pair"))
    with pytest.raises(ValueError, match="x must hold a distribution, got none"):
        plot(side_by_side(Model("A", gamma=0), simulation=False))
    with pytest.raises(ValueError, match=r"x must have the columns .* got \['a'\]"):
        plot(pd.DataFrame({"a": [1]}))
    with pytest.raises(TypeError, match=r"x must be a result .* got 5"):
        plot(5)
    with pytest.raises(TypeError, match=r"ax must be .* got 'left'"):
        plot(fixed_point(MODEL, closure="pool"), ax="left")


def test_joined_and_filtered_frames_are_never_blended():
    models = [Model("A", gamma=gamma, loci=8) for gamma in (0.1, 0.2)]
    frame = run_sweep(models, closures=[], conversion_steps=[10, 150], **SHORT)
    late = frame.query("conversion_steps == 150 and kind == 'asexual' and m == 0")
    share, asexual, _ = plot(frame[frame.m == 0]).axes
    assert shows(share, late.sexual_percent)
    assert shows(asexual, late.mean_m)
    with pytest.raises(ValueError, match="one run of each point"):
        plot(pd.concat([frame, frame.assign(seed=frame.seed + 1)]))
