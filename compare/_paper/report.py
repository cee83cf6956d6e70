"""The report: everything recomputed, on one self-contained page."""

import base64
import itertools
import math
import re
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape
from scipy.optimize import brentq

from compare import paper
from compare._paper import claims, setups, tables
from compare._paper.figures import chosen, drawn
from compare._paper.figures.recipe import Recipe
from compare._paper.runner import Runner, troubles
from compare._study.contests import Match
from compare._study.quantities import SIMULATION
from compare._study.question import one_blas_thread
from compare._study.rows import Row, versions
from compare._study.study import answered
from compare._study.table import Comparison, tidy
from compare._text import blocks
from compare._text.formats import number, with_error
from meanfield import Model, invasion_rate
from montecarlo import Plan
from montecarlo._work.jobs import Progress

#: Headlines, each with this run's evidence.
Findings = list[tuple[str, str]]

# Of the contests. The paper has none, so all of this is ours.
_GAMMA, _SIGMA = 0.1, 0.01
_POPULATION, _TRIALS = 200, 400
_THRESHOLDS, _SIGMAS = range(6), (0.01, 0.1, 0.5, 1)
_ASEXUAL = Model("asexual", gamma=_GAMMA)


def _findings(runner: Runner) -> Findings:
    def value(
        run: Plan, source: str = SIMULATION, name: str = "sexual_percent", digits: int = 1
    ) -> str:
        answer = runner.answer(run, source)
        return with_error(answer.get(name), answer.get(f"{name}_stderr"), digits)

    mean_m = partial(value, name="mean_m_sexual", digits=2)
    saturated, starved = setups.model_a(0.1), setups.model_a(1e-3)
    inbred, outbred = setups.inbreeding(0.05), setups.inbreeding(0.05, 1e-2)
    slow = runner.answers(setups.asexual(paper.SLOW_GAMMA, beta) for beta in (10, math.inf))
    warm, cold = (number(answer.percent[0, 3], 0) for answer in slow)
    (hopping,) = runner.watch([setups.hopping()])
    diversity = with_error(*hopping.average(lambda window: window.diversity), 2)
    worst_cell = max(
        tables.gap(tables.snapshot(case).percent, tables.published(case).percent)
        for case in paper.TABLE_CASES
    )
    return [
        (
            "A theory with no fitted constant matches the simulation at the paper's own N.",
            "In Model A at N = 1000 and Γ = 0.001 the simulation has "
            f"{value(starved)}% sexuals. The finite closure, in which the active may "
            "die before they find a mate, "
            f"gives {value(starved, 'finite')}%. Without N, the paper's equations (pool) give "
            f"{value(starved, 'pool')}% and pair gives {value(starved, 'pair')}% (figure 13).",
        ),
        (
            "Where ΓN is large, the paper's mean field falls short because of its closure.",
            f"At Γ = 0.1 the simulation has {value(saturated)}% sexuals, and pool "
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
            f"At σ = 0.05, ⟨m⟩_s is {mean_m(inbred)} for NΓ = 1 and "
            f"{mean_m(outbred)} for NΓ = 10. The finite closure gives "
            f"{mean_m(inbred, 'finite')} and {mean_m(outbred, 'finite')} (figures 15 and 18).",
        ),
        (
            "Its “strange attractor” is a population that moves as one.",
            f"At σ = 0.5 two asexuals differ in only {diversity} loci, and ⟨m⟩ hops between whole "
            "numbers as their common genotype wanders over the viable ones (figure 17).",
        ),
    ]


def contests(runner: Runner) -> Row:
    """Model A as half of the population, against each of the others in two life cycles.

    It gives the `findings`, the `blocks` of the tables, and the `command` that repeats those.
    """
    pairs = [
        (resident, _model_a(mitosis=mitosis))
        for mitosis in (False, True)
        for resident in (_ASEXUAL, Model("B", gamma=_GAMMA, sigma=_SIGMA, mitosis=mitosis))
    ]
    mutants, trials = _POPULATION // 2, runner.effort.replicates_for(_TRIALS)
    matches = Match.each(pairs, {}, True, population=_POPULATION, mutants=mutants, trials=trials)
    frame = tidy(answered([m.seeded(runner.seed) for m in matches], runner.workers, runner.pool))
    command = (
        f"python -m compare.contest --gamma {_GAMMA} --strategy asexual,B --sigma {_SIGMA} "
        f"--mitosis no,yes --against --strategy A --population {_POPULATION} --mutants {mutants} "
        f"--trials {trials} --seed {runner.seed}"
    )
    (findings,) = runner.elsewhere([(_invasions, pairs)])
    return {"findings": findings, "blocks": blocks("contest", frame, frame), "command": command}


