"""Numbers and tables as people read them, and LaTeX that compiles and fits an article."""

import ast
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from cases import VARIANTS, model_of
from hypothesis import given
from hypothesis import strategies as st

from compare._paper import claims as ledger
from compare._paper.claims import CLAIMS, verdicts
from compare._text.documents import render
from compare._text.formats import MISSING, Code, Table, beside, number, score, with_error
from compare._text.latex import PREAMBLE, escaped
from compare._text.words import footnotes
from meanfield import Model, symbolic

SHORT = "--population 60 --replicates 3 --burn-in 50 --transient 100 --steps 200 --seed 1"
CURVE = ",".join(str(0.97**m) for m in range(7))
COMMANDS = [
    "tables --population 50 --replicates 2 --closures pool,pair --seed 3",
    f"run --strategy B --gamma 0.1 --sigma 0.05 --loci 6 {SHORT}",
    f"run --gamma 0.1 --loci 6 --survival-curve {CURVE} --mitosis --cost 0.01 {SHORT}",
    "run --gamma 1e-9 --beta inf --closures pool,pair --no-simulation",
    f"run --strategy B --sigma 1 --gamma 0 --loci 3 {SHORT}",
    "sweep --gamma 1e-5:0.1:12:log --beta 1:11:11,inf --loci 4 --closures pool --no-simulation",
    "sweep --strategy B --gamma 0.1,0.0123456789 --sigma 0.05,0.0123456789 --loci 2 --mu 2 "
    "--activation-curve 'none;0,0.5,1' --parthenogenesis 0,0.1 --dominance 0,0.0123456789 "
    f"--mitosis --closures none {SHORT}",
    "course --gamma 0.05 --loci 6 --population 50 --steps 60 --then --population 20 --steps 20 "
    "--then --beta inf --shift 1 --steps 20 --replicates 4 --seed 1",
    "claims --quick --seed 1",
    "course --gamma 0.05 --loci 6 --steps 20 --closures pair --no-simulation",
    "course --gamma 0.1 --loci 6 --steps 20 --closures pair --no-simulation",
]


@pytest.fixture
def pdflatex(tmp_path):
    """Compile a body as an article, and return what the log has to complain of."""
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("REQUIRE_LATEX") == "1" else pytest.skip)("needs pdflatex")

    def complaints(body, size="10pt", runs=1):
        document = rf"\documentclass[{size}]{{article}}{PREAMBLE}\begin{{document}}"
        (tmp_path / "paper.tex").write_text(f"{document}\n{body}\n\\end{{document}}\n", "ascii")
        command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
        (tmp_path / "paper.aux").unlink(missing_ok=True)
        for _ in range(runs):
            subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=100, check=False)
        log = (tmp_path / "paper.log").read_text("latin-1")
        assert "Output written" in log
        return re.findall(r"^(?:!|Overfull|Missing char|.*(?:multiply def|too large)).*", log, re.M)

    return complaints


@pytest.fixture
def every_claim_unmeasured(monkeypatch):
    """All their words, without the minutes that their numbers take."""
    found = verdicts.holds("⟨m⟩_s at Γ = 1e-05", -0.3, 1e-7, above=0.5)
    claims = [claim._replace(measure=lambda runner: found) for claim in CLAIMS]
    monkeypatch.setattr(ledger, "CLAIMS", claims)


@pytest.mark.latex
@pytest.mark.usefixtures("every_claim_unmeasured")
def test_every_command_fits_an_article(sexevo, pdflatex):
    fragments = [sexevo(f"{line} --workers 1 --format latex").out for line in COMMANDS]
    for line, latex in zip(COMMANDS, fragments, strict=True):
        tables = latex.count(r"\begin{longtable}") + latex.count(r"\begin{tabular}")
        labels = set(re.findall(r"\\label\{tab:[\w.-]+\}", latex))
        assert tables == latex.count(r"\caption{") == len(labels), line
        assert tables or "no answer from" in latex, line
        prose = re.sub(r"(?s)\\begin\{verbatim\}.*|\\label\{.*?\}|\$.*?\$", "", latex)
        assert not re.findall(r"`|\binf\b|\bnan\b|[ {]-\d|\de[+-]\d|\?", prose), line
    assert "Warning: distrust pool and pair" in fragments[3]
    assert len(re.findall(r"^\S+ & \S+ & .* \\\\$", fragments[5], re.M)) >= 144
    assert "(part 2 of" in fragments[6]
    assert pdflatex("\n".join(fragments), runs=2) == []  # the second compares the labels
    for size in ("10pt", "11pt", "12pt"):
        assert pdflatex("\n".join(fragments), size) == []
        assert pdflatex("\n".join(fragments), f"{size},twocolumn") == []
    assert [i for i, latex in enumerate(fragments) if "{longtable}{" in latex] == [5, 8]


