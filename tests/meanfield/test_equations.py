"""The pages of numbered equations, against the code that cites them."""

import re
from pathlib import Path

import numpy as np
import pytest

from meanfield import Model, closures
from meanfield.closures.finite.solver.asexuals import SteadyAsexuals

ROOT = Path(__file__).parents[2]


def numbers(paths, pattern):
    texts = (path.read_text(encoding="utf-8") for path in paths)
    return [number for text in texts for number in re.findall(pattern, text, re.MULTILINE)]


def test_each_equation_stands_once_and_is_cited_by_the_code():
    stated = numbers((ROOT / "docs").glob("*.md"), r"^    .*  \(([GPFSINH]\d+)\)$")
    cited = numbers((ROOT / "meanfield").rglob("*.py"), r"\(([GPFSINH]\d+)\)")
    assert sorted(stated) == sorted(set(cited))


def test_the_generator_of_two_lineages_is_the_step_and_its_derivative():
    model, kappa = Model("B", gamma=0.2, sigma=0.1, beta=1, mu=2, loci=5), 0.1
    asexuals = closures.build("finite", model).cycle.lineage_step(3)
    steady = SteadyAsexuals(asexuals, np.array([0.4, 0.3, 0.2, 0.1]))
    start, masses = steady.start, steady._masses
    mutated = asexuals.mutated(start)
    load = asexuals.load(mutated[1], asexuals.mutated_triple(start.triple))
    steady._settle(load[steady._sample], kappa)

    def generator(at):
        steady._one_lineage(at)
        return steady._two_lineages()[0]

    later = asexuals.step(start, mutated, asexuals.growth(*mutated)[:4], kappa).double
    change = np.bincount(steady._cell, later - start.double)
    assert generator(masses) @ masses == pytest.approx(change, abs=1e-13)
    nudges = 1e-6 * np.eye(len(masses))
    differences = [
        generator(masses + x) @ (masses + x) - generator(masses - x) @ (masses - x) for x in nudges
    ]
    assert generator(masses) == pytest.approx(np.transpose(differences) / 2e-6, abs=1e-8)
