"""The hooks of the reference engine that docs/own-rule.md names."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from meanfield import Model
from montecarlo import Genomes, ReferenceSimulation

START = Genomes(asexual=[0] * 500, sexual=[[0, 1]] * 500)
with_and_without_dominance = pytest.mark.parametrize("dominance", [0, 0.5])


def quiet(strategy="A", dominance=0, engine=ReferenceSimulation):
    """Nobody mutates, dies or becomes active, and a convert is one diploid."""
    model = Model(strategy, gamma=0, beta=100, dominance=dominance, parthenogenesis=1)
    return engine(model, start=START, seed=1)


def is_binomial(count, chance):
    return stats.binomtest(int(count), 500, chance).pvalue > 1e-4


@with_and_without_dominance
@pytest.mark.parametrize("strategy", ["A", "B"])
def test_a_changed_table_of_activation_is_followed(strategy, dominance):
    run = quiet(strategy, dominance)
    run.prospects.activation[0, 0] = 0.3
    run.advance()
    assert is_binomial(run.counts[1].sum() - 500, 0.3)


@with_and_without_dominance
def test_a_changed_table_of_survival_is_followed(dominance):
    run = quiet(dominance=dominance)
    run.prospects.survival[0, 1] = 0.6
    run.advance()
    assert is_binomial(run.counts[1].sum(), 0.6)


@with_and_without_dominance
def test_so_is_a_changed_survival_by_m(dominance):
    run = quiet(dominance=dominance)
    run.survival[0] = 0.6
    run.advance()
    assert is_binomial(run.counts[1].sum(), 0.6)


def test_chances_can_be_computed_and_outlast_a_new_model():
    class Rule(ReferenceSimulation):
        def survival_chances(self):
            return np.where(self.sexual, 0, super().survival_chances())

        def activation_chances(self):
            return np.full(self.population, 0.3)

    run = quiet(engine=Rule)
    run.enter_epoch(quiet("B").model)
    run.advance()
    assert is_binomial(run.counts[1].sum(), 0.3)


def test_the_page_shows_what_its_example_prints(capsys):
    page = (Path(__file__).parents[2] / "docs/own-rule.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    plain, induced = capsys.readouterr().out.splitlines()
    assert f"`{plain}` and `{induced}`" in " ".join(page.split())
