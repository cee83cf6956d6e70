"""Inherited traits, and the hooks that say who inherits what, and who may clone or mate."""

import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from meanfield import Model
from montecarlo import Genomes, ReferenceSimulation

BUSY = {"gamma": 0.3, "sigma": 0.1, "beta": 1}
LIFE_CYCLES = [{}, {"offspring": 3, "mitosis": True}, {"parthenogenesis": 0.5, "offspring": 2}]


def rule(**members):
    return type("Rule", (ReferenceSimulation,), members)


def state(run):
    return np.array([run.first, run.second, run.sexual, run.active, run.alive]).tolist()


class Marked(ReferenceSimulation):
    """Its trait repeats the first strand, for as long as it follows its individual."""

    traits = {"mark": 0}  # noqa: RUF012
    unused = False

    def gametes(self, parents):
        return self.first[parents]


@pytest.mark.parametrize("life_cycle", LIFE_CYCLES, ids=str)
@pytest.mark.parametrize("engine", [Marked, Marked.variant(unused=True)])
def test_a_trait_follows_its_individual(engine, life_cycle):
    model = Model("B", gamma=0, sigma=0.05, survival_curve=[0.97] * 16, **life_cycle)
    run = engine(model, start=Genomes(asexual=range(200)), seed=1)
    run.mark[:] = run.first
    for population in (200, 80, 300):
        run.enter_epoch(population=population)
        run = pickle.loads(pickle.dumps(run))
        run.advance(4)
        assert run.mark[run.alive].tolist() == run.first[run.alive].tolist()
    assert type(run).__name__ == engine.__name__
    assert len(set(run.mark)) > 10
    assert run.sexual.any()


@pytest.mark.parametrize("life_cycle", LIFE_CYCLES, ids=str)
def test_the_hooks_say_what_is_inherited(life_cycle):
    class Rule(ReferenceSimulation):
        traits = {"egg": 0, "sperm": 0, "cloned": False}  # noqa: RUF012

        def gametes(self, parents):
            return self.first[parents]

        def offspring_traits(self, mothers, fathers):
            assert len(self.alive) == len(self.egg) == self.population
            return {"egg": self.first[mothers], "sperm": self.first[fathers], "cloned": False}

        def clone_traits(self, parents):
            return {"cloned": True}

    model = Model("B", gamma=0, sigma=0.5, survival_curve=[1] * 16, **life_cycle)
    run = Rule(model, start=Genomes(asexual=range(1, 201)), seed=1)
    run.advance()
    born = run.sexual & ~run.active
    assert born.sum() > 30
    assert (run.egg[born] == run.first[born]).all()
    assert (run.sperm[born] == run.second[born]).all()
    originals = run.first[~run.sexual & ~run.cloned].tolist()
    assert len(originals) == len(set(originals))
    assert set(run.first[~run.sexual & run.cloned].tolist()) <= set(originals)


@pytest.mark.parametrize("life_cycle", LIFE_CYCLES, ids=str)
@pytest.mark.parametrize("everyone", [lambda a, b: True, lambda a, b: a + b >= 0])
def test_to_allow_everything_changes_no_draw(everyone, life_cycle):
    allowing = staticmethod(everyone)
    engines = ReferenceSimulation, rule(traits={"x": 0.5}, may_clone=allowing, may_mate=allowing)
    runs = [e(Model("B", **BUSY, **life_cycle), population=60, seed=1) for e in engines]
    for run in runs:
        run.advance(30)
    assert state(runs[0]) == state(runs[1])


def test_each_place_takes_uniformly_of_those_allowed_or_stays_empty():
    def may_clone(self, parents, places):
        return (parents % 3 == places % 3) & (places % 3 < 2)

    engine = rule(may_clone=may_clone, survival_chances=lambda self: np.arange(3000) < 11)
    start = Genomes(asexual=np.arange(3000))
    run = engine(Model("asexual", gamma=0), start=start, seed=1)
    run.advance()
    assert not run.alive[11::3].any()
    for group in (0, 1):
        counts = Counter(run.first[12 + group :: 3].tolist())
        assert sorted(counts) == list(range(group, 11, 3))
        assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def couples_among(size, may_mate, seed):
    """As (mother, father), of individuals 0 to size − 1 who are all active."""
    start = Genomes(asexual=range(size))
    run = rule(may_mate=may_mate)(Model("B"), start=start, seed=seed)
    run.sexual[:] = run.active[:] = True
    run.mate()
    born = run.alive & ~run.active
    return list(zip(run.first[born].tolist(), run.second[born].tolist(), strict=True)), run


def test_mates_are_uniform_within_their_groups():
    def same_group(self, mothers, fathers):
        return (mothers < 3) == (fathers < 3)

    counts = Counter(tuple(sorted(couples_among(5, same_group, seed)[0])) for seed in range(600))
    assert len(counts) == 6 * 2
    assert all(max(first) < 3 <= min(second) for first, second in counts)
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


