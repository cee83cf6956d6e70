"""The ledger: each of the paper's claims with our measurement and the verdict."""

import math
from collections import Counter
from dataclasses import dataclass

from compare._paper.claims import CLAIMS
from compare._paper.claims.verdicts import VERDICTS, Claim, Measurement
from compare._paper.runner import Runner
from compare._paper.setups import REPLICATES
from compare._study.point import Progress
from compare._study.rows import Row
from compare._text.formats import Block, Table, with_error

CRITERIA = (
    "A simulated value is reproduced within half its last printed digit plus the paper's own error "
    "of 6%, and approximately within half a digit plus 12%. A mean-field value is reproduced "
    "within half a digit, and approximately with 6% more. Many values are judged by the worst. "
    "What the paper saw in its one trial is reproduced if 5% of ours show it, and approximately if "
    "any does. A verdict is borderline if our 95% confidence interval reaches another, "
    "for the worst value or for one that could have been the worst."
)
_TITLE = "The paper's claims, each with our measurement and verdict"
_BRIEF = ("#", "section", "verdict", "paper", "ours")


@dataclass(frozen=True)
class Entry:
    number: int
    claim: Claim
    measurement: Measurement
    borderline: bool

    @property
    def why(self) -> str:
        return "" if self.measurement.verdict == VERDICTS[0] else self.claim.why

    @property
    def verdict(self) -> str:
        return self.measurement.verdict + " (borderline)" * self.borderline

    @property
    def ours(self) -> str:
        """Our value, to the digits that its error supports."""
        value, error = self.measurement.value, self.measurement.stderr
        if not error:
            return f"{value:.4g}"
        return with_error(value, error, max(0, 1 - math.floor(math.log10(error))))

    def row(self) -> Row:
        measurement = self.measurement
        return {
            "number": self.number,
            "section": self.claim.section,
            "claim": self.claim.text,
            "quantity": measurement.quantity,
            "published": float(measurement.published),
            "value": measurement.value,
            "stderr": measurement.stderr,
            "tolerance": measurement.tolerance,
            "loose_tolerance": measurement.loose_tolerance,
            "criterion": measurement.criterion,
            "verdict": measurement.verdict,
            "borderline": self.borderline,
            "why": self.why,
        }


def ledger(runner: Runner, progress: Progress | None = None) -> list[Entry]:
    replicates = runner.effort.replicates_for(REPLICATES)
    entries = []
    measurements = runner.each([claim.measure for claim in CLAIMS])
    for number, (claim, measurement) in enumerate(zip(CLAIMS, measurements, strict=True), start=1):
        entries.append(Entry(number, claim, measurement, measurement.borderline(replicates)))
        if progress:
            progress(number / len(CLAIMS))
    return entries


def tally(entries: list[Entry]) -> str:
    counts = Counter(entry.measurement.verdict for entry in entries)
    listed = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS)
    borderline = sum(entry.borderline for entry in entries)
    return f"Of {len(entries)} claims: {listed}. Borderline verdicts: {borderline}."


def ledger_rows(entries: list[Entry], seed: int) -> list[Row]:
    return [{**entry.row(), "seed": seed} for entry in entries]


def ledger_blocks(entries: list[Entry], style: str) -> list[Block]:
    """Markdown has room for a column of everything, a page for a few, and text for none."""
    if style == "text":
        return [*map(_paragraph, entries), tally(entries), CRITERIA]
    cells = [_cells(entry) for entry in entries]
    if style == "markdown":
        table = Table(_TITLE, list(cells[0]), [[list(c.values()) for c in cells]], len(cells[0]))
    else:
        sections = [[[row[name] for name in _BRIEF], [_remark(row)]] for row in cells]
        table = Table(_TITLE, _BRIEF, sections, labels=3, aligned=False)
    return [tally(entries), table, CRITERIA]


def _remark(cells: dict[str, str]) -> str:
    measured = f"Measured: {cells['quantity']}. Criterion: {cells['criterion']}."
    return "\n".join([cells["claim"], measured, cells["why"] and f"Why: {cells['why']}"])


def _cells(entry: Entry) -> dict[str, str]:
    return {
        "#": str(entry.number),
        "section": entry.claim.section,
        "claim": entry.claim.text,
        "quantity": entry.measurement.quantity,
        "paper": str(entry.measurement.published),
        "ours": entry.ours,
        "criterion": entry.measurement.criterion,
        "verdict": entry.verdict,
        "why": entry.why,
    }


def _paragraph(entry: Entry) -> str:
    measurement = entry.measurement
    lines = [
        f"{entry.number}. Section {entry.claim.section}: {entry.verdict.upper()}",
        f"  claim: {entry.claim.text}",
        f"  measured: {measurement.quantity}",
        f"  paper: {measurement.published}; ours: {entry.ours}",
        f"  criterion: {measurement.criterion}",
    ]
    return "\n".join([*lines, f"  why: {entry.why}"] if entry.why else lines)
