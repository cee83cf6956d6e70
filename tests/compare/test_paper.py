"""The figures, the ledger and the report, from very short runs."""

import html.parser
import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from compare import load_results, paper
from compare._render.canvas import encoded
from compare._reproduction import ledger, report
from compare._reproduction.claims import CLAIMS, limits, takeover, verdicts
from compare._reproduction.figures import RECIPES, drawn
from compare._reproduction.runner import Runner
from meanfield import Model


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
    assert verdicts.worst([near, far]) is far
    assert (near.borderline(2), far.borderline(2)) == (True, False)


def test_a_verdict_comes_from_the_run(monkeypatch):
    runner = Runner(quick=True, seed=1)
    assert limits.period.measure(runner).verdict == "reproduced"
    monkeypatch.setattr(paper, "PERIOD", 3)
    assert limits.period.measure(runner).verdict == "not reproduced"


def test_the_takeover_claims_say_whose_rules_they_test():
    runner = Runner(quick=True, seed=1)
    assert takeover.mitosis.measure(runner).verdict == "reproduced"
    without = takeover.taken_over(runner, [Model("A", gamma=0.1, offspring=3)])
    assert without.verdict == "not reproduced"
    assert all("is ours" in claim.text for claim in (takeover.mitosis, takeover.offspring))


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


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


def test_the_whole_paper(sexevo, brief_runs, monkeypatch):
    """One test, because the report holds every figure and claim, and they are slow to repeat."""
    clipped = []

    def checked(recipes, *arguments):
        for figure in drawn(recipes, *arguments):
            recipe, data, files, _ = figure
            page = imread(io.BytesIO(files["png"]))
            if min(page[[0, -1]].min(), page[:, [0, -1]].min()) < 1:  # ink on its very edge
                clipped.append(recipe.number)
            assert np.isfinite(data.value[data.source == "montecarlo"]).any()
            sizes = data.dropna(subset="value").groupby("source").population.agg(set)
            assert sizes["finite"] >= sizes["montecarlo"], recipe.number
            yield figure

    def labelled(figure, *arguments):
        assert all(panel.get_ylabel() for panel in figure.axes)
        return encoded(figure, *arguments)

    hostile = CLAIMS[0]._replace(text="<script>alert(1)</script>")
    monkeypatch.setattr(ledger, "CLAIMS", (hostile, *CLAIMS[1:]))
    monkeypatch.setattr(report, "drawn", checked)
    monkeypatch.setattr("compare._reproduction.figures.encoded", labelled)
    sexevo("report --quick --seed 1 --workers 1 --out r.html")
    text = Path("r.html").read_text("utf-8")
    tags = Page(text).tags
    links = [value for _, values in tags for key, value in values.items() if key in ("src", "href")]
    sections = [values["id"] for tag, values in tags if tag == "h2"]
    assert clipped == []
    assert sections == ["findings", "tables", "ledger", "figures", "provenance"]
    assert [tag for tag, _ in tags].count("img") == len(RECIPES) == 18
    assert all(link.startswith(("data:", "#")) for link in links)
    assert "&lt;script&gt;" in text
    assert "⟨m⟩<sub>s</sub>" in text
    assert "<script" not in text


def test_the_ledger_in_each_format(sexevo, brief_runs, monkeypatch):
    monkeypatch.setattr(ledger, "CLAIMS", [claim for claim in CLAIMS if claim.section == "III B"])
    sexevo("claims --quick --seed 1 --out claims.json")
    frame = load_results("claims.json").frame.set_index("claim")
    assert frame.verdict["Model A's equations conserve the population."] == "reproduced"
    assert frame.verdict["Table II is the steady state of Model B's equations."] == "not reproduced"
    assert ((frame.verdict == "reproduced") == (frame.why == "")).all()
    assert max(map(len, sexevo("claims --quick --seed 1").out.splitlines())) <= 80
    assert sexevo("claims --quick --seed 1 --format latex").out.isascii()
    assert sexevo("claims --quick --seed 1 --format markdown").out.count("\n| ") == len(frame) + 2
