"""The page's text, as HTML: the table of answers, the notes, the captions and the commands."""

import math
from html import escape

import numpy as np
from numpy.typing import NDArray

from compare import trust_warnings
from compare._explorer.population import Frame
from compare._explorer.presets import PRESETS
from compare._explorer.study import Study
from meanfield import CLOSURES, FixedPoint
from montecarlo import Result

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {"pool": "#CC79A7", "pair": "#009E73", "finite": "#222222"}
_ABOUT = {"pool": "the paper's theory", "pair": "theory for N → ∞", "finite": "theory for this N"}
_FEWEST_RELAXATIONS = 3
_FIRM_ERRORS = 8  # replicates; with fewer, a standard error is often far too small


def mean_m(weights: NDArray[np.float64]) -> float | None:
    total = weights.sum()
    return float(weights @ np.arange(len(weights)) / total) if total else None


def _number(value: float | None, error: float | None = None, scale: int = 1) -> str:
    """To two decimals, or to as many more as the error needs."""
    if value is None:
        return "–"
    if not error:
        return f"{scale * value:.2f}"
    decimals = min(max(2, -math.floor(math.log10(scale * error))), 6)
    return f"{scale * value:.{decimals}f} ± {scale * error:.{decimals}f}"


def _row(source: str, about: str, cells: list[str] | str) -> str:
    if isinstance(cells, str):
        data = f'<td colspan="3" class="muted">{cells}</td>'
    else:
        data = "".join(f"<td>{cell}</td>" for cell in cells)
    return f'<tr class="{source}"><th>{source} <span class="muted">{about}</span></th>{data}</tr>'


def _closure_cells(answer: FixedPoint | str | None) -> list[str] | str:
    if not isinstance(answer, FixedPoint):
        return "solving…" if answer is None else "no answer"
    means = (_number(mean_m(kind)) for kind in (answer.asexual, answer.sexual))
    return [_number(answer.sexual_fraction, scale=100), *means]


def _simulation_cells(result: Result | None, running: bool) -> list[str] | str:
    if not (result and result.by_replicate):
        return "running…" if running and not result else "no answer"
    return [
        _number(result.sexual_fraction, result.sexual_fraction_error, 100),
        _number(result.mean_m_asexual, result.mean_m_asexual_error),
        _number(result.mean_m_sexual, result.mean_m_sexual_error),
    ]


def answers(study: Study) -> str:
    """One row for each source."""
    running, result = study.running, study.result
    count = result.plan.replicates if result else 0
    effort = [f"{count} replicate{'s' * (count > 1)}"] if count else []
    if 1 < count < _FIRM_ERRORS:
        effort.append("rough")
    if running:
        effort.append(f"refining, {running[1]:.0%}" if count else f"first run, {running[1]:.0%}")
    rows = [_row(c, _ABOUT.get(c, ""), _closure_cells(study.theory.get(c))) for c in CLOSURES]
    rows.append(_row("simulation", ", ".join(effort), _simulation_cells(result, bool(running))))
    heads = ("", "sexual share, %", "⟨m⟩ of asexuals", "⟨m⟩ of sexuals")
    return f"<table><tr>{''.join(f'<td>{head}</td>' for head in heads)}</tr>{''.join(rows)}</table>"


def notes(study: Study) -> str:
    """What each source has to explain, and the reasons to distrust a theory here."""
    model, result = study.setting.model, study.result
    found = [f"{name}: {why}" for name, why in study.theory.items() if why and isinstance(why, str)]
    for name, point in study.points.items():
        if point.stability == "marginal":
            found.append(f"{name}: it oscillates about this state, with another time average")
        if point.caveat:
            found.append(f"{name}: {point.caveat}")
    if result:
        if note := result.note.replace("precision=", "the command below with --precision"):
            found.append(f"simulation: {note}")
        if result.takeovers:
            share = f"{len(result.takeovers)} of {result.plan.replicates}"
            found.append(f"simulation: the sexuals took over in {share} replicates")
        pair = study.points.get("pair")
        if pair and result.plan.transient < _FEWEST_RELAXATIONS * pair.relaxation_time < math.inf:
            found.append(
                "simulation: it may not have settled, as pair relaxes in "
                f"{pair.relaxation_time:.2g} steps"
            )
    if model.strategy == "B" and not model.sigma:
        found.append("σ is 0, so nobody turns to sex")
    found += trust_warnings(model, population=study.setting.population)
    items = (f"<li>{escape(note.removesuffix('.'))}.</li>" for note in found)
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


def caption(study: Study, frame: Frame | None) -> str:
    """Under the picture of the genomes."""
    if not frame:
        return "Starting. The first run compiles the engine." if study.running else ""
    if frame.lost_at:
        return f"The run ended in step {frame.lost_at:,}: nobody was left to clone."
    return (
        f"Step {frame.time:,}. Two strands differ at {frame.diversity:.1f} loci on average. "
        "Stripes are mutations shared by relatives."
    )


def commands(study: Study) -> str:
    """The commands that repeat the numbers as they stand, and that open this page again."""
    result, setting = study.result, study.setting
    effort = ["--replicates", str(result.plan.replicates)] if result else []
    lines = {
        "Repeat these numbers": setting.command("run", *effort, "--plot", "view.png"),
        "Open this view again": setting.command("explore"),
    }
    return "".join(
        f'<div><span class="muted">{use}</span> <code>{escape(line)}</code></div>'
        for use, line in lines.items()
    )
