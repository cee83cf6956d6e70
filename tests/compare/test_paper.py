"""The figures, the ledger and the report, from very short runs."""

import html.parser
import io
import itertools
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from compare import load_results, paper
from compare._paper import claims as ledger
from compare._paper import report
from compare._paper.claims import CLAIMS, mean_field, simulations, verdicts
from compare._paper.figures import RECIPES, drawn
from compare._paper.runner import Runner
from compare._plot.style import encoded
from meanfield import Model

pytestmark = pytest.mark.slow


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


@pytest.mark.parametrize("workers", [1, 2])
def test_a_figure_that_fails_costs_no_other_output(sexevo, brief_runs, monkeypatch, workers):
    sound = RECIPES[16]
    monkeypatch.setitem(RECIPES, 1, sound._replace(number=1, rows=refuse))
    monkeypatch.setitem(RECIPES, 2, sound._replace(number=2, draw=int))
    error = sexevo(f"figures 1 2 16 --quick --seed 1 --workers {workers}", status=1).err
    assert "no luck" in error
    assert "also failed: int()" in error
    names = {file.name for file in Path("figures").iterdir()}
    assert names == {"fig02.csv", "fig02.json"} | {
        f"fig16.{e}" for e in ("csv", "json", "png", "pdf")
    }


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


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
    tags = Page(text).tags
    links = [value for _, values in tags for key, value in values.items() if key in ("src", "href")]
    sections = [values["id"] for tag, values in tags if tag == "h2"]
    assert clipped == []
    assert sections == ["findings", "tables", "ledger", "figures", "contests", "provenance"]
    assert [tag for tag, _ in tags].count("img") == len(RECIPES) == 18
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
