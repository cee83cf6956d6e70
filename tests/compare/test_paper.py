"""The tables, the figures, the ledger and the report, mostly from very short runs."""

import io
import itertools
import json
import re
import time
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from compare import load_results, paper, paper_tables, plot
from compare._paper import claims as ledger
from compare._paper import intermittency, report, setups
from compare._paper.claims import CLAIMS, mean_field, simulations, verdicts
from compare._paper.figures import RECIPES, drawn
from compare._paper.intermittency import Window, critical_sigma, peak_count
from compare._paper.runner import Runner
from compare._paper.setups import as_in_the_paper
from compare._paper.tables import FITS, Fit, reconstructed, snapshot
from compare._plot.style import encoded
from compare.paper import TABLE_CASES
from meanfield import Model, State, fixed_point, iterate
from montecarlo import Simulation, simulate

pytestmark = pytest.mark.slow


SMALL = "tables --population 100 --replicates 2 --seed 3"


SLOW_A, FAST_A, *TABLE_TWO = TABLE_CASES


RUNS = [setups.planned(Model("A", gamma=gamma), 50, 2, 2, 5, 3) for gamma in (0.1, 0.2, 0.3)]


def test_the_tables_fit_80_columns_and_label_what_is_fitted(sexevo):
    text = sexevo(SMALL).out
    assert max(map(len, text.splitlines())) <= 80
    assert (text.count("Table I:"), text.count("Table II:"), text.count("(fitted)")) == (2, 2, 4)
    assert text.rstrip().endswith("python -m compare." + SMALL)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_tables_lose_no_weight_and_have_their_doubts_and_a_panel_each(sexevo):
    assert sexevo(f"{SMALL} --out tables.json").out == ""
    frame = load_results("tables.json").frame
    totals = frame.groupby(["table", "gamma", "sigma", "source"]).percent.sum().unstack()
    assert set(totals) == {"published", "pool", "pair", "finite", "snapshot", "montecarlo"}
    assert totals.drop(columns="published").to_numpy() == pytest.approx(100)
    assert set(frame.beta[frame.source == "pool"]) == {float("inf")}
    assert "few_mates" in frame.note_codes[frame.source == "pair"].iloc[0]
    assert len(plot(frame).axes) == 4
    chosen = paper_tables(population=30, replicates=4, precision=0.02, closures="finite", seed=1)
    assert set(chosen.source) == {"published", "finite", "montecarlo"}
    assert chosen.sexual_percent_stderr.max() <= 2


def test_published_cells_add_up_to_their_totals():
    for case in paper.TABLE_CASES:
        for cells, total in zip((case.asexual, case.sexual), case.totals, strict=True):
            assert float(sum(cells)) == pytest.approx(float(total), abs=0.11)


def worst_cell(case, percent):
    """In points, over the last two axes."""
    published = np.array([case.asexual, case.sexual], dtype=float)
    return abs(percent[..., :5] - published).max(axis=(-2, -1))


def pool_course(case, diploids, steps):
    start = State(haploids=[1 - diploids], strands=[2 * diploids])
    model = as_in_the_paper(case.model)
    path = iterate(model, closure="pool", steps=steps, start=start, record_every=20)
    return 100 * np.stack([path.asexual, path.sexual], axis=1)


@pytest.mark.parametrize("case", TABLE_CASES)
def test_every_published_cell_is_close_and_nobody_is_lost(case):
    percent = snapshot(case).percent
    assert worst_cell(case, percent) < (0.05 if case is SLOW_A else 0.35)  # 0.05 is rounding
    assert percent.sum() == pytest.approx(100)


@pytest.mark.parametrize("case", [FAST_A, TABLE_TWO[1]])
def test_the_factor_is_all_that_differs_from_pool(case):
    ours = reconstructed(as_in_the_paper(case.model), Fit(Fraction(1, 4), 500, factor=1))
    np.testing.assert_allclose(100 * ours, pool_course(case, 1 / 4, 500)[-1], atol=1e-9)


