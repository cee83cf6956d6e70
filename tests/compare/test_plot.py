"""`plot` of single results and histories, and the figures' look."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from compare import load_results, over_time, plot, run_sweep, side_by_side
from meanfield import Epoch, Model, fixed_point, iterate, iterate_history
from montecarlo import Simulation, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

MODEL = Model("B", gamma=0.1, sigma=0.02, loci=8)
SHORT = {"population": 100, "replicates": 3, "transient": 50, "steps": 100, "seed": 1}


def shows(panel, values):
    """Whether a line of the panel begins with these values, or these begin with it."""
    lines = [np.asarray(line.get_ydata(), dtype=float) for line in panel.lines]
    sizes = [min(len(line), len(values)) for line in lines]
    return any(
        size > 1 and np.allclose(line[:size], np.asarray(values)[:size], equal_nan=True)
        for line, size in zip(lines, sizes, strict=True)
    )


def labels(figure_or_axes):
    (legend,) = getattr(figure_or_axes, "legends", None) or [figure_or_axes.get_legend()]
    return [text.get_text() for text in legend.get_texts()]


def drawn(panel):
    """The lines that have data, and are no borders."""
    return [line for line in panel.lines if len(line.get_xdata()) > 2]


def test_one_points_frame_shows_every_source_with_an_answer():
    frame = side_by_side(
        Model("A", gamma=0.1, offspring=2, loci=8), closures=["pool", "pair"], **SHORT
    )
    figure = plot(frame)
    assert labels(figure)[1:] == ["pair", "simulation", "asexual", "sexual"]
    assert "doubtful" in labels(figure)[0]  # pair is, at this N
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


@pytest.mark.parametrize("name", ["1/run.json", "1/sweep", "4/sweep", "3/course.json", "4/contest"])
def test_what_a_release_stored_looks_the_same_from_a_csv_in_another_order(name):
    def picture(x):
        return plot(x)._repr_png_()

    frame = load_results(Path(__file__).parents[1] / "stored" / name).frame
    text = frame[frame.columns[::-1]].to_csv(index=False)
    assert picture(pd.read_csv(io.StringIO(text), float_precision="round_trip")) == picture(frame)


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(ValueError, match="x must hold a distribution, got none"):
        plot(side_by_side(Model("A", gamma=0), simulation=False))
    with pytest.raises(ValueError, match=r"x must have the columns .* got \['a'\]"):
        plot(pd.DataFrame({"a": [1]}))
    with pytest.raises(TypeError, match=r"x must be a result .* got 5"):
        plot(5)
    with pytest.raises(ValueError, match="kind does not apply to a FixedPoint, got 'maps'"):
        plot(fixed_point(MODEL, closure="pool"), kind="maps")
    with pytest.raises(TypeError, match=r"ax must be .* got 'left'"):
        plot(fixed_point(MODEL, closure="pool"), ax="left")


def test_joined_and_filtered_frames_are_never_blended():
    models = [Model("A", gamma=gamma, loci=8) for gamma in (0.1, 0.2)]
    frame = run_sweep(models, closures=[], conversion_steps=[10, None], **SHORT)
    late = frame.query("conversion_steps.isna() and kind == 'asexual' and m == 0")
    share, asexual, _ = plot(frame[frame.m == 0]).axes
    assert shows(share, late.sexual_percent)
    assert shows(asexual, late.mean_m)
    with pytest.raises(ValueError, match="one run of each point"):
        plot(pd.concat([frame, frame.assign(seed=frame.seed + 1)]))


def saved(figure, ending):
    file = io.BytesIO()
    figure.savefig(file, format=ending)
    return file.getvalue()


def test_vector_files_have_truetype_fonts(tmp_path):
    figure = pickle.loads(pickle.dumps(plot(fixed_point(MODEL, closure="pool"))))
    figure.savefig(tmp_path / "a.pdf")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    for ending in ("ps", "eps"):
        script = saved(figure, ending)
        assert b"/FontType 42" in script
        assert b"to Type 3" not in script
    with PdfPages(tmp_path / "pages.pdf") as pages:
        pages.savefig(figure)
        figure.savefig(pages, format="pdf")
        assert pages.get_pagecount() == 2
    users = Figure()
    users.text(0, 0, "theirs")
    assert b"/Type3" in saved(users, "pdf")
    assert b"to Type 3" in saved(users, "ps")


def test_threads_draw_alike_and_leave_the_settings():
    def draw(_):
        figure = plot(path)
        return b"/Type3" in saved(figure, "pdf"), figure._repr_png_()

    path = iterate(MODEL, closure="pool", steps=5)
    alone, before = draw(0), mpl.rcParams.copy()
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(draw, range(3))) == [alone] * 3
    assert dict.__eq__(mpl.rcParams, before)


def test_results_that_share_axes_are_told_apart():
    panel = Figure().subplots()
    panel.plot([0, 9], [1, 2], label="mine")
    for gamma in (0.1, 0.2):
        plot(iterate(replace(MODEL, gamma=gamma), closure="pair", steps=9), ax=panel)
    assert labels(panel) == ["mine", "Γ = 0.1", "Γ = 0.2"]
    assert panel.get_title("left").startswith("pair, Model B, σ = 0.02")
    for seed, label in [(1, None), (2, None), (3, "third")]:
        plot(Simulation(MODEL, population=50, seed=seed).record(9), ax=panel, label=label)
    entries = ["pair, Γ = 0.1", "pair, Γ = 0.2", "simulation (1)", "simulation (2)", "third"]
    assert labels(panel) == ["mine", *entries]
    colours = [line.get_color() for line in drawn(panel)]
    assert len(set(colours)) == 5
    assert [handle.get_color() for handle in panel.legend().legend_handles[1:]] == colours

    panel.clear()
    for closure in ("pool", "pair"):
        plot(fixed_point(MODEL, closure=closure), ax=panel)
    assert labels(panel)[-2:] == ["pair, asexual", "pair, sexual"]
    assert len({line.get_color() for line in drawn(panel)}) == 4


def test_a_history_has_its_mean_bands_closures_and_borders():
    history = [
        Epoch(MODEL, steps=20, population=100),
        Epoch(steps=10, population=30),
        Epoch(steps=10, shift=1),
    ]
    frame = over_time(history, replicates=5, record_every=5, seed=1, closures=["pair", "finite"])
    figure = plot(frame)
    share, _, sexual = figure.axes
    rows = frame.query("kind == 'sexual' and m == 0")
    simulated = rows[rows.source == "montecarlo"]
    assert shows(share, simulated.sexual_percent)
    assert shows(sexual, simulated.mean_m)
    assert shows(share, rows.sexual_percent[rows.source == "finite"])
    for band, width in zip(share.collections, ("sd", "stderr"), strict=True):
        top = (simulated.sexual_percent + simulated[f"sexual_percent_{width}"]).max()
        assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(top)
    borders = [line.get_xdata()[0] for line in sexual.lines if len(line.get_xdata()) == 2]
    assert borders == [20, 30]
    assert [text.get_text() for text in share.texts] == ["N = 30", "shift of 1"]
    assert {"pair (no answer after step 30)", "simulation, mean of 5"} < set(labels(figure))
    path = plot(iterate_history(history, closure="finite"))
    assert [line.get_xdata()[0] for line in path.axes[0].lines[1:]] == borders
    assert path.get_suptitle().endswith("N = 100")
    (only,) = plot(frame, quantity="mean_m_sexual").axes
    assert shows(only, simulated.mean_m)
    with pytest.raises(ValueError, match="x must hold one history"):
        plot(pd.concat([frame, frame]))


def test_distributions_and_courses():
    for result in (simulate(MODEL, **SHORT), fixed_point(MODEL, closure="finite", population=100)):
        (panel,) = plot(result).axes
        assert (shows(panel, 100 * result.asexual), shows(panel, 100 * result.sexual)) == (
            True,
            True,
        )
        assert "N = 100" in panel.get_title("left").replace("\n", " ")
    series = Simulation(MODEL, population=100, seed=1).record(50)
    for result in (series, iterate(MODEL, closure="pair", steps=50)):
        assert shows(plot(result).axes[0], 100 * result.sexual_fraction)
    assert shows(plot(series).axes[1], series.mean_m_asexual)


def test_a_users_axes_are_drawn_in_and_their_style_neither_changes_nor_spoils_the_look():
    left, right = (figure := Figure()).subplots(1, 2)
    point = fixed_point(MODEL, closure="pool")
    usual = plot(point)._repr_png_()
    theirs = {"font.size": 23, "font.family": "serif", "lines.linewidth": 7, "axes.grid": True}
    with mpl.rc_context(theirs | {"axes.facecolor": "k", "savefig.bbox": "tight"}):
        before = dict(mpl.rcParams)
        assert plot(point, ax=right) is figure
        assert (plot(point)._repr_png_(), dict(mpl.rcParams)) == (usual, before)
    assert (len(figure.axes), len(left.lines), figure.legends) == (2, 0, [])
    assert shows(right, 100 * point.sexual)
