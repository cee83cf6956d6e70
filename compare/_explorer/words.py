"""The page's text, as HTML: the table of answers, the notes, the captions and the commands."""

from html import escape

from compare._explorer.presets import PRESETS
from compare._explorer.study import Study
from compare._points.answers import SIMULATION, Answer
from compare._points.comparison import Comparison
from compare._render import point_tables
from compare._render.words import gaps_of, in_flags, source_name, warnings_of
from meanfield import CLOSURE_TRAITS

_MOST_CHANGES = 3
_FIRM_ERRORS = 8  # replicates; with fewer, a standard error is often far too small
#: By the name of a number, its heading and decimals.
_COLUMNS = {
    "sexual_percent": ("sexual share, %", 2),
    "mean_m_asexual": ("⟨m⟩ of asexuals", 3),
    "mean_m_sexual": ("⟨m⟩ of sexuals", 3),
}


def _row(source: str, about: str, answer: Answer | None, awaited: str) -> str:
    if answer and answer.cells:
        cells = (point_tables.headline(answer, name, n) for name, (_, n) in _COLUMNS.items())
        data = "".join(f"<td>{cell}</td>" for cell in cells)
    else:
        data = f'<td colspan="3" class="muted">{"no answer" if answer else awaited}</td>'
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
    heads = "".join(f"<td>{head}</td>" for head, _ in _COLUMNS.values())
    return f"<table><tr><td></td>{heads}</tr>{''.join(rows)}</table>"


def notes(comparison: Comparison) -> str:
    """What `run` would warn of, and any takeovers."""
    found = gaps_of(comparison) + warnings_of(comparison)
    simulated = comparison.answers.get(SIMULATION)
    if simulated and (percent := simulated.number("takeover_percent")):
        found.append(f"simulation: the sexuals took over in {percent:.0f}% of the replicates")
    items = (f"<li>{escape(in_flags(note).removesuffix('.'))}.</li>" for note in found)
    return f"<ul>{''.join(items)}</ul>"


def alert(text: str) -> str:
    return f'<p role="alert">{escape(text)}</p>'


def headline(study: Study) -> str:
    """The refusal if there is one, or else what to look for."""
    if study.refusal:
        return alert(study.refusal)
    for name, preset in PRESETS.items():
        if preset.setting == study.setting:
            return f"<p><b>{name}.</b> {escape(preset.story)}</p>"
    return (
        "<p>m counts an asexual's mutations, or those that a sexual has on both of its strands. "
        "Model A turns to sex when m reaches μ, where survival falls. Model B does so at the "
        "rate σ. Point at a control's name for its meaning.</p>"
    )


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
    if changes := study.frame.changes if study.frame else ():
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