@pytest.mark.parametrize(("case", "steps"), [(SLOW_A, 20_000), (FAST_A, 4000)])
def test_the_factor_1_does_not_fit_table_one_with_a_start_and_stop_of_its_own(case, steps):
    for diploids in (1 / 9, 1 / 4, 1 / 2):
        assert worst_cell(case, pool_course(case, diploids, steps)).min() > 0.8
    settled = fixed_point(as_in_the_paper(case.model), closure="pool")
    assert worst_cell(case, 100 * np.array([settled.asexual, settled.sexual])) > 2


def test_the_factor_also_improves_table_two():
    printed = FITS["II"]._replace(factor=1)
    gaps = [
        max(worst_cell(c, 100 * reconstructed(as_in_the_paper(c.model), fit)) for c in TABLE_TWO)
        for fit in (FITS["II"], printed)
    ]
    assert gaps[0] < 0.35 < gaps[1]


def test_the_column_for_the_larger_gamma_needs_no_fitted_start():
    model = as_in_the_paper(FAST_A.model)
    other = reconstructed(model, Fit(Fraction(1, 100), 10_000))
    np.testing.assert_allclose(other, reconstructed(model, FITS["I"]), atol=1e-6)


def mixture(width, **weights):
    """10,000 steps around each centre `at_K`, in the given proportions."""
    rng = np.random.default_rng(1)
    centres = [float(name.removeprefix("at_").replace("_", ".")) for name in weights]
    chosen = rng.choice(centres, 10_000, p=np.array([*weights.values()]) / sum(weights.values()))
    return abs(chosen + width * rng.standard_normal(len(chosen)))


@pytest.mark.parametrize(
    ("means", "peaks"),
    [
        pytest.param(np.full(100, 3.0), 1, id="at rest"),
        pytest.param(np.zeros(100), 1, id="at the wild type"),
        pytest.param(mixture(0.05, at_2_45=1), 1, id="across two bins"),
        pytest.param(mixture(0.5, at_2=1), 1, id="broad"),
        pytest.param(np.linspace(1, 3, 10_000), 1, id="flat"),
        pytest.param(mixture(0.35, at_2=1, at_3=1), 1, id="a shallow dip"),
        pytest.param(mixture(0.1, at_2=1, at_3=30), 1, id="too small a second peak"),
        pytest.param(mixture(0.2, at_2=1, at_3=1), 2, id="a deep dip"),
        pytest.param(np.repeat([0.0, 3.0], 50), 2, id="equal peaks at both ends"),
        pytest.param(mixture(0.1, at_2=105, at_3=455), 2, id="unequal peaks"),
        pytest.param(mixture(0.1, at_1=1, at_2=3, at_3=2), 3, id="three"),
    ],
)
def test_one_peak_is_told_from_several(means, peaks):
    assert peak_count(means) == peaks


def test_a_window_is_split_only_if_both_populations_are():
    one, two = mixture(0.1, at_3=1), mixture(0.1, at_2=1, at_3=1)
    answers = [intermittency.is_split(Window(a, s)) for a in (one, two) for s in (one, two)]
    assert answers == [False, False, False, True]


def test_the_critical_sigma_is_the_first_crossing_of_one_half():
    shares = iter([(0.001, (0, 0)), (0.01, (0.25, 0.04)), (1, (0.75, 0.03)), (2, (0.1, 0))])
    assert critical_sigma(shares) == pytest.approx((0.1, 0.1 * np.log(100) / 0.5 * 0.025))
    assert next(shares)[0] == 2


@pytest.mark.parametrize("shares", [(0.1, 0.4), (0.6, 0.9), (0.6, 0.4, 0.9)])
def test_no_critical_sigma_is_made_up_outside_the_range(shares):
    assert critical_sigma((2.0**k, (share, 0.01)) for k, share in enumerate(shares)) is None


