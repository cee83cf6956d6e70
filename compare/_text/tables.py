"""What a command prints of its results."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd

from compare._study.contests import APPLIES, SIDES, TRAITS
from compare._study.quantities import (
    DISTANCE,
    KINDS,
    MEANS,
    QUANTITIES,
    SIMULATION,
    SPREADS,
)
from compare._study.rows import Row, rows_of
from compare._text.formats import MISSING, Block, Table, beside, number, score, with_error
from compare._text.long import Long, as_axis
from compare._text.words import (
    change_in_words,
    counted,
    footnotes,
    name_of,
    source_name,
    symbol,
    value_text,
)

#: By heading, the cells of each column.
Columns = Mapping[str, Iterable[str]]

_VISIBLE = 0.005  # percent
_MOST_ROWS = 40  # of a course's records; beyond, a table picks some
_PICKED_ROWS = 12
_MOST_EPOCHS = 12
_PROPERTIES = ("attracting", "uninvadable")
_LEGEND = {
    "±": "± is the standard error between replicates.",
    "takeovers": "For the share of takeovers it is a binomial error, which is never zero.",
    "z\n": "z is a closure's excess over the simulation, in standard errors.",
    "distance": "The distance is the total variation between two distributions, from 0 to 1.",
}


def blocks(
    question: str,
    frame: pd.DataFrame,
    summary: pd.DataFrame,
    *,
    show: Sequence[str] = (),
    spread: bool = False,
    said: Collection[str] = (),
) -> list[Block]:
    """The tables of a "run", "sweep", "course" or "contest", and their explanations.

    Those of a sweep and of contests have their warnings as footnotes, but for those `said` already.
    """
    if question == "run":
        found = _run(frame, summary, show)
    elif question == "sweep":
        found = _sweep(summary, show, said)
    elif question == "course":
        found = _course(frame, list(rows_of(summary)), show, spread)
    else:
        found = _contests(Long(frame))
    return [b for b in found if (len(b.header) > b.labels if isinstance(b, Table) else b)]


def showable(
    show: Sequence[str], table: pd.DataFrame, spread: bool = False
) -> tuple[list[str], list[str]]:
    """Those quantities that a summary or a course's frame has, and a warning for each other."""
    held = Long(table).quantities if show else []
    hints = () if spread or "time" in table else SPREADS
    return [name for name in show if name in held], [
        f"no source has a value of {name} to show" + ", which needs --spread" * (name in hints)
        for name in show
        if name not in held
    ]


def _table(
    title: str,
    labels: Columns,
    columns: Columns,
    groups: Iterable[object] = (),
    aligned: bool = True,
) -> Table:
    """`labels` say what each row is about. A rule parts the rows where their `groups` change."""
    rows = zip(*labels.values(), *columns.values(), strict=True)
    grouped = itertools.groupby(itertools.zip_longest(groups, rows), lambda pair: pair[0])
    sections = [[row for _, row in pairs] for _, pairs in grouped]
    return Table(title, [*labels, *columns], sections, len(labels), aligned)


def _by_source(long: Long, name: str) -> dict[str, list[str]]:
    return {source_name(s): long.cells(s, name, QUANTITIES[name].decimals) for s in long.sources}


def _axes(table: pd.DataFrame) -> Columns:
    axes = table.to_dict("list").items()
    return {symbol(str(name)).replace(" ", "\n"): list(map(value_text, v)) for name, v in axes}


def _curves(long: Long) -> list[str]:
    return [f"The {name} is {', '.join(values)}." for name, values in long.curves().items()]


