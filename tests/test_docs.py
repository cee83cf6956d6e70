"""The examples in the README, the docs and each --help run, and the outputs shown are real."""

import re
from pathlib import Path

import pytest

from compare import check_claims
from compare.__main__ import COMMANDS
from compare._cli.flags import Call
from compare._paper import claims as ledger
from compare._paper import figures, report
from compare._paper.claims import CLAIMS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LINK = re.compile(r"^\[(\w+)\]: (\S+)$", re.MULTILINE)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture(autouse=True)
def one_figure_and_one_claim(monkeypatch):
    """test_paper.py computes them all. Here it is the command lines that are tested."""
    only = [figures.RECIPES[16]]
    monkeypatch.setattr(report, "chosen", lambda numbers: only)
    monkeypatch.setattr(report, "_findings", lambda lab: [])
    monkeypatch.setattr(figures, "chosen", lambda numbers: only)
    monkeypatch.setattr(ledger, "CLAIMS", ledger.CLAIMS[-1:])


def run_commands(sexevo, script):
    printed = ""
    for line in script.replace("\\\n", "").splitlines():
        if match := re.match(r"\s*(?:python -m compare\.|sexevo )([^#]*)", line):
            printed = sexevo(match[1]).out
    return printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, sexevo):
    text, printed = page.read_text("utf-8"), ""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(code, page.name, "exec"), {})
        elif language == "sh":
            printed = run_commands(sexevo, code)
        elif language == "text":
            assert code in printed
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_each_help_is_accepted(name, sexevo, monkeypatch):
    def begin(call, seed=None):
        raise RuntimeError("all was accepted")

    example = sexevo(f"{name} --help").out.partition("example:")[2].replace("\\\n", "")
    monkeypatch.setattr(Call, "begin", begin)
    assert "all was accepted" in sexevo(example.partition("compare.")[2], status=1).err


def words(page):
    return " ".join((ROOT / page).read_text("utf-8").replace("*", "").split())


def test_the_index_leads_where_the_readme_does():
    readme, index = (
        {name: page.parent / target for name, target in re.findall(LINK, page.read_text("utf-8"))}
        for page in (ROOT / "README.md", ROOT / "docs/index.md")
    )
    assert readme == index
    assert set(re.findall(r"\]\[(\w+)\]", words("README.md"))) == set(readme)
    assert [target for target in readme.values() if not target.exists()] == []


def test_the_opening_is_the_reports():
    template = Path(report.__file__).with_name("report.html.jinja").read_text("utf-8")
    parts = re.findall('<span class="opening">(.*?)</span>', template, re.DOTALL)
    assert len(parts) == 4
    assert [part for part in parts if " ".join(part.split()) not in words("README.md")] == []


@pytest.mark.statistical
def test_the_counts_of_verdicts_are_the_ledgers(monkeypatch):
    monkeypatch.setattr(ledger, "CLAIMS", CLAIMS)
    claims = check_claims(seed=1, workers=1)
    counts = claims.verdict.value_counts()
    tally = (
        f"Of {counts.sum()} claims, {counts['reproduced']} are reproduced, "
        f"{counts['approximately']} approximately and {counts['not reproduced']} not. "
        f"That is with seed 1, where {claims.borderline.sum()} verdicts are borderline"
    )
    stated = {page.name: re.findall(r"Of \d+ claims[^:]*", words(page)) for page in PAGES}
    assert {name: found for name, found in stated.items() if found} == {
        "README.md": [tally],
        "findings.md": [tally],
    }


def test_no_two_pages_sweep_into_one_folder():
    sweeps = (re.findall(r"sweep (?:.*\\\n)*.*--out (\S+)", p.read_text("utf-8")) for p in PAGES)
    folders = [folder for page in sweeps for folder in set(page)]
    assert len(folders) == len(set(folders)) > 5