def test_in_phase_is_told_from_out_of_phase():
    angle = np.linspace(0, 20 * np.pi, 1000)
    lags = [
        intermittency.correlation(Window(np.sin(angle), np.sin(angle - lag)))
        for lag in (0.3, 1.6, 3)
    ]
    assert [value > intermittency.IN_PHASE for value in lags] == [True, False, False]
    assert intermittency.correlation(Window(np.sin(angle), np.ones(1000))) == 0


def test_both_populations_must_be_at_the_wild_type_together():
    early, late = np.array([3, 0.2, 3, 3]), np.array([3, 3, 0.2, 3])
    assert intermittency.reaches_wild_type(Window(early, early))
    assert not intermittency.reaches_wild_type(Window(early, late))
    assert not intermittency.reaches_wild_type(Window(early + 0.5, early + 0.5))


def test_theta_is_interpolated_as_a_power_of_sigma():
    thetas = [(sigma, (0.03 / sigma, 0)) for sigma in (0.001, 0.01, 0.1, 1)]
    assert intermittency.unit_theta(thetas) == pytest.approx((0.03, 0))
    assert intermittency.unit_theta(thetas[:2]) is None


def test_a_walk_weighs_each_m_by_its_viable_genotypes():
    weights = intermittency.walk(Model("B", loci=6, mu=3))
    counted = np.bincount([m for genotype in range(64) if (m := genotype.bit_count()) < 3])
    np.testing.assert_allclose(weights, counted / counted.sum())


def test_an_inbred_population_walks_and_an_outbred_one_does_not():
    runs = [setups.windows(ratio, population=100) for ratio in (2, 0.02)]
    inbred, outbred = Runner(seed=1).watch(runs)
    expected = intermittency.walk(runs[0].model)[3]

    def errors_off(run):
        share, error = run.average(lambda window: np.mean(window.asexual > 2.5))
        return abs(share - expected) / error

    assert errors_off(inbred) < 6 < errors_off(outbred)  # Student's t at p = 2e-4
    diversities = [run.average(lambda window: window.diversity)[0] for run in (inbred, outbred)]
    assert diversities[0] < 1 < diversities[1]


def test_workers_change_neither_the_results_nor_their_order():
    def everything(workers):
        runner, fractions = Runner(seed=1, workers=workers), []
        tasks = {lambda runner, run=run: runner.answer(run).cells: 1 for run in RUNS}
        cells = runner.each(tasks, fractions.append)
        assert fractions == pytest.approx([1 / 3, 2 / 3, 1])
        return cells, [done.summary() for done in runner.done]

    assert everything(1) == everything(2)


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


@pytest.mark.parametrize(
    ("measurement", "verdict"),
    [
        (verdicts.simulated("", Decimal("70"), 65.4, 0.1), "reproduced"),
        (verdicts.simulated("", Decimal("70"), 65.2, 0.1), "approximately"),
        (verdicts.simulated("", Decimal("70"), 79, 0.1), "not reproduced"),
        (verdicts.computed("", Decimal("2.43"), 2.434), "reproduced"),
        (verdicts.computed("", Decimal("2.430"), 2.434), "approximately"),
        (verdicts.deviation("", -0.13, None), "not reproduced"),
        (verdicts.bounded("", Decimal("0.06"), 0.001, None), "reproduced"),
        (verdicts.bounded("", Decimal("0.06"), 0.07, None), "approximately"),
        (verdicts.exact("", 2, 1), "not reproduced"),
        (verdicts.holds("", 0.6, 0.01, above=0.5), "reproduced"),
        (verdicts.holds("", 0.5, 0.01, above=0.5), "not reproduced"),
        (verdicts.seen_once("", 0.05, 0.01, usual=0.05), "reproduced"),
        (verdicts.seen_once("", 0.005, 0.005, usual=0.05), "approximately"),
        (verdicts.seen_once("", 0, 0, usual=0.05), "not reproduced"),
    ],
)
def test_verdicts_follow_from_the_printed_digits_and_the_papers_error(measurement, verdict):
    assert measurement.verdict == verdict


