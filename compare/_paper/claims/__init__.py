"""The ledger: each of the paper's quantitative statements, with our measurement and the verdict."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import pandas as pd

from compare._paper.claims import mean_field, simulations  # noqa: F401  (they fill CLAIMS)
from compare._paper.claims.verdicts import CLAIMS, VERDICTS, Claim
from compare._paper.runner import Runner
from compare._paper.setups import REPLICATES
from compare._study.rows import Row, frame_of
from compare._text.formats import Block, Table, with_error
from montecarlo._work.jobs import Progress

CRITERIA = (
    "A simulated value is reproduced within half its last printed digit plus the paper's own error "
    "of 6%, and approximately within half a digit plus 12%. A mean-field value is reproduced "
    "within half a digit, and approximately with 6% more. Many values are judged by the worst. "
    "What the paper saw in its one trial is reproduced if 5% of ours show it, and approximately if "
    "any does. A verdict is borderline if our 95% confidence interval reaches another, "
    "for the worst value or for one that could have been the worst."
)
_TITLE = "The paper's claims, each with our measurement and verdict"
_MEASURED = "quantity published value stderr tolerance loose_tolerance criterion verdict"
_BRIEF = ("#", "section", "verdict", "paper", "ours")
_WHOLE = ("#", "section", "claim", "quantity", "paper", "ours", "criterion", "verdict", "why")
_REMARK = "{claim}\nMeasured: {quantity}. Criterion: {criterion}."
_PARAGRAPH = """\
{#}. Section {section}: {loud}
  claim: {claim}
  measured: {quantity}
  paper: {paper}; ours: {ours}
  criterion: {criterion}"""


def checks() -> dict[Callable[[Runner], Row], float]:
    """The tasks, for `Runner.each`, that give the ledger's entries in the paper's order."""
    claims = sorted(CLAIMS, key=attrgetter("section"))  # I to IV are in alphabetical order
    return {partial(_entry, *numbered): 0.3 for numbered in enumerate(claims, start=1)}


def ledger(runner: Runner, progress: Progress | None = None) -> list[Row]:
    return runner.each(checks(), progress, interpreted=False)


def _entry(number: int, claim: Claim, runner: Runner) -> Row:
    found = claim.measure(runner)
    return {
        "number": number,
        "section": claim.section,
        "claim": claim.text,
        **{name: getattr(found, name) for name in _MEASURED.split()},
        "borderline": found.borderline(runner.effort.replicates_for(REPLICATES)),
        "why": "" if found.verdict == VERDICTS[0] else claim.why,
        "seed": runner.seed,
    }


def ledger_frame(entries: list[Row]) -> pd.DataFrame:
    return frame_of(entries).astype({"published": float})


def tally(entries: list[Row]) -> str:
    counts = Counter(entry["verdict"] for entry in entries)
    listed = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS)
    borderline = sum(entry["borderline"] for entry in entries)
    return f"Of {len(entries)} claims: {listed}. Borderline verdicts: {borderline}."


def in_words(entry: Row) -> Row:
    """With our value to the digits that its error supports, and the paper's as it is printed."""
    value, error = entry["value"], entry["stderr"]
    ours = with_error(value, error, max(0, 1 - math.floor(math.log10(error)))) if error else None
    return entry | {
        "#": str(entry["number"]),
        "paper": str(entry["published"]),
        "ours": ours or f"{value:.4g}",
        "verdict": entry["verdict"] + " (borderline)" * entry["borderline"],
    }


def ledger_blocks(entries: list[Row], style: str) -> list[Block]:
    """Markdown has room for a column of everything, a page for a few, and text for none."""
    rows = [in_words(entry) for entry in entries]

    def filled(text: str, why: str, row: Row) -> str:
        return (text + why * bool(row["why"])).format(**row, loud=row["verdict"].upper())

    if style == "text":
        return [*(filled(_PARAGRAPH, "\n  why: {why}", r) for r in rows), tally(entries), CRITERIA]
    if style == "markdown":
        table = Table(_TITLE, _WHOLE, [[[r[name] for name in _WHOLE] for r in rows]], len(_WHOLE))
    else:
        parts = [[[r[name] for name in _BRIEF], [filled(_REMARK, "\nWhy: {why}", r)]] for r in rows]
        table = Table(_TITLE, _BRIEF, parts, labels=3, aligned=False)
    return [tally(entries), table, CRITERIA]