def _model_a(mitosis: bool, cost: float = 0) -> Model:
    return Model("A", gamma=_GAMMA, mitosis=mitosis, cost=cost)


@one_blas_thread()
def _invasions(pairs: list[tuple[Model, Model]]) -> Findings:
    over_none, over_b, cloning_over_none, cloning_over_b = (
        f"{invasion_rate(*pair):+.2g}".replace("-", "−") for pair in pairs
    )
    limit = brentq(lambda cost: invasion_rate(_ASEXUAL, _model_a(True, cost)), 0, _GAMMA, rtol=1e-3)
    counts = np.arange(_ASEXUAL.loci + 1)
    rivals = [
        Model("B", gamma=_GAMMA, mitosis=True, sigma=sigma, activation_curve=tuple(counts >= first))
        for first, sigma in itertools.product(_THRESHOLDS, _SIGMAS)
        if (first, sigma) != (_ASEXUAL.mu, 1)  # that is Model A
    ]
    invaders = sum(invasion_rate(_model_a(True), rival) > 0 for rival in rivals)
    return [
        (
            "In the paper's life cycle Model A beats Model B, and both lose to never having sex.",
            "Two sexuals leave one child and none is cloned, so every convert is a dead end. Model "
            "A converts only those about to die, and so loses least. Its invasion rate is "
            f"{over_b} per step among Model B at σ = {_SIGMA}, and {over_none} among asexuals.",
        ),
        (
            "Once diploids can clone themselves (mitosis), Model A beats both.",
            f"Its rate is {cloning_over_b} among Model B, and {cloning_over_none} among asexuals, "
            "whose mutations are not masked. It invades them until a diploid's extra chance to die "
            f"in a step (cost) reaches {limit:.3f}. Of {len(rivals)} other strategies, which turn "
            f"to sex from a threshold of m = {_THRESHOLDS[0]} to {_THRESHOLDS[-1]} on, with σ from "
            f"{_SIGMAS[0]} to {_SIGMAS[-1]}, {invaders or 'none'} can invade it.",
        ),
    ]


def _figure(recipe: Recipe, runner: Runner) -> tuple[Recipe, str, float]:
    ((files, inches),) = runner.elsewhere([(drawn, recipe.draw, recipe.data(runner), ["png"], 150)])
    return recipe, base64.b64encode(files["png"]).decode(), inches


def _tables(runner: Runner) -> list[Comparison]:
    return tables.compute(tables.points(runner.seed), runner.workers, runner.pool)


def _subscripts(text: str) -> Markup:
    """Escape `text`, and set ⟨m⟩_s, σ_c and n_D with subscripts."""
    return Markup(re.sub(r"(?<=[⟩σn])_(\w)\b", r"<sub>\1</sub>", str(escape(text))))


def report_page(runner: Runner, progress: Progress | None = None) -> str:
    figures = {partial(_figure, recipe): recipe.cost for recipe in chosen(None)}
    tasks: Any = {**figures, **claims.checks(), _findings: 1, _tables: 3, contests: 5}
    found: list[Any] = runner.each(tasks, progress)
    *found, findings, cases, rivals = found
    entries = found[len(figures) :]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["prose"] = _subscripts
    return environment.get_template("report.html.jinja").render(
        citation=paper.CITATION,
        findings=findings,
        tally=claims.tally(entries),
        blocks=tables.blocks(cases),
        criteria=claims.CRITERIA,
        entries=map(claims.in_words, entries),
        figures=found[: len(figures)],
        contests=rivals,
        runner=runner,
        versions=versions(),
        warnings=runner.warnings + troubles(cases),
    )