def _run(frame: pd.DataFrame, summary: pd.DataFrame, show: Collection[str]) -> list[Block]:
    long, row = Long(summary), next(rows_of(summary.dropna(axis=1)))
    cells = frame.dropna(subset="percent")
    wanted = [
        QUANTITIES[name]
        for name in long.quantities
        if name in show or set(long.having(name)) & set(QUANTITIES[name].shown_with)
    ]
    rows = {q.label: [cell for (cell,) in _by_source(long, q.name).values()] for q in wanted}
    answers = cells.drop_duplicates("source").set_index("source")
    if (noted := answers.note.fillna("") != "").any():
        status = answers.status.mask(noted & (answers.status == "ok"), "caveat")
        rows["status"] = [status.get(s, MISSING).replace("_", " ") for s in long.sources]
    columns = pd.DataFrame(rows, list(map(source_name, long.sources))).T
    if "stability" in rows:  # which says why a closure has no answer, as its warning does
        columns.loc["stability", ~pd.Index(long.sources).isin(answers.index)] = MISSING
    tables = [
        _distribution(cells, row),
        _table(f"Summary of {name_of(row)}", {"": rows}, dict(columns), aligned=False),
    ]
    if SIMULATION not in long.sources:
        return [*tables]
    texts = " ".join(text for t in tables for line in (t.header, *t.rows) for text in line)
    legend = [said for sign, said in _LEGEND.items() if sign in texts]
    return [*tables, " ".join([_run_in_words(row), *legend])]


def _distribution(cells: pd.DataFrame, row: Row) -> Table:
    """Each kind's total, its cells, and the rest, whose error does not follow from its cells'."""
    last = int(max(cells.m[cells.percent >= _VISIBLE], default=0))
    kinds, rest = KINDS[: 1 if row["strategy"] == "asexual" else 2], last < row["loci"]
    simulated = cells[cells.source == SIMULATION].set_index(["kind", "m"])[["percent", "stderr"]]
    cells = cells[cells.kind.isin(kinds)].join(simulated.add_prefix("simulated_"), ["kind", "m"])
    columns: dict[str, list[str]] = {}
    scores: dict[str, list[str]] = {}
    for (source, _), own in cells.groupby(["source", "kind"], sort=False):
        head = own[own.m <= last]
        texts = map(beside, head.percent, head.simulated_percent, head.simulated_stderr)
        columns.setdefault(source_name(str(source)), []).extend(
            [
                with_error(own.percent.sum(), own.sexual_percent_stderr.iloc[0]),
                *(map(with_error, head.percent, head.stderr) if source == SIMULATION else texts),
                *[number(own.percent[own.m > last].sum())] * rest,
            ]
        )
        scores.setdefault(f"z\n{source}", []).extend(["", *map(score, head.z), *[""] * rest])
    names = [f"m = {m}" for m in range(last + 1)] + [f"m > {last}"] * rest
    return _table(
        f"{name_of(row)} (% of the population with m expressed mutations)",
        {"": [label for kind in kinds for label in (kind, *names)]},
        columns | scores,
        sorted(kinds * (1 + len(names))),
    )


def _run_in_words(row: Row) -> str:
    words = (
        "Simulation: N = {population:,}; {count} of {burn_in:,} steps without sex, "
        "{transient:,} unrecorded and {steps:,} recorded"
    )
    if "precision" in row:
        words += ", in the search for a precision of {precision:g}"
    if "shift_every" in row:
        words += "; one locus shifts every {shift_every:,} steps, and averages are of whole periods"
    if row.get("conversion_steps", math.inf) < row["transient"] + row["steps"]:
        words += (
            "; asexuals convert in the first {conversion_steps:,} steps with sex only, so "
            "the closures too are averages over the recorded steps"
        )
    return (words + "; seed {seed}.").format(count=counted(row["replicates"], "replicate"), **row)


def _sweep(summary: pd.DataFrame, show: Sequence[str], said: Collection[str]) -> list[Block]:
    long = Long(summary)
    warnings = summary.warnings.fillna("").str.split(" | ", regex=False)
    marks, notes = footnotes([[w for w in own if w and w not in said] for own in warnings])
    first = "sexual_percent" if long.has_sex else "mean_m_asexual"
    names = [first, *(name for name in (*show, "loss_time") if name in long.quantities)]
    tables = {QUANTITIES[name].label: _by_source(long, name) for name in names}
    if "takeover_percent" in long.quantities:
        tables["takeovers by the diploids"] = {
            "% of\nreplicates": long.cells(SIMULATION, "takeover_percent", 0),
            "mean\nsteps": long.cells(SIMULATION, "takeover_time", 0),
        }
    statuses = {"status": summary.status.str.replace("_", " ")}
    remarks = (statuses if (summary.status != "ok").any() else {}) | {"notes": marks}
    return [
        *(_table(f"{long.name()}: {t}", _axes(long.axes), c | remarks) for t, c in tables.items()),
        *_curves(long),
        _LEGEND["±"] if long.rows.error.count() else "",
        *notes,
    ]


