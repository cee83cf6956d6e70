"""The report: everything recomputed, on one self-contained page."""

import base64
import functools
import math
import re
from itertools import chain
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from compare import paper
from compare._files.versions import versions
from compare._paper import opening, probes, setups, strategies, tables
from compare._paper.claims import measure
from compare._paper.figures import chosen, drawn
from compare._paper.ledger import CRITERIA, ledger, tally
from compare._paper.runner import Runner
from compare._paper.snapshot import snapshot
from compare._study.point import Progress
from compare._study.quantities import SIMULATION
from compare._study.wording import headline, troubled_runs
from compare._text.formats import number, with_error
from montecarlo import Plan

_FIGURES_SHARE = 0.9  # of the work


def _findings(runner: Runner) -> list[tuple[str, str]]:
    """Headlines, each with this run's evidence."""

    def value(run: Plan, source: str, name: str = "sexual_percent", digits: int = 1) -> str:
        if source == SIMULATION:
            return headline(measure.simulated(runner, run), name, digits)
        solved = runner.solve(run.model, source, run.population)
        return headline(solved.answers[source], name, digits)

    mean_m = functools.partial(value, name="mean_m_sexual", digits=2)
    saturated, starved = setups.model_a(0.1), setups.model_a(1e-3)
    inbred, outbred = setups.inbreeding(0.05), setups.inbreeding(0.05, 1e-2)
    warm, cold = (
        number(run.answers[SIMULATION].percent[0, 3], 0)
        for run in runner.simulate(setups.asexual(paper.SLOW_GAMMA, beta=b) for b in (10, math.inf))
    )
    (hopping,) = probes.windows(runner, [setups.hopping()])
    diversity = with_error(*hopping.average(lambda window: window.diversity), 2)
    worst_cell = max(
        abs(snapshot(case).percent[:, : len(case.asexual)] - tables.published(case).percent).max()
        for case in paper.TABLE_CASES
    )
    return [
        (
            "A theory with no fitted constant matches the simulation at the paper's own N.",
            "In Model A at N = 1000 and Γ = 0.001 the simulation has "
            f"{value(starved, SIMULATION)}% sexuals. The finite closure, in which the active may "
            "die before they find a mate, "
            f"gives {value(starved, 'finite')}%. Without N, the paper's equations (pool) give "
            f"{value(starved, 'pool')}% and pair gives {value(starved, 'pair')}% (figure 13).",
        ),
        (
            "Where ΓN is large, the paper's mean field falls short because of its closure.",
            f"At Γ = 0.1 the simulation has {value(saturated, SIMULATION)}% sexuals, and pool "
            f"{value(saturated, 'pool')}%. Keeping each diploid's two strands together (pair) "
            f"gives {value(saturated, 'pair')}%, and finite {value(saturated, 'finite')}%.",
        ),
        (
            "The paper's tables likely come from a stray factor 1/2, and from runs stopped early.",
            "They are not fixed points of its equations as printed. With Eqs. 9 and 10 halved, "
            f"every published cell is within {math.ceil(100 * worst_cell) / 100} points of the "
            "snapshot in the tables below. The factor, and each table's start and stop, were "
            "chosen to fit.",
        ),
        (
            "The slow-drive shift comes from finite β.",
            f"At Γ = 0.0001, {warm}% of the asexuals have m = 3 at β = 10, and {cold}% at β = inf "
            "(figure 14).",
        ),
        (
            "Model B's transition is inbreeding, and moves with NΓ.",
            f"At σ = 0.05, ⟨m⟩_s is {mean_m(inbred, SIMULATION)} for NΓ = 1 and "
            f"{mean_m(outbred, SIMULATION)} for NΓ = 10. The finite closure gives "
            f"{mean_m(inbred, 'finite')} and {mean_m(outbred, 'finite')} (figures 15 and 18).",
        ),
        (
            "Its “strange attractor” is a population that moves as one.",
            f"At σ = 0.5 two asexuals differ in only {diversity} loci, and ⟨m⟩ hops between whole "
            "numbers as their common genotype wanders over the viable ones (figure 17).",
        ),
    ]


def _subscripts(text: str) -> Markup:
    """Escape `text`, and set ⟨m⟩_s, σ_c and n_D with subscripts."""
    return Markup(re.sub(r"(?<=[⟩σn])_(\w)\b", r"<sub>\1</sub>", str(escape(text))))


def report_page(runner: Runner, progress: Progress | None = None) -> str:
    report = progress or (lambda fraction: None)
    figures = [
        (figure.recipe, base64.b64encode(figure.files["png"]).decode(), figure.inches)
        for figure in drawn(
            chosen(None), runner, lambda x: report(_FIGURES_SHARE * x), ("png",), 150
        )
    ]
    entries = ledger(runner, lambda x: report(_FIGURES_SHARE + (1 - _FIGURES_SHARE) * x))
    cases, findings = tables.compute(tables.points(runner.seed), runner.workers), _findings(runner)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["prose"] = _subscripts
    return environment.get_template("report.html.jinja").render(
        opening=opening,
        citation=paper.CITATION,
        findings=findings,
        tally=tally(entries),
        blocks=tables.blocks(cases),
        criteria=CRITERIA,
        entries=entries,
        figures=figures,
        contests=strategies.contests(runner),
        quick=runner.quick,
        seed=runner.seed,
        versions=versions(),
        warnings=[*troubled_runs(runner.averaged), *chain(*tables.reasons(cases).values())],
    )
