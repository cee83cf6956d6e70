"""The reference engine's hooks and traits, and the manual's rules that use them."""

import contextlib
import functools
import pickle
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from meanfield import Model
from montecarlo import AsexualsLostError, Genomes, Plan, ReferenceSimulation, simulate

BUSY = {"gamma": 0.3, "sigma": 0.1, "beta": 1}
DOCS = Path(__file__).parents[2] / "docs"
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
    with pytest.raises(TypeError, match="'limits'"):
        base.variant(limits=2)


@pytest.mark.parametrize(
    ("hook", "given", "complaint"),
    [
        ("survival_chances", 1.5, "got 1.5 in slot 0"),
        ("survival_chances", [0.5] * 49 + [np.nan], "got nan in slot 49"),
        ("survival_chances", np.ones((50, 1)), r"shape \(50,\), got \(50, 1\)"),
        ("activation_chances", -0.1, "got -0.1"),
        ("gametes", 1 << 15, "got 0b1000000000000000"),
        ("gametes", -1, "got -0b1"),
        ("gametes", 0.5, "got 0.5"),
        ("may_clone", 0.5, "got 0.5"),
        ("may_clone", [True] * 51, r"got \(51,\)"),
        ("may_mate", np.ones((51, 51), bool), r"got \(51, 51\)"),
        ("clone_traits", None, "got None"),
        ("clone_traits", {"ages": 0}, "got 'ages'"),
        ("clone_traits", {"age": np.nan}, "finite 'age' .* got nan"),
        ("offspring_traits", {"age": 0.5}, "got 0.5"),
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


def test_a_slot_beyond_the_population_is_an_error():
    with pytest.raises(IndexError):
        ReferenceSimulation(Model("A"), population=5).flip([5])


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        *((name, 3, "hide") for name in ("m", "time", "survival", "first", "shift", "conversion")),
        ("survival", lambda self: 1, "hide"),
        ("activation_chance", lambda self: super().activation_chance(), "'activation_chances'"),
        ("can_mate", lambda self, mothers, fathers: True, "'may_mate'"),
        ("trait", {"age": 0}, "'traits'"),
    ],
)
def test_a_name_that_hides_the_state_or_misspells_a_hook_is_refused(name, value, words):
    engine = rule(**{name: value})
    for call in (engine, functools.partial(Plan, engine=engine)):
        with pytest.raises(ValueError, match=rf"(?=.*'{name}').*{words}"):
            call(Model("A"))


def test_a_helper_may_have_a_name_like_a_hook():
    class Rule(ReferenceSimulation):
        survival_chance = 0.0

        def can_mate(self):
            return [self.survival_chance for _ in range(2)]

        def begin_step(self):
            self.ready = self.can_mate()

    (run := Rule(Model("A"), population=5)).advance()
    assert run.ready == [0, 0]


def quiet(strategy="A", dominance=0, engine=ReferenceSimulation):
    """Nobody mutates, dies or becomes active, and a convert is one diploid."""
    model = Model(strategy, gamma=0, beta=100, dominance=dominance, parthenogenesis=1)
    return engine(model, start=Genomes(asexual=[0] * 500, sexual=[[0, 1]] * 500), seed=1)


def is_binomial(count, chance):
    return stats.binomtest(int(count), 500, chance).pvalue > 1e-4


@pytest.mark.parametrize("dominance", [0, 0.5])
@pytest.mark.parametrize("strategy", ["A", "B"])
def test_changed_tables_are_followed(strategy, dominance):
    converting, dying, dying_by_m = runs = [quiet(strategy, dominance) for _ in range(3)]
    converting.prospects.activation[0, 0] = 0.3
    dying.prospects.survival[0, 1] = dying_by_m.survival[0] = 0.6
    for run in runs:
        run.advance()
    assert is_binomial(converting.counts[1].sum() - 500, 0.3)
    assert all(is_binomial(run.counts[1].sum(), 0.6) for run in (dying, dying_by_m))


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


@pytest.mark.parametrize("life_cycle", LIFE_CYCLES, ids=str)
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
        return state(run)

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
