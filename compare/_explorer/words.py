"""The page's text, as HTML: the table of answers, the notes, the captions and the commands."""

from html import escape

from compare._explorer.setting import CONTROLS, PRESETS, Setting
from compare._explorer.study import Study
from compare._study.answers import Answer
from compare._study.quantities import MEANS, QUANTITIES, SIMULATION
from compare._study.trust import unmeant
from compare._text.formats import shown
from compare._text.words import counted, source_name
from meanfield import CLOSURE_TRAITS

_MOST_CHANGES = 3
_FIRM_ERRORS = 8  # replicates; with fewer, a standard error is often far too small
_HEADS = f"<td>{QUANTITIES[MEANS[0]].label}</td><td>⟨m⟩ of asexuals</td><td>⟨m⟩ of sexuals</td>"


def _row(source: str, about: str, answer: Answer | None, awaited: str) -> str:
    if answer and answer.cells:
        cells = (
            shown(answer.get(n), answer.get(f"{n}_stderr"), QUANTITIES[n].decimals) for n in MEANS
        )
        data = "".join(f"<td>{cell.replace('± ', '±&nbsp;')}</td>" for cell in cells)
    else:
        text = "no answer" if answer else awaited
        data = f'<td colspan="{len(MEANS)}" class="muted">{text}</td>'
    name = source_name(source)
    return f'<tr class="{name}"><th>{name} <span class="muted">{about}</span></th>{data}</tr>'


def answers(study: Study) -> str:
    """One row for each source."""
    running, comparison = study.running, study.comparison
    count = comparison.settings[0]["replicates"] or 0
    effort = [counted(count, "replicate")] if count else []
    if 1 < count < _FIRM_ERRORS:
        effort.append("rough")
    if running:
        effort.append(f"refining, {running[1]:.0%}" if count else f"first run, {running[1]:.0%}")
    found = comparison.answers.get
    rows = [_row(name, c.summary, found(name), "solving…") for name, c in CLOSURE_TRAITS.items()]
    awaited = "running…" if running else "no answer"
    rows.append(_row(SIMULATION, ", ".join(effort), found(SIMULATION), awaited))
    return f"<table><tr><td></td>{_HEADS}</tr>{''.join(rows)}</table>"


def notes(study: Study) -> str:
    """What `run` would warn of, and any takeovers."""
    found = study.comparison.warnings() + unmeant([study.setting.model])
    simulated = study.comparison.answers.get(SIMULATION)
    if simulated and (percent := simulated.get("takeover_percent")):
        found.append(f"simulation: the sexuals took over in {percent:.0f}% of the replicates")
    items = (f"<li>{escape(note.removesuffix('.'))}.</li>" for note in found)
    return f"<ul>{''.join(items)}</ul>"


def _alert(text: str, control: str) -> str:
    return f'<p role="alert" data-control="{control}">{escape(text)}</p>'


def headline(study: Study, complaint: str | None = None) -> str:
    """The complaint of a bad value or the refusal, if there is one, or else what to look for."""
    if complaint:
        name = complaint.split()[0]  # an error starts with its argument's name
        return _alert(complaint, name if name in CONTROLS else "")
    if study.refusal:
        return _alert(study.refusal, study.culprit)
    for name, (model, story) in PRESETS.items():
        if Setting(model) == study.setting:
            return f"<p><b>{name}.</b> {escape(story)}</p>"
    return (
        "<p>m counts an asexual's mutations, or those that a sexual has on both of its strands. "
        "Model A turns to sex when m reaches μ, where survival falls. Model B does so at the "
        "rate σ. For a control's meaning, point at its name or go to it with Tab.</p>"
    )


def band_key(study: Study, colour: str) -> str:
    """What the band in the share's plot is, or why there is none."""
    words, ends, is_doubted = study.band
    hatched = f"repeating-linear-gradient(-45deg, {colour} 0 1px, #fff 1px 4px)"
    look = hatched if is_doubted else f"{colour}26; outline-color: {colour}"
    return f'<i class="patch" style="background: {look}"></i>' * bool(ends) + escape(words)


def why_not(action: str, study: Study) -> str:
    """Why the button for `action` can do nothing now, or "" if it can."""
    verb = {"shift": "shift", "restart": "restart", "course": "save"}.get(action)
    frame, comparison = study.frame, study.comparison
    if action == "distributions":
        if study.refusal and not any(answer.cells for answer in comparison.answers.values()):
            return "Nothing to save: this page has no answer at this setting."
        is_rough = study.running and (comparison.settings[0]["replicates"] or 0) < _FIRM_ERRORS
        if is_rough or CLOSURE_TRAITS.keys() - comparison.answers.keys():
            return f"The file will be saved once the theory and {_FIRM_ERRORS} replicates are in."
    if verb and not frame and study.refusal:
        return f"Nothing to {verb}: this page runs no population at this setting."
    if verb and not frame:
        return "" if action == "restart" else f"Nothing to {verb}: the run has not started yet."
    if action == "shift" and frame and frame.lost_at is not None:
        return "Nothing to shift: the run has ended. Restart begins a new one."
    return ""


def caption(study: Study) -> str:
    """Under the picture of the genomes."""
    if not (frame := study.frame):
        return "Starting. The first run compiles the engine." if study.running else ""
    if frame.lost_at is not None:
        left = "left to clone" if frame.picture.size else "left alive"
        return f"The run ended in step {frame.lost_at:,}: nobody was {left}."
    return (
        f"Step {frame.time:,}. Two strands differ at {frame.diversity:.1f} loci on average. "
        "Stripes are mutations shared by relatives."
    )


def history(study: Study) -> str:
    """What the running population has been through."""
    if changes := frame.changes if (frame := study.frame) else ():
        latest = (f"{words} after step {step:,}" for step, words in changes[-_MOST_CHANGES:])
        return escape(f"Latest changes, at the grey lines: {'; '.join(latest)}.")
    anew = f"This is a new population, since {study.why_anew}. " if study.why_anew else ""
    return f"{anew}It starts unmutated, and any sex is switched on after a burn-in."


def commands(study: Study) -> str:
    """The commands that repeat the numbers as they stand, and that open this page again."""
    count, setting = study.comparison.settings[0]["replicates"], study.setting
    effort = ["--replicates", str(count)] if count else []
    lines = {
        "Repeat these numbers": setting.command("run", *effort, "--plot", "view.png"),
        "Open this view again": setting.command("explore"),
    }
    return "".join(
        f'<div><span class="muted">{use}</span> <code>{escape(line)}</code></div>'
        for use, line in lines.items()
    )