def _course(
    frame: pd.DataFrame, epochs: list[Row], show: Sequence[str], spread: bool
) -> list[Block]:
    times = sorted(frame.time.unique())
    frame = frame[frame.time.isin(_picked(times, [epoch["time"] for epoch in epochs]))]
    long = Long(frame)
    epoch, closures = long.points.epoch, [s for s in long.sources if s != SIMULATION]
    tables = {}
    for name in (*MEANS, *show):
        columns = _by_source(long, name)
        ours, theirs = (
            long.cells(s, f"{name}_sd", 2 + (name != MEANS[0])) for s in ("pair", SIMULATION)
        )
        if spread:
            columns |= {"spread,\npair": ours, "spread,\nsimulation": theirs}
        else:
            columns["spread"] = [cell.partition(" ± ")[0] for cell in theirs]
        if name == MEANS[0]:
            doubtful = zip(epoch, *(long.of(s, name).doubtful for s in closures), strict=True)
            columns["running"] = long.cells(SIMULATION, "running", None)
            columns["caveat"] = [
                ", ".join(itertools.compress(closures, row)) or MISSING for _, *row in doubtful
            ]
        tables[f"In time: {QUANTITIES[name].label}"] = columns
    words = []
    if SIMULATION in long.sources:
        words.append(
            f"Simulation: {counted(epochs[0]['replicates'], 'replicate')}; seed {epochs[0]['seed']}"
            ". Its value is the mean of those still running, ± is the standard error of that "
            "mean, and the spread is the standard deviation between replicates."
        )
        if closures:
            points = {source: 100 * long.of(source, DISTANCE).value for source in closures}
            # A normal error's mean size is √(2/π) of its standard deviation.
            points["noise"] = frame.groupby("time").stderr.sum(min_count=1) / math.sqrt(math.tau)
            title = "Each closure's distance from the simulation in time (points)"
            tables[title] = {name: list(map(number, values)) for name, values in points.items()}
            words.append(
                "A distance is the total variation over all kinds and m, and the noise is what "
                "the simulation's errors alone would make of it."
            )
    if len(epoch) < len(times):
        words.append(f"Of {len(times):,} records {len(epoch)} are shown; CSV has them all.")
    labels = {
        "epoch": epoch.astype(str).mask(epoch.duplicated(), ""),
        "step": long.points.time.map("{:,}".format),
    }
    groups = epoch if epoch.nunique() <= _MOST_EPOCHS else ()  # a rule under each row is no help
    found = (_table(title, labels, columns, groups) for title, columns in tables.items())
    return [_epochs_in_words(epochs), *found, " ".join(words)]