def test_the_worst_value_decides_and_a_close_call_is_marked():
    near, far = (verdicts.deviation("", value, 0.004) for value in (0.055, -0.2))
    assert verdicts.worst([near, far]).value == far.value
    assert (near.borderline(10), far.borderline(10)) == (True, False)
    assert not verdicts.worst([near, far]).borderline(10)  # whatever `near` is, `far` decides


def test_a_value_that_could_have_been_the_worst_makes_a_close_call():
    sure, vague = verdicts.deviation("", 0.1, 0.001), verdicts.deviation("", 0.09, 0.02)
    nested = verdicts.worst([verdicts.worst([sure, vague]), verdicts.deviation("", 0, 0.001)])
    assert (nested.value, nested.borderline(10), sure.borderline(10)) == (0.1, True, False)
    tie = verdicts.holds("", 0.51, 0.01, above=0.5)
    assert verdicts.worst([verdicts.holds("", 0.9, 0.01, above=0.5), tie]).borderline(10)


def claim_about(words):
    (claim,) = (claim for claim in CLAIMS if words in claim.text)
    return claim


def test_a_verdict_that_changes_with_the_seed_is_borderline():
    found = [
        claim_about("asexual distribution does not").measure(Runner(seed=seed)) for seed in (2, 3)
    ]
    assert [each.verdict for each in found] == ["not reproduced", "approximately"]
    assert [each.borderline(10) for each in found] == [True, True]


def test_a_verdict_comes_from_the_run(monkeypatch):
    runner = Runner(quick=True, seed=1)
    assert mean_field.period.measure(runner).verdict == "reproduced"
    monkeypatch.setattr(paper, "PERIOD", 3)
    assert mean_field.period.measure(runner).verdict == "not reproduced"


def test_the_takeover_claims_say_whose_rules_they_test():
    runner = Runner(quick=True, seed=1)
    assert claim_about("mitosis").measure(runner).verdict == "reproduced"
    without = simulations.taken_over(runner, Model("A", gamma=0.1, offspring=3))
    assert without.verdict == "not reproduced"
    assert all("is ours" in claim.text for claim in (claim_about("mitosis"), simulations.offspring))


def test_a_figure_comes_with_its_data_and_repeats_exactly(sexevo):
    assert "figures/fig16.png" in sexevo("figures 16 --quick --seed 1").out
    saved, data = load_results("figures/fig16.json"), pd.read_csv("figures/fig16.csv")
    assert set(data.source) == {"montecarlo", "finite", "pair", "published"}
    np.testing.assert_allclose(saved.frame.value, data.value)
    both = data.pivot_table("value", ["quantity", "time"], "source")
    errors = data.pivot_table("stderr", ["quantity", "time"], "source").montecarlo
    for closure in (both.pair, both.finite):
        assert (abs(both.montecarlo - closure) < 7 * errors).all()
    sexevo(saved.provenance["command"].removeprefix("python -m compare.") + " --out again")
    for name in ("fig16.csv", "fig16.png", "fig16.pdf"):
        assert Path("again", name).read_bytes() == Path("figures", name).read_bytes()


def refuse(_):
    raise RuntimeError("no luck")


def test_a_figure_that_fails_costs_no_other_output(sexevo, brief_runs, monkeypatch):
    sound = RECIPES[16]
    monkeypatch.setitem(RECIPES, 1, sound._replace(number=1, rows=refuse))
    monkeypatch.setitem(RECIPES, 2, sound._replace(number=2, draw=int))
    error = sexevo("figures 1 2 16 --quick --seed 1 --workers 2", status=1).err
    assert "no luck" in error
    assert "also failed: int()" in error
    names = {file.name for file in Path("figures").iterdir()}
    assert names == {"fig02.csv", "fig02.json", "fig16.csv", "fig16.json", "fig16.png", "fig16.pdf"}


def assert_keeps_released_columns(frame, name):
    stored = Path(__file__).parents[1] / "stored" / "3" / "columns.json"
    released = json.loads(stored.read_text())[name].split()
    assert set(released) <= set(frame.columns), name


