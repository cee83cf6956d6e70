"""The pictures of contests. Maps are mostly of made-up rates, whose every value is known."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

from compare import contest, load_results, plot
from meanfield import Model, mutant_frequency

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

ASEXUAL, A = Model("asexual", gamma=0.1), Model("A", gamma=0.1)
SIGMAS = np.geomspace(0.001, 0.1, 9).tolist()


def model_b(sigma):
    return Model("B", gamma=0.1, sigma=sigma)


def made_up(models, rate, **options):
    """The rows of `pair`, with `rate` of the resident's and the mutant's σ."""
    row = contest(ASEXUAL, A, simulation=False, workers=1, **options).iloc[0].to_dict()
    rows = []
    for pair in itertools.permutations(models, 2):
        for side, model in zip(("resident", "mutant"), pair, strict=True):
            name = model.strategy + f", σ = {model.sigma:g}" * (model.strategy == "B")
            row |= {side: name, f"{side}_strategy": model.strategy, f"{side}_sigma": model.sigma}
        rows.append(dict(row))
    frame = pd.DataFrame(rows)
    rates = rate(frame.resident_sigma, frame.mutant_sigma)
    return frame.assign(invasion_rate=rates, status="ok", note="", note_codes="")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def written(panel):
    """By resident and mutant, the text in each cell."""
    x, y = (
        [label.get_text().replace("\n", ", ") for label in axis.get_ticklabels()]
        for axis in (panel.xaxis, panel.figure.axes[0].yaxis)
    )
    places = ((*map(int, text.get_position()), text.get_text()) for text in panel.texts)
    return {(x[column], y[row]): text for column, row, text in places}


def zero_lines(panel):
    sets = (artist for artist in panel.collections if isinstance(artist, ContourSet))
    return [np.concatenate([path.vertices for path in lines.get_paths()]) for lines in sets]


@pytest.fixture(scope="module")
def one_pair():
    return contest(model_b(0.01), A, population=30, mutants=6, trials=100, seed=1, workers=1)


def test_one_pair_shows_the_trials_that_were_counted_their_mean_and_pair(one_pair):
    # A long fixation time makes the picture last until every trial is decided.
    figure = plot(one_pair.assign(fixation_time=30_000.0).iloc[[2]])
    *trials, mean = figure.axes[0].lines
    assert len(trials) == 25
    assert mean.get_ydata()[[0, -1]] == pytest.approx([0.2, one_pair.fixation.iloc[2]])
    figure = plot(one_pair)
    times, shares = figure.axes[0].lines[-1].get_data()
    assert shares == pytest.approx(mutant_frequency(model_b(0.01), A, frequency=0.2, times=times))
    assert figure.axes[0].get_title("left").startswith("A among B (σ = 0.01), Γ = 0.1")
    assert legend(figure) == ["the first 25 trials", "mean of 100 ± standard error", "pair (N → ∞)"]


def test_a_single_trial_has_no_error():
    frame = contest(A, ASEXUAL, population=10, trials=1, seed=1, workers=1)
    assert legend(plot(frame))[:2] == ["the first trial", "mean of 1"]


def test_two_contests_share_a_users_axes(one_pair):
    ax = Figure().subplots()
    plot(one_pair.iloc[:1], ax=ax)
    plot(contest(A, model_b(0.01), population=30, mutants=6, simulation=False, workers=1), ax=ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["pair (N → ∞)", "A among B (σ = 0.01)", "B (σ = 0.01) among A"]


def test_a_few_strategies_show_fixation_as_a_multiple_of_the_neutral_chance():
    frame = contest([A, model_b(0.1)], population=40, mutants=4, trials=100, seed=1, workers=1)
    rates, chances = map(written, plot(frame).axes[:2])
    b, (lost, won) = "B, σ = 0.1", frame[frame.source == "montecarlo"].itertuples()
    assert rates == {("A", "A"): "0", ("A", b): "−0.032", (b, "A"): "+0.1", (b, b): "0"}
    assert float(chances[b, "A"].split()[0]) == pytest.approx(won.fixed / 10)
    assert (lost.fixed, chances["A", b]) == (0, f"< {lost.fixation_high / 0.1:.2f}")
    assert chances["A", "A"] == "1"


def test_a_gain_within_the_noise_gets_no_colour_and_a_doubt_gets_a_mark():
    frame = made_up([ASEXUAL, A], lambda old, new: old, population=10).assign(
        source="montecarlo", fixation=0.2, fixation_stderr=0.04, status=["ok", "undecided"]
    )
    figure = plot(frame.assign(fixation_low=[0.09, 0.11], fixation_high=0.3), quantity="fixation")
    (mesh,) = (each for each in figure.axes[0].collections if isinstance(each, QuadMesh))
    assert mesh.get_array().tolist() == [[1, 2], [1, 1]]
    assert written(figure.axes[0])["A", "asexual"] == "2.0\n± 0.4*"
    assert "neutral, within the 95% interval" in legend(figure)
    assert any(entry.startswith("* doubtful") for entry in legend(figure))


def test_the_zero_lines_cross_where_no_mutant_invades():
    best = 0.013
    frame = made_up(
        map(model_b, SIGMAS), lambda old, new: np.log(old / best) ** 2 - np.log(new / best) ** 2
    )
    panel = plot(frame).axes[0]
    diagonal, *halves = zero_lines(panel)
    other = np.concatenate(halves)
    assert (panel.get_xscale(), panel.get_xlabel()) == ("log", "resident's σ (B)")
    assert diagonal[:, 0] == pytest.approx(diagonal[:, 1])
    assert np.sqrt(other.prod(axis=1)) == pytest.approx(best, rel=0.03)
    assert abs(np.log(other[:, 0] / other[:, 1])).min() < 0.2  # it reaches the diagonal
    assert other[:, 0].min() < best / 5 < 5 * best < other[:, 0].max()


def test_a_kink_on_the_diagonal_adds_no_line_beside_it():
    frame = made_up(map(model_b, SIGMAS), lambda old, new: np.maximum(old - new, 9 * (new - old)))
    (line,) = zero_lines(plot(frame).axes[0])
    assert line[:, 0] == pytest.approx(line[:, 1])


def test_other_strategies_stand_beside_a_range_and_no_rate_breaks_the_scale():
    frame = made_up([ASEXUAL, A, *map(model_b, SIGMAS[::-1])], lambda old, new: old - new)
    frame.loc[[5, 40], "invasion_rate"] = -np.inf, np.nan
    figure = plot(frame)
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert labels[:4] == ["asexual", "A", "B, σ = 0.001", "B, σ = 0.00178"]
    assert zero_lines(figure.axes[0])[0][:, 0].min() == pytest.approx(2)
    assert "lost, or no answer" in legend(figure)


def test_a_shared_parameter_or_one_sides_sigma_gives_curves():
    mutants = [Model("A", gamma=0.1, mitosis=True, cost=cost) for cost in (0, 0.02, 0.04)]
    frame = contest(ASEXUAL, mutants, simulation=False, workers=1)
    (panel,) = plot(frame).axes
    assert panel.get_xlabel() == "cost"
    assert panel.lines[-1].get_ydata().tolist() == frame.invasion_rate.dropna().tolist()
    frame = made_up([A, *map(model_b, SIGMAS)], lambda old, new: old - new)
    figure = plot(frame[frame.resident == "A"])
    assert (figure.axes[0].get_xlabel(), legend(figure)[-1]) == ("mutant's σ", "B among A")


def test_what_cannot_be_drawn_is_refused(one_pair):
    several = made_up([ASEXUAL, A], lambda old, new: old)
    for frame, options, message in [
        (one_pair, {"quantity": "fixation"}, "quantity does not apply to one contest"),
        (one_pair.iloc[[1]], {}, "the row of pair or of the simulation"),
        (several, {"kind": "maps"}, "kind does not apply to contests"),
        (several, {"quantity": "fixation"}, "one or more of invasion_rate, got .*fixation"),
        (several.assign(invasion_rate=np.nan), {}, "must hold some answer"),
        (pd.concat([several, several.assign(seed=2)]), {}, "one run of each"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot(frame, **options)


def test_the_command_draws_what_its_stored_rows_give(sexevo):
    sexevo(
        "contest --gamma 0.1 --strategy asexual --against --strategy A --mitosis --population 20 "
        "--trials 20 --seed 1 --workers 1 --out rows.json --plot pair.svg"
    )
    assert "mean of 20 " in Path("pair.svg").read_text("utf-8")
    for entry in legend(plot(load_results("rows.json"))):
        assert entry in Path("pair.svg").read_text("utf-8")