@pytest.mark.latex
def test_the_equations_fit_an_article(pdflatex):
    equations = [symbolic.pool_equations(model_of(variant, loci=64)) for variant in VARIANTS]
    equations.append(symbolic.pool_equations(Model("B"), printed_eq14=True))
    assert pdflatex("\n\\clearpage\n".join(each.latex() for each in equations), "12pt") == []


@pytest.mark.latex
def test_a_table_of_any_width_fits_and_a_line_that_does_not_is_noticed(pdflatex):
    cells = ["not reproduced", with_error(-1.2e-7, 3e-9), "<0.01", "MWMW", "12,345 ± 678", "+247"]
    tables = [
        Table(f"{count} of {cell}", ["⟨m⟩_a"] * count, [[[cell] * count]], labels=count // 2)
        for count in (3, 5, 7, 9, 12, 30)
        for cell in cells
    ]
    assert pdflatex(render(tables, "latex"), "11pt") == []
    assert (
        "Overfull" in pdflatex(symbolic.pool_equations(Model("A", loci=1)).latex(expanded=True))[0]
    )


@pytest.mark.latex
@pytest.mark.parametrize("options", ["12pt", "12pt,twocolumn"])
def test_many_tables_of_any_height_fit(pdflatex, options):
    heights = [*range(24, 40), *[3] * 60]
    tables = [Table("Tall " * 30, ["m"] * 9, [[["1.23"] * 9] * rows]) for rows in heights]
    assert pdflatex(render(tables, "latex"), options) == []


@pytest.mark.latex
def test_every_character_that_the_source_can_print_is_translated(pdflatex):
    root = Path(__file__).parents[2]
    characters = set()
    for path in (
        p for part in ("meanfield", "montecarlo", "compare") for p in (root / part).rglob("*.py")
    ):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        documentation = {node.value for node in nodes if isinstance(node, ast.Expr)}
        if not {"_explorer", "figures", "terminal.py", "formats.py"} & set(path.parts):
            texts = (
                n.value for n in nodes if isinstance(n, ast.Constant) and n not in documentation
            )
            characters |= {
                c for text in texts if isinstance(text, str) for c in text if c.isprintable()
            }
    characters -= {"?", "\u0301", "\u0303", "\u0308"}
    assert [c for c in characters if "?" in escaped(c)] == []
    assert pdflatex(escaped(" ".join(sorted(characters)))) == []


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("β = inf, N = 1,000", r"$\beta = \infty$, $N = 1{,}000$"),
        ("-0.5 is well-known, 2-3 times", "$-0.5$ is well-known, 2-3 times"),
        ("1e-05 or 2.5e+07", r"$10^{-5}$ or $2.5{\times}10^{7}$"),
        ("-1.2e-6 ± 0.3e-6", r"$(-1.2\pm 0.3){\times}10^{-6}$"),
        ("⟨m⟩_s, n_D and max_events", r"$\langle m\rangle _s$, $n_D$ and max\_events"),
        ("see `note` or --max-events", r"see \texttt{note} or \texttt{-{}-max-events}"),
        ("seed = 1; ± is <0.01", r"seed $= 1$; $\pm$ is ${<}0.01$"),
        ("5% & more, infinite", r"5\% \& more, infinite"),
    ],
)
def test_symbols_signs_and_code_are_set_as_such(text, latex):
    assert escaped(text) == latex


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
