"""The tables of a course through a history."""

import itertools
from collections.abc import Sequence

import numpy as np

from compare._render.formats import MISSING, Block, Table, number
from compare._render.point_tables import headline
from compare._render.words import model_name, source_name
from compare._study.history import History
from compare._study.quantities import DISTANCE, KINDS, MEANS, QUANTITIES, SIMULATION
from compare._study.table import Comparison
from meanfield import FullEpoch

_MOST_ROWS = 40  # of all records; beyond, a table picks some
_PICKED_ROWS = 12
_MOST_EPOCHS = 12
_TITLES = {
    "sexual_percent": "The sexual share in time (% of the population)",
    **{
        f"mean_m_{kind}": f"The {kind}s' mean number of expressed mutations in time, ⟨m⟩_{kind[0]}"
        for kind in KINDS
    },
}


def course_blocks(
    history: History, comparison: Comparison, show: Sequence[str] = ()
) -> list[Block]:
    """What `course` prints."""
    records, answers = _picked(history), comparison.judged
    blocks: list[Block] = [_epochs_in_words(history.epochs)]

    def add(title: str, columns: dict[str, list[str]]) -> None:
        sections = []
        cells = zip(records, *columns.values(), strict=True)
        for epoch, own in itertools.groupby(cells, lambda row: history.epoch[row[0]]):
            rows = [["", f"{history.ensemble.time[record]:,}", *row] for record, *row in own]
            rows[0][0] = str(epoch)
            sections.append(rows)
        if len(sections) > _MOST_EPOCHS:  # a rule under each row would be no help
            sections = [[row for rows in sections for row in rows]]
        table = Table(title, ["epoch", "step", *columns], sections, labels=2)
        if len(table.header) > table.labels:  # some source has an answer
            blocks.append(table)

    def column(source: str, name: str) -> list[str]:
        known = source in answers and name in QUANTITIES
        decimals = QUANTITIES[name].decimals if known else None
        return [headline(answers[source], name, decimals, r) if known else "" for r in records]

    def caveats(record: int) -> str:
        answered = (answers[name] for name in history.closures if answers[name].answered[record])
        return ", ".join(a.source for a in answered if a.verdicts[record].notes) or MISSING

    for name in dict.fromkeys([*MEANS, *show]):
        columns = {source_name(source): column(source, name) for source in answers}
        spread = column(SIMULATION, f"{name}_sd")
        if history.spread:
            columns |= {
                "spread,\npair": column("pair", f"{name}_sd"),
                "spread,\nsimulation": spread,
            }
        else:
            columns["spread"] = [cell.partition(" ± ")[0] for cell in spread]
        if name == MEANS[0]:
            running = [
                f"{int(count):,}" if count else "" for count in column(SIMULATION, "running")
            ]
            columns |= {"running": running, "caveat": list(map(caveats, records))}
        add(_TITLES.get(name, f"In time: {QUANTITIES[name].label}"), columns)
    if history.simulation and history.closures:
        points = {name: 100 * answers[name].values[DISTANCE] for name in history.closures}
        # A normal error's mean size is √(2/π) of its standard deviation.
        points["noise"] = answers[SIMULATION].values["stderr"].sum(axis=(1, 2)) / np.sqrt(2 * np.pi)
        columns = {name: list(map(number, values[records])) for name, values in points.items()}
        add("Each closure's distance from the simulation in time (points)", columns)
    return blocks + _explanations(history, len(records))


def _picked(history: History) -> list[int]:
    """The records to show: all of a few, or else each epoch's first and last, and some more."""
    count, ends = len(history.epoch), history.ends.tolist()
    if count <= _MOST_ROWS:
        return list(range(count))
    if len(ends) > _PICKED_ROWS:
        return sorted({0, *ends[:: -(-len(ends) // _MOST_ROWS)], ends[-1]})
    parts = _PICKED_ROWS // len(ends)
    picked = {0}
    for before, end in itertools.pairwise([0, *ends]):
        picked |= {before + 1, *(before + (end - before) * (i + 1) // parts for i in range(parts))}
    return sorted(picked)


def _epochs_in_words(epochs: tuple[FullEpoch, ...]) -> str:
    lines, time = [], 0
    for index, epoch in enumerate(epochs[:_MOST_EPOCHS]):
        changes = _changes(epochs[index - 1] if index else None, epoch)
        steps = f"steps {time + 1:,} to {time + epoch.steps:,}" if epoch.steps > 1 else ""
        lines.append(f"Epoch {index + 1}, {steps or f'step {time + 1:,}'}: {changes}.")
        time += epoch.steps
    if len(epochs) > _MOST_EPOCHS:
        total = sum(epoch.steps for epoch in epochs)
        lines.append(f"And so on, to epoch {len(epochs):,} and step {total:,}.")
    return "\n".join(lines)


def _changes(before: FullEpoch | None, epoch: FullEpoch) -> str:
    words = []
    if not before or epoch.model != before.model:
        words.append(model_name(epoch.model))
    if not before or epoch.population != before.population:
        words.append(f"N = {epoch.population:,}")
    if epoch.shift:
        words.append(f"a shift at {epoch.shift} {'locus' if epoch.shift == 1 else 'loci'}")
    if epoch.conversion != (before.conversion if before else True):
        words.append(f"conversion {'on' if epoch.conversion else 'off'}")
    return ", ".join(words) or "no change"


def _explanations(history: History, shown: int) -> list[Block]:
    sentences = []
    if history.simulation:
        count = history.ensemble.replicates
        sentences.append(
            f"Simulation: {count:,} replicate{'s' * (count > 1)}; seed {history.seed}. Its value "
            "is the mean of those still running, ± is the standard error of that mean, and the "
            "spread is the standard deviation between replicates."
        )
        if history.closures:
            sentences.append(
                "A distance is the total variation over all kinds and m, and the noise is what "
                "the simulation's errors alone would make of it."
            )
    if shown < len(history.epoch):
        sentences.append(f"Of {len(history.epoch):,} records {shown} are shown; CSV has them all.")
    return [" ".join(sentences)] if sentences else []
