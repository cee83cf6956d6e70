"""The hooks of the reference engine that docs/own-rule.md names, and the manual's rules."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from meanfield import Model
from montecarlo import AsexualsLostError, Genomes, ReferenceSimulation, simulate

DOCS = Path(__file__).parents[2] / "docs"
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


@pytest.mark.slow
def test_the_page_shows_what_its_example_prints(capsys):
    page = (DOCS / "own-rule.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    plain, induced = capsys.readouterr().out.splitlines()
    assert f"`{plain}` and `{induced}`" in " ".join(page.split())


def recipe(name):
    """The class as the page has it."""
    page = (DOCS / "own-rule.md").read_text("utf-8")
    source = re.search(rf"^class {name}\(.*?(?=\n\n\n)", page, re.DOTALL | re.MULTILINE)[0]
    assert len(source.splitlines()) <= 25
    exec(source, names := {"np": np, "ReferenceSimulation": ReferenceSimulation})
    return names[name]


@pytest.mark.parametrize(
    "life_cycle", [{}, {"mitosis": True, "offspring": 3, "parthenogenesis": 0.3}], ids=str
)
@pytest.mark.parametrize(
    ("name", "off", "on"),
    [
        ("Clock", {"limit": np.inf}, {"limit": 0}),
        ("Ageing", {"decline": 0}, {"decline": 0.001}),
        ("Demes", {"demes": 1, "migration": 0}, {"demes": 2, "migration": 0}),
    ],
)
def test_a_recipe_that_is_switched_off_is_the_plain_model_draw_for_draw(name, off, on, life_cycle):
    def strands(engine):
        run = engine(Model("B", gamma=0.5, sigma=0.05, **life_cycle), population=80, seed=1)
        with contextlib.suppress(AsexualsLostError):
            run.advance(25)
            run.enter_epoch(population=100, shift=1)
            run.advance(5)
        return np.array([run.first, run.second, run.sexual, run.active, run.alive]).tolist()

    rule = recipe(name)
    assert strands(rule.variant(**off)) == strands(ReferenceSimulation)
    assert strands(rule.variant(**on)) != strands(ReferenceSimulation)


def test_without_sex_the_clock_ends_every_line():
    model = Model("asexual", gamma=0, survival_curve=[0.9] * 16)
    run = recipe("Clock").variant(limit=3)(model, population=50, seed=1)
    with pytest.raises(AsexualsLostError, match="last asexual"):
        run.advance(1000)


def test_ages_follow_the_life_table():
    model, decline = Model("asexual", gamma=0, beta=100), 0.02
    run = recipe("Ageing").variant(decline=decline)(model, population=5000, seed=1)
    run.advance(100)
    age = np.arange(101)
    reaching = np.exp(-decline * age * (age + 1) / 2)
    error = run.age.std() / 5000**0.5
    assert abs(run.age.mean() - np.average(age, weights=reaching)) < 4 * error


@pytest.mark.parametrize("migration", [0, 0.2])
def test_demes_keep_their_size_and_mix_only_by_migration(migration):
    model = Model("B", gamma=0, sigma=0.05, survival_curve=[0.95] * 16)
    start = Genomes(asexual=np.arange(400) % 4)  # each deme with a strand of its own
    run = recipe("Demes").variant(demes=4, migration=migration)(model, start=start, seed=1)
    run.advance(30)
    assert np.bincount(run.deme[run.alive]).tolist() == [100] * 4
    assert ((run.first == run.deme) & (run.second == run.deme)).all() == (migration == 0)


class Shifting(ReferenceSimulation):
    """It replaces `advance`, and uses names that `Simulation` has for other things."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.events, self.diversity, self.cumulative_counts = [], "high", None

    def advance(self, steps=1):
        for _ in range(steps):
            super().advance()
            self.shift(self.model.loci)
            self.events.append(self.time)


def test_a_record_and_replicates_go_through_a_rules_own_advance():
    model = Model("asexual", gamma=0, survival_curve=[1] * 16)
    run = Shifting(model, population=5, seed=1)
    assert run.record(7, record_every=3).mean_m_asexual.tolist() == [15, 0]
    assert run.events == list(range(1, 8))
    lengths = {"burn_in": 0, "transient": 0, "steps": 32}
    result = simulate(model, engine=Shifting, population=5, workers=1, warn=False, **lengths)
    assert result.mean_m_asexual == pytest.approx(7.5)


def test_a_record_ends_where_the_run_does():
    run = ReferenceSimulation(Model("B", sigma=0.7), population=5, seed=1)
    assert run.record(1000).time.tolist() == list(range(1, run.lost_at))
    with pytest.raises(AsexualsLostError, match="last asexual"):
        run.record(1)