def test_the_whole_paper(sexevo, brief_runs, monkeypatch):
    """One test, because the report holds every figure and claim, and they are slow to repeat."""
    clipped, count = [], itertools.count(1)

    def checked(draw, data, *arguments):
        number = next(count)
        files, inches = drawn(draw, data, *arguments)
        page = imread(io.BytesIO(files["png"]))
        if min(page[[0, -1]].min(), page[:, [0, -1]].min()) < 1:  # ink on its very edge
            clipped.append(number)
        assert np.isfinite(data.value[data.source == "montecarlo"]).any()
        sizes = data.dropna(subset="value").groupby("source").population.agg(set)
        assert sizes["finite"] >= sizes["montecarlo"], number
        assert_keeps_released_columns(data, f"fig{number:02d}")
        if number == 12:
            assert set(data.stride[data.source != "montecarlo"]) == {1}
        return files, inches

    def labelled(figure, *arguments):
        assert all(panel.get_ylabel() for panel in figure.axes)
        return encoded(figure, *arguments)

    hostile = CLAIMS[0]._replace(text="<script>alert(1)</script>")
    monkeypatch.setattr(ledger, "CLAIMS", (hostile, *CLAIMS[1:]))
    monkeypatch.setattr(report, "drawn", checked)
    monkeypatch.setattr("compare._paper.figures.encoded", labelled)
    sexevo("report --quick --seed 1 --workers 1 --out r.html")
    text = Path("r.html").read_text("utf-8")
    links = re.findall(r'(?:src|href)="(.*?)"', text)
    sections = re.findall(r'<h2 id="(.*?)"', text)
    assert clipped == []
    assert sections == ["findings", "tables", "ledger", "figures", "contests", "provenance"]
    assert text.count("<img") == len(RECIPES) == 18
    assert links
    assert all(link.startswith(("data:", "#")) for link in links)
    assert "&lt;script&gt;" in text
    assert "⟨m⟩<sub>s</sub>" in text
    assert "<script" not in text


def test_the_reports_contests_bear_out_its_headlines_and_their_command_repeats_them(
    sexevo, brief_runs
):
    section = report.contests(Runner(quick=True, seed=1, workers=1))
    (_, papers), (_, cloning) = section["findings"]
    assert "+0.0095 per step among Model B at σ = 0.01, and −0.00053 among asexuals" in papers
    assert "+0.0054 among Model B, and +0.037 among asexuals" in cloning
    assert "reaches 0.036" in cloning
    assert cloning.endswith("none can invade it.")
    printed = sexevo(section["command"].removeprefix("python -m compare.") + " --workers 1").out
    lines = [line.split() for line in printed.splitlines()]
    assert all(" ".join(row).split() in lines for row in section["blocks"][1].sections[0])


def test_the_ledger_in_each_format(sexevo, brief_runs, monkeypatch):
    monkeypatch.setattr(ledger, "CLAIMS", [claim for claim in CLAIMS if claim.section == "III B"])
    sexevo("claims --quick --seed 1 --out claims.json")
    assert_keeps_released_columns(load_results("claims.json").summary, "claims summary")
    frame = load_results("claims.json").frame.set_index("claim")
    assert frame.verdict["Model A's equations conserve the population."] == "reproduced"
    assert frame.verdict["Table II is the steady state of Model B's equations."] == "not reproduced"
    assert ((frame.verdict == "reproduced") == (frame.why == "")).all()
    assert max(map(len, sexevo("claims --quick --seed 1").out.splitlines())) <= 80
    assert sexevo("claims --quick --seed 1 --format latex").out.isascii()
    assert sexevo("claims --quick --seed 1 --format markdown").out.count("\n| ") == len(frame) + 2


def test_finite_is_solved_at_the_population_asked_for():
    runs = [setups.planned(Model("A"), size) for size in (100, 1000)]
    small, large = Runner(seed=1).answers(runs, "finite")
    assert small.get("sexual_percent") < large.get("sexual_percent") / 2
