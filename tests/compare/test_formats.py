"""Numbers, tables and warnings as people read them."""

import re
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from compare import load_results
from compare._text.documents import render
from compare._text.formats import MISSING, Code, Table, beside, number, score, with_error
from compare._text.words import footnotes

SHORT = "--population 60 --replicates 3 --burn-in 50 --transient 100 --steps 200 --seed 1"
SIZES = st.floats(-10, 3).map(lambda exponent: 10**exponent)


def test_rounding_hides_no_weight():
    assert [number(0), number(1e-9), number(-1e-9), number(None)] == ["0.00", "<0.01", "0.00", "–"]


def test_an_error_gets_the_digits_that_it_needs():
    assert with_error(48.412, 0.062) == "48.41 ± 0.06"
    assert with_error(0.03441, 0.00093) == "0.0344 ± 0.0009"
    assert with_error(1.234, 0.0101) == "1.234 ± 0.010"
    assert with_error(6.71e-5, 1.7e-5) == "6.7e-5 ± 1.7e-5"
    assert (with_error(100, 1e-14), with_error(0, 0)) == ("100.00", "0.00")
    assert with_error(1.5, float("nan")) == "1.50"
    assert [score(z) for z in (-0.04, 9.96, 247.3, 3.2e5)] == ["+0.0", "+10", "+247", "+3e5"]


@given(value=SIZES, error=SIZES, exact=SIZES, decimals=st.integers(0, 4))
def test_printed_numbers_give_the_true_error_and_z(value, error, exact, decimals):
    error = max(error, 1e-9 * value)
    shown, shown_error = map(float, with_error(value, error, decimals).split(" ± "))
    assert shown_error == pytest.approx(error, rel=1 / 6, abs=0)
    assert abs(shown - value) <= error / 5
    theory = beside(exact, value, error, decimals)
    z = ((0 if theory[0] == "<" else float(theory)) - shown) / shown_error
    assert z == pytest.approx((exact - value) / error, rel=0.27, abs=0.6)


def test_the_errors_that_run_prints_are_those_that_it_stores(sexevo):
    line = "run --strategy B --gamma 0.1 --sigma 0.05 --population 200 --seed 1"
    text = sexevo(line).out
    sexevo(f"{line} --out r.json")
    stored = load_results("r.json").frame.query("source == 'montecarlo' and m <= 6").stderr
    stored = stored[stored > 0]
    printed = [float(error) for error in re.findall(r"^m = .* ± (\S+)", text, re.M)]
    assert printed == pytest.approx(stored.tolist(), rel=1 / 6, abs=0)
    assert max(map(len, text.splitlines())) <= 80
    assert "part 1" not in text


def test_a_column_without_an_answer_is_left_out():
    table = Table("T", ["", "a", "b"], [[["x", MISSING, "1"]], [["y", "", MISSING]]])
    assert (table.header, table.rows) == (["", "b"], [["x", "1"], ["y", MISSING]])


def test_a_column_keeps_to_one_notation():
    small = with_error(3.35e-4, 4e-6)
    rows = [["1e-05", small, small, "+3e5"], ["0.1", "48.41 ± 0.06", "<1e-7", "-0.5"]]
    assert Table("T", list("abcd"), [rows]).rows == [
        ["0.00001", "0.000335 ± 0.000004", "3.35e-4 ± 0.04e-4", "+300,000"],
        ["0.1", "48.41 ± 0.06", "<1e-7", "-0.5"],
    ]


@pytest.mark.parametrize("style", ["text", "markdown", "latex", "csv"])
@pytest.mark.slow
def test_each_reason_is_said_once(sexevo, style):
    printed = sexevo(f"run --gamma 0.1 --loci 6 --offspring 2 {SHORT} --format {style}")
    said = " ".join((printed.err if style == "csv" else printed.err + printed.out).split())
    assert (said.count("does not cover"), said.count("too few events per step")) == (1, 1)
    assert style == "csv" or printed.out.count("pool") == 1  # in its reason, and in no table


def test_a_file_holds_the_warnings_that_the_terminal_shows(sexevo, tmp_path):
    printed = sexevo("run --no-simulation --closures pair --out r.txt")
    assert printed.err.count("too few events") == 1
    assert "too few events" in " ".join((tmp_path / "r.txt").read_text("utf-8").split())


def test_warnings_that_differ_in_their_numbers_share_a_note():
    rows = [
        ["N = 1,000 is below 40"],
        [],
        ["lost", "N = 5e-05 is below 40"],
        ["N = 20 is below 40"],
    ]
    assert footnotes(rows) == (
        ["a", "", "a,b", "a"],
        ["(a) N = 5e-05…1,000 is below 40.", "(b) lost."],
    )


@pytest.mark.parametrize("labels", [0, 2, 12])
def test_a_wide_table_is_cut_into_parts_that_lose_no_cell(labels):
    row = [f"{1000 + column}.5 ± 0.5" for column in range(14)]
    text = render([Table("Wide", list("abcdefghijklmn"), [[row]], labels)], "text")
    assert max(map(len, text.splitlines())) <= 80
    assert [cell for cell in row if cell not in text] == []


@pytest.mark.parametrize("separator", [",", "; "])
def test_a_long_command_fits_and_is_the_same_to_a_shell(separator):
    curve = separator.join(str(0.97**m) for m in range(30))
    words = ["python", "--survival-curve", curve, "--seed", "9" * 200, "--mitosis"]
    text = render([Code(shlex.join(words))], "text")
    assert max(map(len, text.splitlines())) <= 80
    assert shlex.split(text.replace("\\\n", "")) == words
