"""A rule of one's own through replicates."""

import os
import pickle
import random
import subprocess
import sys

import numpy as np
import pytest
from aged_rule import MODEL, SHORT, Aged, by_hand

from meanfield import Epoch, Model
from montecarlo import Ensemble, Plan, ReferenceSimulation, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_simulate_averages_the_rules_own_runs():
    result = simulate(MODEL, engine=Aged, record_every=8, **SHORT)
    individuals, ages = by_hand(47, burn_in=5)
    assert (result.series[2].counts.sum(axis=2) == individuals[2, 23::8]).all()
    individuals, ages = individuals[:, 16:].sum(axis=1), ages[:, 16:].sum(axis=1)
    assert result.sexual_fraction == pytest.approx(individuals[:, 1].mean() / (32 * 40))
    means = ages.sum(axis=0) / individuals.sum(axis=0)
    errors = (ages - means * individuals).std(axis=0, ddof=1) / 3**0.5 / individuals.mean(axis=0)
    assert result.traits["age"].tolist() == pytest.approx(means)
    assert result.traits_error["age"].tolist() == pytest.approx(errors)


def test_places_that_a_rule_leaves_empty_are_seen():
    class Barren(ReferenceSimulation):
        def may_clone(self, parents, places):
            return False

    model = Model("asexual", gamma=0, survival_curve=[0.98] * 16)
    result = simulate(model, engine=Barren, **SHORT | {"replicates": 6, "population": 2000})
    assert result.asexual[0] == 1
    assert "places" in result.drift


def test_a_rules_search_starts_short_and_its_plan_repeats_it():
    options = {"population": 40, "precision": 0.05, "replicates": 8, "seed": 1}
    method = Aged.begin_step
    result = simulate(MODEL, engine=Aged, checkpoint={}, **options)
    assert result.status == "ok"
    again = simulate(**vars(pickle.loads(pickle.dumps(result)).plan))
    assert Aged.begin_step is method  # the copy left the user's class alone
    assert again.traits["age"].tolist() == pytest.approx(result.traits["age"].tolist(), rel=1e-12)
    assert result.plan.total_steps < Plan(MODEL, **options).total_steps
    assert Plan(MODEL, engine=Aged, steps=50, **options).transient == Plan(MODEL).transient
    assert Plan(MODEL, engine=Aged).steps == Plan(MODEL).steps


EVERY_LOOP = """
import numpy as np
from meanfield import Model
from montecarlo import ReferenceSimulation, simulate

class Sides(ReferenceSimulation):
    traits = {"side": 0.5}
    def begin_step(self): self.side = self.random.random(self.population)
    def may_clone(self, parents, places): return self.side[parents] < self.side[places]
    def may_mate(self, mothers, fathers): return self.side[mothers] < self.side[fathers]

model = Model("A", gamma=0.9, mu=2, beta=2, loci=64, dominance=0.25, back_mutation=0.5)
for rule in (Sides, ReferenceSimulation):
    lengths = {"burn_in": 0, "transient": 0, "steps": 16}
    found = simulate(model, engine=rule, population=60, replicates=1, seed=1, warn=False, **lengths)
    print(found.sexual_fraction, found.sexual.tolist(), found.asexual.tolist(), found.traits)
"""


def test_a_rule_gives_the_same_numbers_without_numba():
    command = [sys.executable, "-c", EVERY_LOOP]
    compiled, plain = (
        subprocess.run(command, env=os.environ | each, capture_output=True, text=True, check=True)
        for each in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    assert compiled.stdout == plain.stdout
    assert float(plain.stdout.split()[0]) > 0
    assert "slowly" in plain.stderr
    assert not compiled.stderr


def test_a_plan_knows_a_rule_by_its_name_settings_and_methods():
    rule = Plan(MODEL, engine=Aged.variant(risk=np.float64(0.1))).engine
    assert (rule, rule.settings) == ("Aged(risk=0.1)", {"risk": 0.1})
    assert Plan(MODEL, engine=ReferenceSimulation).engine.settings == {}
    members = {}, {}, {"risk": 0.1}, {"begin_step": lambda self: None}
    plans = [Plan(MODEL, engine=type("Rule", (Aged,), each), seed=1) for each in members]
    assert [plan == plans[0] for plan in plans] == [True, True, False, False]


def risking(risk):
    def survival_chances(self):
        return Aged.survival_chances(self) * (1 - risk(self))

    return type("Rule", (Aged,), {"survival_chances": survival_chances})


GENERATOR = np.random.default_rng(1)


@pytest.mark.parametrize(
    "risk",
    [
        lambda run: np.random.random() / 2,  # noqa: NPY002
        lambda run: random.random() / 2 if run.time > 30 else 0,
        lambda run: np.random.default_rng().random() / 2,
        lambda run: GENERATOR.random() / 2,
    ],
)
def test_a_rule_that_no_seed_repeats_is_refused(risk):
    with pytest.raises(ValueError, match=r"Rule .* self\.random"):
        simulate(MODEL, engine=risking(risk), **SHORT)
    with pytest.raises(ValueError, match=r"Rule .* self\.random"):
        Ensemble([Epoch(MODEL, steps=50, population=40)], engine=risking(risk), seed=1).run()


def test_draws_that_are_not_the_rules_do_no_harm():
    harmless = risking(lambda run: 0 * random.random())  # as another thread's would be
    found = (simulate(MODEL, engine=rule, **SHORT).sexual_fraction for rule in (harmless, Aged))
    assert len(set(found)) == 1