@pytest.mark.parametrize("seed", range(5))
def test_with_two_sexes_only_the_surplus_waits(seed):
    couples, run = couples_among(10, lambda self, a, b: (a < 3) & (b >= 3), seed)
    assert sorted(mother for mother, _ in couples) == [0, 1, 2]
    assert run.active.sum() == 4


def test_a_subclass_adds_to_the_traits_of_its_bases():
    class Both(rule(traits={"age": 0, "size": 1}), rule(traits={"male": False})):
        traits = {"size": 2.5}  # noqa: RUF012

    run = Both(Model("A"), population=3)
    assert (run.age.dtype.kind, run.male.dtype.kind, run.size.tolist()) == ("i", "b", [2.5] * 3)


def test_a_variant_changes_settings_and_shows_them():
    base = rule(limit=1, rate=0)
    variant = base.variant(limit=2).variant(rate=np.float64(0.5))
    assert (variant.__name__, variant.limit, base.limit) == ("Rule(limit=2, rate=0.5)", 2, 1)
    with pytest.raises(TypeError, match="Rule has no setting 'limits'"):
        base.variant(limits=2)


@pytest.mark.parametrize(
    ("hook", "given", "complaint"),
    [
        ("survival_chances", 1.5, "probability from 0 to 1 .* got 1.5 in slot 0"),
        ("survival_chances", [0.5] * 49 + [np.nan], "got nan in slot 49"),
        ("survival_chances", np.ones((50, 1)), r"shape \(50,\), got \(50, 1\)"),
        ("survival_chances", None, "got None"),
        ("activation_chances", -0.1, "got -0.1"),
        ("activation_chances", [0.1] * 3, r"shape \(50,\), got \(3,\)"),
        ("gametes", 1 << 15, "15 bits for each parent, got 0b1000000000000000"),
        ("gametes", -1, "got -0b1"),
        ("gametes", 0.5, "got 0.5"),
        ("gametes", [0] * 50, r"got \(50,\)"),
        ("may_clone", 0.5, "True or False .* got 0.5"),
        ("may_clone", [True] * 51, r"got \(51,\)"),
        ("may_mate", np.ones((51, 51), bool), r"got \(51, 51\)"),
        ("may_mate", None, "got None"),
        ("clone_traits", None, "a dict of traits, got None"),
        ("clone_traits", {"ages": 0}, r"only the traits \['age'\], got 'ages'"),
        ("clone_traits", {"age": np.nan}, "finite 'age' .* got nan"),
        ("offspring_traits", {"age": 0.5}, "got 0.5; a trait that is declared as 0.0"),
        ("offspring_traits", {"age": [0] * 50}, r"got \(50,\)"),
    ],
)
def test_a_bad_answer_names_its_hook(hook, given, complaint):
    engine = rule(traits={"age": 0}, **{hook: lambda self, *slots: given})
    with pytest.raises((TypeError, ValueError), match=rf"Rule\.{hook} must .*{complaint}"):
        engine(Model("B", **BUSY), population=50, seed=1).advance(20)


@pytest.mark.parametrize("age", [0, np.zeros(3), np.full(50, np.inf)], ids=str)
def test_so_does_a_trait_that_it_spoils(age):
    engine = rule(traits={"age": 0}, begin_step=lambda self: setattr(self, "age", age))
    with pytest.raises((TypeError, ValueError), match=r"Rule\.begin_step must .*self\.age"):
        engine(Model("A"), population=50).advance()


def test_the_chances_of_empty_slots_are_not_held_against_a_rule():
    engine = rule(
        survival_chances=lambda self: np.where(self.alive, 0.9, np.nan),
        may_clone=lambda self, parents, places: False,
    )
    run = engine(Model("A"), population=100, seed=1)
    run.advance(5)
    assert 0 < run.alive.sum() < 80


@pytest.mark.parametrize(
    "traits", [["age"], {"alive": 0}, {"m": 0}, {"my age": 0}, {"age": np.nan}, {"age": "old"}]
)
def test_bad_declarations_are_refused(traits):
    with pytest.raises((TypeError, ValueError), match=r"Rule\.traits must"):
        rule(traits=traits)(Model("A"))


def test_seeded_runs_are_those_of_the_release_before_traits():
    sums = []
    crowded = {"offspring": 3, "mitosis": True, "crossover": 0.5}
    for rules in ({}, crowded, {"parthenogenesis": 0.3, "dominance": 0.2}):
        for model in (Model("A", gamma=0.3, **rules), Model("B", gamma=0.3, sigma=0.05, **rules)):
            run = ReferenceSimulation(model, population=60, seed=1)
            run.advance(50)
            sums.append(run.first.sum() + 3 * run.second.sum())
    assert sums == [1952892, 1923714, 2767021, 2447794, 1633427, 2024424]