def _picked(times: list[int], ends: list[int]) -> list[int]:
    """The times to show: all of a few, or else each epoch's first and last, and some more."""
    if len(times) <= _MOST_ROWS:
        return times
    if len(ends) > _PICKED_ROWS:
        return [0, *ends[:: math.ceil(len(ends) / _MOST_ROWS)], ends[-1]]
    parts, picked = _PICKED_ROWS // len(ends), [0]
    for before, end in itertools.pairwise([0, *map(times.index, ends)]):
        picked += [before + 1, *(before + (end - before) * (i + 1) // parts for i in range(parts))]
    return [times[record] for record in picked]


def _epochs_in_words(epochs: list[Row]) -> str:
    before: Row = {"strategy": None, "conversion": True, "time": 0}
    lines: list[str] = []
    for epoch in epochs[:_MOST_EPOCHS]:
        first, last = before["time"] + 1, epoch["time"]
        steps = f"steps {first:,} to {last:,}" if first < last else f"step {last:,}"
        changes = [change_in_words(before, epoch)]
        if epoch["strategy"] != before["strategy"]:
            same = epoch | {"conversion": before["conversion"]}
            changes = [name_of(epoch, ["start"] * len(lines)), change_in_words(same, epoch)]
        words = ", ".join(filter(None, changes)) or "no change"
        lines.append(f"Epoch {epoch['epoch']}, {steps}: {words}.")
        before = epoch
    if len(epochs) > _MOST_EPOCHS:
        lines.append(f"And so on, to epoch {len(epochs):,} and step {epochs[-1]['time']:,}.")
    return "\n".join(lines)


def _contests(long: Long) -> list[Block]:
    points, by_point = long.points, long.notes.unstack("source")[long.sources].fillna("")
    marks, notes = footnotes(
        [
            [f"{source_name(s)}: {note}" for s, note in row.items() if note]
            for row in rows_of(by_point)
        ]
    )

    def digits(source: str, name: str, form: str) -> list[str]:
        return [MISSING if math.isnan(v) else f"{v:{form}}" for v in long.of(source, name).value]

    tables: dict[str, Columns] = {
        "invasion rate per step, and chance of fixation": {
            "invasion\nrate": [
                "0" if r == "+0" else r for r in digits("pair", "invasion_rate", "+z.4g")
            ],
            "settles\nat": digits("pair", "settled_frequency", ".3g"),
            "neutral": points.neutral.map("{:.3g}".format),
            "diffusion": map(_chance, long.of("diffusion", "fixation").value, points.neutral),
            "simulation": long.cells(SIMULATION, "fixation", 3),
            "notes": marks,
        }
    }
    legend = ""
    if "pair" in long.sources:
        legend += "A rare mutant spreads if the invasion rate, which holds as N → ∞, is positive. "
    if long.of("pair", "settled_frequency").value.between(0, 1, "neither").any():
        legend += (
            "Where its frequency settles between 0 and 1, the two coexist, and only chance can "
            "make it fix. "
        )
    if points.filter(["shift_every"]).count().any():
        legend += "The theories need a steady state, and so say nothing under shifts. "
    if "diffusion" in long.having("fixation"):
        legend += "The diffusion is an approximation. "
    if SIMULATION in long.sources:
        tables["the simulated trials"] = {
            **{name: digits(SIMULATION, name, ",.0f") for name in ("fixed", "lost", "undecided")},
            "95%\nfrom": digits(SIMULATION, "fixation_low", ".3g"),
            "to": digits(SIMULATION, "fixation_high", ".3g"),
            "steps\nto fix": long.cells(SIMULATION, "fixation_time", 0),
        }
        legend += f"± is the standard error of {counted(points.trials[0], 'trial')}. "
    labels = {**points[SIDES], **_axes(long.axes)}
    curves = {
        f"The activation {name.rpartition(', ')[2]} is {curve.replace(' ', ', ')}.": None
        for side in SIDES
        for name, curve in zip(points[side], points[f"{side}_activation_curve"], strict=True)
        if "curve" in name
    }
    found = (_table(f"{long.name()}: {title}", labels, c) for title, c in tables.items())
    return [*found, *curves, *_curves(long), legend + "The rules of a contest are our own.", *notes]


def stable_axes(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The parameters that vary among the rows of `stable_values`, and the others in words."""
    counts = {n: frame[n][frame.strategy.isin(APPLIES[n])].nunique(False) for n in APPLIES}
    names = sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])
    return pd.DataFrame({n: as_axis(frame[n]) for n in names}), name_of(frame.iloc[-1], names)


def stable_blocks(frame: pd.DataFrame) -> list[Block]:
    (axes, name), trait = stable_axes(frame), TRAITS[frame.trait[0]]
    marks, notes = footnotes([[note] * bool(note) for note in frame.note])
    columns = {
        heading: [MISSING if pd.isna(x) else value_text(x, 3) for x in frame[column].tolist()]
        for heading, column in {trait: "value", **{k: k for k in _PROPERTIES}}.items()
    }
    legend = (
        "As N → ∞, small steps lead to a value that is attracting, and no mutant in the range "
        "spreads among one that is uninvadable. The rules of a contest are our own."
    )
    title = f"{name}: the values of {trait} at which selection stops"
    return [_table(title, _axes(axes), columns | {"notes": marks}), legend, *notes]


def _chance(chance: float, neutral: float) -> str:
    """Far below the neutral chance the diffusion's digits mean nothing, and would fill the line."""
    least = 10.0 ** (math.floor(math.log10(neutral)) - 3)
    return f"<{least:g}" if chance < least else MISSING if math.isnan(chance) else f"{chance:.3g}"
