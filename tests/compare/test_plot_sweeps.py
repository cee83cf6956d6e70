"""Curves and maps, mostly of made-up summaries whose every value is known."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.contour import ContourSet

from compare import load_results, plot, run_sweep
from meanfield import Model

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

GAMMAS, SIGMAS = np.geomspace(0.01, 0.5, 7).tolist(), np.geomspace(0.001, 0.3, 5).tolist()


def summary(sources=("pair", "montecarlo"), **axes):
    grid = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    usual = Model("B", gamma=0.1, sigma=0.01).columns | {"population": 100}
    frame = grid.assign(**{name: value for name, value in usual.items() if name not in axes})
    frame = frame.assign(status="ok", warnings="", command="")
    for offset, source in enumerate(sources):
        frame[f"{source}_sexual_percent"] = offset + 100 * frame.gamma + 30 * frame.sigma + frame.mu
        frame[f"{source}_mean_m_sexual"] = offset + frame.sigma
    if "montecarlo" in sources:
        frame["pair_total_variation"] = frame.sigma / 2
    return frame


def maps_of(figure):
    return [panel for panel in figure.axes if panel.get_title("left")]


def cells(panel):
    (mesh,) = (artist for artist in panel.collections if isinstance(artist, QuadMesh))
    return mesh.get_array().filled(np.nan)


def table(frame, column, y="sigma", x="gamma"):
    return frame.pivot(index=y, columns=x, values=column).to_numpy()


def legend(figure):
    (drawn,) = figure.legends
    return {handle.get_label(): handle for handle in drawn.legend_handles}


def marked(panel, marker):
    lines = (line for line in panel.lines if line.get_marker() == marker)
    return [tuple(point) for line in lines for point in line.get_xydata()]


def test_two_long_axes_give_maps_with_bars_contours_and_marks():
    frame = summary(gamma=GAMMAS, sigma=SIGMAS).sample(frac=1, random_state=1)
    drifting, lost, caveat = (frame.index == index for index in (3, 11, 22))
    frame.loc[drifting, "status"] = "drifting"
    frame.loc[lost, [*frame.filter(like="montecarlo"), "pair_total_variation"]] = np.nan
    frame["pair_note_codes"] = np.where(caveat, "inbreeding inbred", "")
    figure = plot(frame)

    theory, simulation, _, _, distance = panels = maps_of(figure)
    assert [panel.get_title("left") for panel in panels] == 2 * ["pair", "simulation"] + ["pair"]
    np.testing.assert_allclose(cells(simulation), table(frame, "montecarlo_sexual_percent"))
    np.testing.assert_allclose(cells(distance), 100 * table(frame, "pair_total_variation"))
    assert theory.collections[0].norm is simulation.collections[0].norm
    assert (distance.get_xlabel(), distance.get_ylabel()) == ("Γ", "σ")
    assert distance.get_yscale() == "log"
    bars = {axes.get_ylabel() for panel in figure.axes for axes in (panel, *panel.child_axes)}
    assert {"sexual share (%)", "distance from the\nsimulation (points)"} < bars
    (contours,) = (artist for artist in distance.collections if isinstance(artist, ContourSet))
    assert contours.levels.tolist() == [2, 10]

    def where(rows):
        return [tuple(point) for point in frame[rows][["gamma", "sigma"]].to_numpy()]

    assert (marked(simulation, "x"), marked(simulation, "o")) == (where(drifting), where(lost))
    assert (marked(theory, "x"), marked(theory, "o")) == (where(caveat), [])
    assert set(marked(distance, "x")) == set(where(drifting | caveat))
    assert list(legend(figure))[-2:] == ["doubtful: see its note", "lost, or no answer"]
    assert figure.get_suptitle() == "Model B, β = 10, μ = 4, L = 15, N = 100"


def test_a_third_parameter_is_a_row_of_panels():
    frame = summary(["pair"], gamma=GAMMAS, sigma=SIGMAS, mu=[3.0, 4.0])
    panels = maps_of(plot(frame, quantity="sexual_percent"))
    assert [panel.get_title("left") for panel in panels] == ["pair\nμ = 3", "pair\nμ = 4"]
    np.testing.assert_allclose(cells(panels[1]), table(frame[frame.mu == 4], "pair_sexual_percent"))
    left, _ = plot(frame, kind="curves", quantity="sexual_percent").axes
    assert len(left.lines) == len(SIGMAS)

    long = summary(["pair"], gamma=[0.1, 0.2], sigma=[0.1, 0.3], mu=np.arange(9.0))
    figure = plot(long, against=["gamma", "sigma"], quantity="sexual_percent")
    assert "6 of the 9 values of μ are shown" in legend(figure)


def test_a_strategy_without_a_parameter_spans_its_axis():
    model_a = summary(["pair"], gamma=GAMMAS, sigma=[0.0]).assign(strategy="A")
    frame = pd.concat([model_a, summary(["pair"], gamma=GAMMAS, sigma=SIGMAS)])
    a, b = maps_of(plot(frame, quantity="sexual_percent"))
    np.testing.assert_allclose(cells(a), [model_a.pair_sexual_percent] * len(SIGMAS))
    assert b.get_yscale() == "log"


def test_the_user_chooses_the_axes():
    frame = summary(["pair"], gamma=GAMMAS[:3], sigma=SIGMAS[:2])
    (panel,) = maps_of(plot(frame, kind="maps", against="sigma", quantity="mean_m_sexual"))
    np.testing.assert_allclose(cells(panel), table(frame, "pair_mean_m_sexual", "gamma", "sigma"))
    (panel,) = plot(frame, against=["sigma_ratio", "gamma"], quantity="sexual_percent").axes
    assert panel.lines[0].get_xdata() == pytest.approx(np.array(SIGMAS[:2]) / GAMMAS[0])


@pytest.mark.parametrize(("sources", "marker"), [(["pair"], "none"), (["pair", "montecarlo"], "o")])
def test_the_legend_has_every_curve_as_it_is_drawn(sources, marker):
    frame = summary(sources, gamma=GAMMAS, sigma=np.geomspace(0.001, 0.3, 12))
    figure = plot(frame, kind="curves", against="gamma", quantity="sexual_percent")
    entries = {label: handle for label, handle in legend(figure).items() if label.startswith("σ")}
    assert list(entries)[:3] == ["σ = 0.001", "σ = 0.00168", "σ = 0.00282"]
    lines = [line for line in figure.axes[0].lines if line.get_linestyle() == "-."]
    assert [handle.get_color() for handle in entries.values()] == [x.get_color() for x in lines]
    assert {handle.get_marker() for handle in entries.values()} == {marker}


def test_a_real_sweep_gives_the_same_maps_from_its_rows_and_its_summary(tmp_path):
    models = [
        Model("B", gamma=gamma, sigma=sigma, loci=4, mu=2)
        for gamma in (0.1, 0.2)
        for sigma in (0.01, 0.05, 0.95)
    ]
    short = {"population": 30, "replicates": 2, "transient": 30, "steps": 60, "seed": 1}
    frame = run_sweep(models, closures="pair", out=tmp_path, workers=1, **short)
    rows, stored = (maps_of(plot(x, kind="maps")) for x in (frame, load_results(tmp_path).summary))
    assert len(rows) == 7
    assert marked(rows[1], "o")  # at σ = 0.95 the asexuals are lost
    for ours, theirs in zip(rows, stored, strict=True):
        np.testing.assert_allclose(cells(ours), cells(theirs))
        assert [marked(ours, mark) for mark in "xo"] == [marked(theirs, mark) for mark in "xo"]


def test_the_variants_of_one_rule_go_by_their_settings_and_other_rules_by_name():
    frame = summary(["montecarlo"], rule_alarm=[2, 4, 6]).assign(rule_snooze=1)
    figure = plot(frame.assign(engine=[f"Clock(alarm={n})" for n in frame.rule_alarm]))
    assert figure.axes[0].get_xlabel() == "alarm"
    assert "Clock" not in figure.get_suptitle()
    panel = plot(frame.assign(engine=["Bell #0a1b", "Gong", "Clock"])).axes[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["Bell", "Gong", "Clock"]


def test_numbered_curves_are_spelt_out():
    curves = ["0.0 1.0 1.0", "0.0 0.0 0.123456"]
    figure = plot(summary(["pair"], cost=[0, 0.01, 0.02], activation_curve=curves, loci=[2]))
    assert figure.axes[0].get_xlabel() == "cost"
    assert {"activation curve = no. 2", "activation curve no. 2: 0, 0, 0.123"} < set(legend(figure))


def test_cells_of_all_or_nothing_get_one_border_and_no_contours():
    frame = summary(["pair"], mu=[1.0, 2.0, 3.0], beta=[1.0, 2.0])
    frame["pair_sexual_percent"] = 100.0 * (frame.mu > frame.beta)
    figure = plot(frame, kind="maps", against=["mu", "beta"], quantity="sexual_percent")
    _, border = maps_of(figure)[0].collections
    assert isinstance(border, LineCollection)
    assert sorted(edge.tolist() for edge in border.get_segments()) == [
        [[1.5, 0.5], [1.5, 1.5]],
        [[1.5, 1.5], [2.5, 1.5]],
        [[2.5, 1.5], [2.5, 2.5]],
    ]
    assert list(legend(figure)) == ["a jump between two cells"]


@pytest.mark.parametrize("kind", ["maps", "curves"])
def test_an_axis_of_separate_values_labels_each_without_overlap(kind):
    betas = [0.125, 0.25, 0.5, 1, 2, 5, 10, 200]
    frame = summary(("pool", "pair", "montecarlo"), beta=[*betas, np.inf], sigma=SIGMAS)
    figure = plot(frame, kind=kind, against="beta")
    figure.draw_without_rendering()
    labels = next(found for panel in figure.axes if (found := panel.get_xticklabels()))
    assert [label.get_text() for label in labels] == [*map(str, betas), "inf"]
    boxes = [label.get_window_extent() for label in labels]
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))


def test_close_values_keep_their_digits_and_those_that_vary_together_give_no_map():
    frame = summary(["pair"], gamma=GAMMAS, sigma=[0.10001, 0.10002])
    assert list(legend(plot(frame)))[1:] == ["σ = 0.10001", "σ = 0.10002"]
    assert "μ = 6" in legend(plot(summary(["pair"], gamma=GAMMAS).assign(mu=np.arange(7.0))))


def test_a_bad_choice_is_named():
    bad = {"kind": ["pie", "maps"], "against": ["beta", ["gamma"] * 2], "quantity": ["load", []]}
    for name, values in bad.items():
        for value in values:
            with pytest.raises(ValueError, match=f"{name}.* got"):
                plot(summary(["pair"], gamma=GAMMAS), **{name: value})
