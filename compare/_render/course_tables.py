"""The tables of a course through a history."""

import itertools
from collections.abc import Callable

import numpy as np

from compare._points.answers import KINDS, SIMULATION
from compare._points.course_comparison import CourseComparison
from compare._render.formats import MISSING, Block, Table, number, with_error
from compare._render.words import model_name, source_name
from meanfield import FullEpoch

_MOST_ROWS = 40  # of all records; beyond, a table picks some
_PICKED_ROWS = 12
_MOST_EPOCHS = 12

Column = Callable[[int], str]  # from a record to its cell


def course_blocks(comparison: CourseComparison) -> list[Block]:
    """What `course` prints."""
    history, records = comparison.history, _picked(comparison)
    blocks: list[Block] = [_epochs_in_words(history.epochs)]

    def add(title: str, columns: dict[str, Column]) -> None:
        sections = []
        for epoch, own in itertools.groupby(records, comparison.epoch.__getitem__):
            rows = [["", f"{comparison.time[r]:,}", *(c(r) for c in columns.values())] for r in own]
            rows[0][0] = str(epoch)
            sections.append(rows)
        if len(sections) > _MOST_EPOCHS:  # a rule under each row would be no help
            sections = [[row for rows in sections for row in rows]]
        table = Table(title, ["epoch", "step", *columns], sections, labels=2)
        if len(table.header) > table.labels:  # some source has an answer
            blocks.append(table)

    shares = _columns(comparison, "sexual_percent", None, 2)
    add("The sexual share in time (% of the population)", shares | _remarks(comparison))
    for kind, name in enumerate(KINDS):
        title = f"The {name}s' mean number of expressed mutations in time, ⟨m⟩_{name[0]}"
        add(title, _columns(comparison, "mean_m", kind, 3))
    if history.simulation and history.closures:
        add("Each closure's distance from the simulation in time (points)", _distances(comparison))
    return blocks + _explanations(comparison, len(records))


def _picked(comparison: CourseComparison) -> list[int]:
    """The records to show: all of a few, or else each epoch's first and last, and some more."""
    count, ends = len(comparison.time), comparison.ends.tolist()
    if count <= _MOST_ROWS:
        return list(range(count))
    if len(ends) > _PICKED_ROWS:
        return sorted({0, *ends[:: -(-len(ends) // _MOST_ROWS)], ends[-1]})
    parts = _PICKED_ROWS // len(ends)
    picked = {0}
    for before, end in itertools.pairwise([0, *ends]):
        picked |= {before + 1, *(before + (end - before) * (i + 1) // parts for i in range(parts))}
    return sorted(picked)


def _columns(
    comparison: CourseComparison, name: str, kind: int | None, decimals: int
) -> dict[str, Column]:
    """Each source's values of one quantity, and their spread between replicates."""

    def values(source: str, suffix: str = "") -> list[float]:
        stored = comparison.tracks[source].numbers[name + suffix]
        return list((stored if kind is None else stored[:, kind]).tolist())

    columns = {
        closure: _plain(values(closure), decimals) for closure in comparison.history.closures
    }
    if comparison.history.simulation:
        means, errors = values(SIMULATION), values(SIMULATION, "_stderr")
        columns[source_name(SIMULATION)] = lambda r: with_error(means[r], errors[r], decimals)
        columns["spread"] = _plain(values(SIMULATION, "_sd"), decimals)
    return columns


def _plain(values: list[float], decimals: int) -> Column:
    return lambda record: number(values[record], decimals)


def _remarks(comparison: CourseComparison) -> dict[str, Column]:
    """The replicates still running, and the closures that have a caveat."""
    closures = [comparison.tracks[name] for name in comparison.history.closures]
    answered = [track.answered for track in closures]

    def caveats(record: int) -> str:
        tracks = (t for t, known in zip(closures, answered, strict=True) if known[record])
        return ", ".join(track.source for track in tracks if track.note[record]) or MISSING

    if not comparison.history.simulation:
        return {"caveat": caveats}
    running = comparison.tracks[SIMULATION].numbers["running"]
    return {"running": lambda record: f"{running[record]:,.0f}", "caveat": caveats}


def _distances(comparison: CourseComparison) -> dict[str, Column]:
    points = {
        c: 100 * comparison.numbers(c)["total_variation"] for c in comparison.history.closures
    }
    # A normal error's mean size is √(2/π) of its standard deviation.
    errors = comparison.tracks[SIMULATION].numbers["stderr"].sum(axis=(1, 2))
    points["noise"] = errors * np.sqrt(2 / np.pi) / 2
    return {name: _plain(values.tolist(), 2) for name, values in points.items()}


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


def _explanations(comparison: CourseComparison, shown: int) -> list[Block]:
    history, sentences = comparison.history, []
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
    if shown < len(comparison.time):
        sentences.append(
            f"Of {len(comparison.time):,} records {shown} are shown; CSV has them all."
        )
    return [" ".join(sentences)] if sentences else []
