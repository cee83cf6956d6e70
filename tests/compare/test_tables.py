import io
import json

import pandas as pd
import pytest

from compare import load_results, paper, paper_tables

pytestmark = pytest.mark.slow

SMALL = "tables --population 100 --replicates 2 --seed 3"


def test_text_fits_80_columns_and_labels_what_is_fitted(sexevo):
    text = sexevo(SMALL).out
    assert max(map(len, text.splitlines())) <= 80
    assert (text.count("Table I:"), text.count("Table II:"), text.count("(fitted)")) == (2, 2, 4)
    assert "\x1b" not in text
    prose = " ".join(text.split())
    assert prose.count("fitted snapshot agrees within") == 4
    for label in ("a likely cause", "1/2, which a search found", "1/4 diploid, 16,600 steps"):
        assert label in prose
    assert text.rstrip().endswith("python -m compare." + SMALL)


def test_csv_loses_no_weight_and_matches_the_library(sexevo):
    frame = pd.read_csv(io.StringIO(sexevo(f"{SMALL} --format csv").out))
    totals = frame.groupby(["table", "gamma", "sigma", "source"]).percent.sum().unstack()
    assert set(totals) == {"published", "pool", "pair", "finite", "snapshot", "montecarlo"}
    assert totals.drop(columns="published").stack().dropna().to_numpy() == pytest.approx(100)
    assert totals.snapshot.notna().all()
    assert set(frame.beta[frame.source == "pool"]) == {float("inf")}
    library = paper_tables(population=100, replicates=2, seed=3, workers=1)
    assert frame.percent.tolist() == pytest.approx(library.percent.tolist())


def test_json_is_strict_and_loads_back(sexevo, tmp_path):
    assert sexevo(f"{SMALL} --out tables.json").out == ""
    document = json.loads((tmp_path / "tables.json").read_text(), parse_constant=pytest.fail)
    assert (document["format_version"], document["seed"]) == (5, 3)
    assert len(load_results("tables.json").summary) == 4


def test_closures_and_precision_can_be_chosen(sexevo):
    line = "tables --population 30 --replicates 4 --precision 0.02 --closures finite --seed 1"
    assert "pool" not in sexevo(line).out
    frame = pd.read_csv(io.StringIO(sexevo(f"{line} --format csv").out))
    assert set(frame.source) == {"published", "finite", "montecarlo"}
    assert (set(frame.precision), frame.sexual_percent_stderr.max() <= 2) == ({0.02}, True)


def test_published_cells_add_up_to_their_totals():
    for case in paper.TABLE_CASES:
        for cells, total in zip((case.asexual, case.sexual), case.totals, strict=True):
            assert float(sum(cells)) == pytest.approx(float(total), abs=0.11)
