"""The page's text, as HTML: the table of answers, the notes, the captions and the commands."""

from html import escape

from compare._explorer.band import DEVIATIONS, Band
from compare._explorer.population import Frame
from compare._explorer.presets import PRESETS
from compare._explorer.setting import PARAMETERS
from compare._explorer.study import Study
from compare._study import wording
from compare._study.answers import Answer
from compare._study.quantities import KINDS, MEANS, QUANTITIES, SIMULATION, Quantity
from compare._study.table import Comparison
from compare._study.wording import gaps_of, warnings_of
from compare._text.words import source_name
from meanfield import CLOSURE_TRAITS

_MOST_CHANGES = 3
_FIRM_ERRORS = 8  # replicates; with fewer, a standard error is often far too small
_COLUMNS = [QUANTITIES[name] for name in MEANS]


def _heading(quantity: Quantity) -> str:
    """The kind in words, where text has only room for a subscript."""
    kind = quantity.kind
    return quantity.label if kind is None else f"{quantity.label.split('_')[0]} of {KINDS[kind]}s"


def _row(source: str, about: str, answer: Answer | None, awaited: str) -> str:
    if answer and answer.cells:
        cells = (wording.headline(answer, q.name, q.decimals) for q in _COLUMNS)
        data = "".join(f"<td>{cell.replace('± ', '±&nbsp;')}</td>" for cell in cells)
    else:
        text = "no answer" if answer else awaited
        data = f'<td colspan="{len(_COLUMNS)}" class="muted">{text}</td>'
    name = source_name(source)
    return f'<tr class="{name}"><th>{name} <span class="muted">{about}</span></th>{data}</tr>'


def answers(study: Study) -> str:
    """One row for each source."""
    running, comparison = study.running, study.comparison
    count = comparison.plan.replicates if comparison.plan else 0
    effort = [f"{count} replicate{'s' * (count > 1)}"] if count else []
    if 1 < count < _FIRM_ERRORS:
        effort.append("rough")
    if running:
        effort.append(f"refining, {running[1]:.0%}" if count else f"first run, {running[1]:.0%}")
    found = comparison.answers.get
    rows = [_row(name, c.summary, found(name), "solving…") for name, c in CLOSURE_TRAITS.items()]
    awaited = "running…" if running else "no answer"
    rows.append(_row(SIMULATION, ", ".join(effort), found(SIMULATION), awaited))
    heads = "".join(f"<td>{_heading(quantity)}</td>" for quantity in _COLUMNS)
    return f"<table><tr><td></td>{heads}</tr>{''.join(rows)}</table>"


def notes(comparison: Comparison) -> str:
    """What `run` would warn of, and any takeovers."""
    found = gaps_of(comparison) + warnings_of(comparison)
    simulated = comparison.answers.get(SIMULATION)
    if simulated and (percent := simulated.number("takeover_percent")):
        found.append(f"simulation: the sexuals took over in {percent:.0f}% of the replicates")
    items = (f"<li>{escape(note.removesuffix('.'))}.</li>" for note in found)
    return f"<ul>{''.join(items)}</ul>"


def _alert(text: str, control: str) -> str:
    return f'<p role="alert" data-control="{control}">{escape(text)}</p>'


def headline(study: Study, complaint: str | None = None) -> str:
    """The complaint of a bad value or the refusal, if there is one, or else what to look for."""
    if complaint:
        name = complaint.split()[0]  # an error starts with its argument's name
        return _alert(complaint, name if name in PARAMETERS else "")
    if study.refusal:
        return _alert(study.refusal, study.culprit)
    for name, preset in PRESETS.items():
        if preset.setting == study.setting:
            return f"<p><b>{name}.</b> {escape(preset.story)}</p>"
    return (
        "<p>m counts an asexual's mutations, or those that a sexual has on both of its strands. "
        "Model A turns to sex when m reaches μ, where survival falls. Model B does so at the "
        "rate σ. For a control's meaning, point at its name or go to it with Tab.</p>"
    )


def band_key(band: Band | str | None, colour: str) -> str:
    """What the band in the share's plot is, or why there is none."""
    if not isinstance(band, Band):
        return escape(f"No predicted band: {band}.") if band else ""
    key = (
        f"predicted: {band.centre}'s share ± {band.half_width:.2g} points, "
        f"{DEVIATIONS} of pair's standard deviations"
    )
    text = escape("; ".join([key, *band.doubts]), quote=False)
    return f'<i class="patch" style="background: {colour}"></i>{text}'


def why_not(action: str, study: Study) -> str:
    """Why the button for `action` can do nothing now, or "" if it can."""
    verb = {"shift": "shift", "restart": "restart", "course": "save"}.get(action)
    frame = study.frame
    if verb and not frame and study.refusal:
        return f"Nothing to {verb}: this page runs no population at this setting."
    if verb and not frame:
        return "" if action == "restart" else f"Nothing to {verb}: the run has not started yet."
    if action == "shift" and frame and frame.lost_at is not None:
        return "Nothing to shift: the run has ended. Restart begins a new one."
    return ""


def caption(study: Study, frame: Frame | None) -> str:
    """Under the picture of the genomes."""
    if not frame:
        return "Starting. The first run compiles the engine." if study.running else ""
    if frame.lost_at is not None:
        left = "left to clone" if frame.picture.size else "left alive"
        return f"The run ended in step {frame.lost_at:,}: nobody was {left}."
    return (
        f"Step {frame.time:,}. Two strands differ at {frame.diversity:.1f} loci on average. "
        "Stripes are mutations shared by relatives."
    )


def history(study: Study, frame: Frame | None) -> str:
    """What the running population has been through."""
    if changes := frame.changes if frame else ():
        latest = (f"{words} after step {step:,}" for step, words in changes[-_MOST_CHANGES:])
        return escape(f"Latest changes, at the grey lines: {'; '.join(latest)}.")
    anew = f"This is a new population, since {study.why_anew}. " if study.why_anew else ""
    return f"{anew}It starts unmutated, and any sex is switched on after a burn-in."


def commands(study: Study) -> str:
    """The commands that repeat the numbers as they stand, and that open this page again."""
    plan, setting = study.comparison.plan, study.setting
    effort = ["--replicates", str(plan.replicates)] if plan else []
    lines = {
        "Repeat these numbers": setting.command("run", *effort, "--plot", "view.png"),
        "Open this view again": setting.command("explore"),
    }
    return "".join(
        f'<div><span class="muted">{use}</span> <code>{escape(line)}</code></div>'
        for use, line in lines.items()
    )
