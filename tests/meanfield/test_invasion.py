"""The theory of a contest, against a map over all genotypes and against known results."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import ONE_WAY, codes
from genotype_map import GenotypeMap
from scipy.integrate import quad

from meanfield import (
    DegenerateModelError,
    Model,
    NotCoveredError,
    diffusion_doubts,
    diffusion_fixation,
    fixed_point,
    invasion_rate,
    mutant_frequency,
    settled_frequency,
    stable_strategies,
)

STRATEGIES = {
    "asexual": {"strategy": "asexual"},
    "A": {"strategy": "A"},
    "B": {"strategy": "B", "sigma": 0.1},
    "hereditary": {"strategy": "B", "sigma": 0.02, "hereditary": True},
    "curve": {"strategy": "B", "sigma": 0.5, "activation_curve": (0, 0.3, 1, 0.5)},
}
RULES = {
    "paper": {},
    "crossover": {"crossover": 0.6, "dominance": 0.25},
    "selfing": {"parthenogenesis": 0.4, "cost": 0.05},
    "all selfing": {"parthenogenesis": 1, "mitosis": True},
    "mixing": {"parthenogenesis": 0.5, "crossover": 0.7, "mitosis": True, "offspring": 2},
    "mitosis": {"mitosis": True, "offspring": 2},
    "litters": {"offspring": 4},
}
MIXING = RULES["mitosis"] | {"crossover": 1, "dominance": 0.5}


def model(name, gamma=0.1, **rules):
    """The strategy of this name, or Model B at this σ."""
    own = STRATEGIES.get(name, {"strategy": "B", "sigma": name})
    if name == "asexual":
        rules = {key: rules[key] for key in ("loci", "mu", "beta") if key in rules}
    return Model(gamma=gamma, **own, **rules)


def small(name, rules):
    return model(name, gamma=0.3, loci=3, mu=2, beta=2, **RULES[rules])


class AlleleMap:
    """`GenotypeMap` with an allele on each strand: [allele, strand], and two of those."""

    def __init__(self, resident, mutant):
        shared = mutant if resident.strategy == "asexual" else resident
        self.plain = plain = GenotypeMap(shared)
        self.resident, self.sides = resident, [GenotypeMap(x) for x in (resident, mutant)]
        sexual = [shared if x.strategy == "asexual" else x for x in (resident, mutant)]
        values = [(x.crossover, x.parthenogenesis) for x in sexual]
        #: [allele, allele]: a diploid's value.
        crossover, self.selfs = (np.add.outer(x, x) / 2 for x in np.transpose(values))
        n = len(plain.strands)
        mixed = GenotypeMap(replace(shared, crossover=1)).gametes
        self.gametes = np.zeros((2, n) * 3)
        for i, s, j, t in np.ndindex(2, n, 2, n):
            for allele, strand in (i, s), (j, t):
                self.gametes[i, s, j, t, allele, strand] += (1 - crossover[i, j]) / 2
                self.gametes[i, s, j, t, allele] += crossover[i, j] / 2 * mixed[s, t]

    def start(self, frequency, heterozygous):
        alone = GenotypeMap(self.resident)
        haploids, diploids = alone.wild_type()
        for _ in range(1000):
            haploids, diploids = alone.step(haploids, diploids)
        haploids *= haploids.sum() > 1e-30  # after a takeover, none is left to come back
        shares = np.array([1 - frequency, frequency])
        half = frequency / 2
        genotypes = [[1 - frequency, half], [half, 0]] if heterozygous else np.diag(shares)
        return np.outer(shares, haploids), np.einsum("ij,st->isjt", genotypes, diploids)

    def step(self, haploids, diploids):
        plain, model, (m, a, b) = self.plain, self.plain.model, self.plain.classes
        expressed, n = m + model.dominance * (a + b), len(plain.flip)
        gammas = [side.model.gamma for side in self.sides]
        haploids, diploids = np.array(list(map(plain.mutated, haploids, gammas))), diploids.copy()
        for i, j in np.ndindex(2, 2):
            diploids[i, :, j] = plain.mutated(diploids[i, :, j], (gammas[i] + gammas[j]) / 2)
        haploids = haploids * plain.survival(plain.weight)
        diploids = diploids * plain.survival(expressed)[:, None] * (1 - model.cost)
        converts = haploids * [side.activation(plain.weight) * np.ones(n) for side in self.sides]
        own = np.ones((2, n, n))
        for allele, side in enumerate(self.sides):
            own[allele] *= 1 if side.model.hereditary else side.activation(expressed)
        roused = diploids * (own[:, :, None] + own.transpose(1, 0, 2)) / 2
        active = (roused.reshape(2 * n, -1) + np.diag(converts.ravel())).ravel()
        alone = active * np.kron(self.selfs, np.ones((n, n))).ravel()
        gametes = self.gametes.reshape(len(active), -1)
        born = (gametes.T * alone) @ gametes
        if (pool := (active - alone) @ gametes).any():
            born += model.offspring / 2 * np.outer(pool, pool / pool.sum())
        haploids, diploids = haploids - converts, diploids - roused + born.reshape(diploids.shape)
        total = haploids.sum() + diploids.sum()
        if model.mitosis or total > 1 or not haploids.any():
            return haploids / total, diploids / total
        return haploids / haploids.sum() * (1 - diploids.sum()), diploids

    def frequencies(self, frequency, steps, heterozygous=False):
        now, shares = self.start(frequency, heterozygous), []
        for _ in range(steps + 1):
            shares.append(now[0][1].sum() + now[1][1].sum())
            now = self.step(*now)
        return np.array(shares)


PAIRS = [("A", "B"), ("B", "asexual"), ("asexual", "A"), ("curve", "hereditary"), ("asexual", "B")]


@pytest.mark.slow
@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("names", PAIRS, ids="-".join)
def test_the_frequency_follows_the_map_and_the_rate_is_that_of_a_vanishing_share(names, rules):
    pair = [small(name, rules) for name in names]
    expected, rate = AlleleMap(*pair).frequencies(0.3, 40), invasion_rate(*pair)
    assert mutant_frequency(*pair, frequency=0.3, times=range(41)) == pytest.approx(expected, 1e-8)
    if names[1] == "asexual":  # its homozygotes need a trace of sex to give heterozygotes
        pair[1] = small(1e-12, rules)
    shares = mutant_frequency(*pair, frequency=1e-200 if rate > 0 else 1e-20, times=[1000, 1001])
    assert rate == pytest.approx(math.log(shares[1] / shares[0]), abs=1e-8)


@pytest.mark.parametrize(
    ("resident", "rules", "rates"),
    [
        ("asexual", {}, {"A": -0.000528, 0.01: -0.010050}),
        (0.01, {}, {"asexual": 0.010050, "A": 0.009522, 0.1: -0.032475}),
        ("asexual", RULES["mitosis"], {"A": 0.037243, 0.1: 0.033087}),
        ("A", RULES["mitosis"], {"asexual": -0.000482, 0.1: -0.006295}),
        # An allele for no sex invades as a heterozygote.
        (0.5, MIXING, {"asexual": 0.003684, 0.0: 0.003684, 1e-12: 0.003684}),
    ],
)
def test_rates_of_a_separate_prototype(resident, rules, rates):
    for mutant, rate in rates.items():
        pair = (model(name, **rules) for name in (resident, mutant))
        assert invasion_rate(*pair) == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize("gamma", [1e-6, 1e-9])
def test_haploids_that_differ_only_in_sigma_keep_their_digits(gamma):
    rate = invasion_rate(model(3 * gamma, gamma), model(gamma, gamma))
    assert rate == pytest.approx(math.log1p(-gamma) - math.log1p(-3 * gamma), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["paper", "mitosis", "mixing"])
@pytest.mark.parametrize("sigmas", [(0.1, 1), (1, 0.1), (0, 1)])
def test_rates_scale_with_gamma_when_all_is_slow(sigmas, rules):
    shared = RULES[rules] | {"beta": math.inf, "mu": 2.5, "loci": 5}
    slow, slower = (
        invasion_rate(*(model(sigma * gamma, gamma, **shared) for sigma in sigmas)) / gamma
        for gamma in (1e-6, 1e-9)
    )
    assert slow == pytest.approx(slower, rel=1e-5)
    assert abs(slow) > 1e-4


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("gamma", [0.1, 1e-6])
def test_the_same_strategy_under_another_name_is_neutral(gamma, rules):
    shared = RULES[rules] | {"loci": 5, "mu": 3, "dominance": 0}
    step = Model("B", gamma=gamma, sigma=1, activation_curve=lambda m: m >= 3, **shared)
    pair = model("A", gamma, **shared), step
    assert invasion_rate(*pair) == invasion_rate(*pair[::-1]) == 0


@pytest.mark.parametrize("rules", ["paper", "mitosis"])
@pytest.mark.parametrize("gamma", [0.5, 0.1, 1e-6])
def test_rounding_is_no_invasion_but_a_tiny_rate_is_kept(gamma, rules):
    pair = model("asexual", gamma), model(0.0, gamma, **RULES[rules])
    assert invasion_rate(*pair) == invasion_rate(*pair[::-1]) == 0
    tiny = invasion_rate(model(1e-10 * gamma, gamma), pair[0])
    assert tiny == pytest.approx(1e-10 * gamma, rel=0.01, abs=0)


def test_a_mutant_without_descendants_has_the_rate_minus_infinity():
    assert invasion_rate(model(0.1, cost=1), model(1.0, cost=1)) == -math.inf


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["paper", "mitosis"])
def test_leaps_stay_near_the_plain_steps(rules, monkeypatch):
    pair = [model(name, 0.003, loci=4, mu=2, **RULES[rules]) for name in (0.001, "A")]
    options = {"frequency": 0.001, "times": range(0, 15_000, 333)}
    leaping = mutant_frequency(*pair, **options)
    monkeypatch.setattr("meanfield.invasion._EXACT_STEPS", 10**5)
    plain = mutant_frequency(*pair, **options)
    assert 0 < np.abs(leaping - plain).max() < 1e-3
    assert plain[-1] > 5 * plain[0]


def test_an_allele_that_has_fixed_takes_no_more_time():
    pair = small("B", "paper"), small("asexual", "paper")
    assert mutant_frequency(*pair, frequency=0.5, times=[10**15]) == pytest.approx([1])


def test_times_may_come_in_any_order():
    pair = model(0.01), model("A")
    shares = mutant_frequency(*pair, frequency=0.1, times=np.array([600, 100, 300, 100]))
    assert shares == pytest.approx([0.946, 0.227, 0.634, 0.227], abs=5e-4)


def test_the_diffusion_of_a_neutral_allele_and_under_overwhelming_selection():
    for names, chance in (("A", "A"), 0.001), ((0.1, "A"), 1), (("A", 0.1), 0):
        found = diffusion_fixation(*map(model, names), population=10**9, mutants=10**6)
        assert found == pytest.approx(chance)


@pytest.mark.parametrize(
    ("resident", "mutant", "population", "mutants", "doubts"),
    [
        (model(0.1), model("A"), 10_000, 1, ["too_fast"]),  # selection is fast
        (model(0.01), model("A"), 40, 1, ["too_fast"]),  # drift is fast
        (model("A"), model(0.1), 10**9, 1, ["too_fast"]),  # the chance underflows
        (model(0.01), model("A"), 10_000, 1, []),
        (model(0.1), model("A"), 10_000, 1000, []),  # it is sure to fix, whatever s is
        (model("A"), model("A"), 10, 1, []),
        (model(2e-5, 1e-3), model("A", 1e-3), 1000, 1, ["few_mates"]),
        (model(2e-5, 1e-3), model("A", 1e-3), 10_000, 1, []),
        (model(2e-5, 1e-3), model("asexual", 1e-3), 1000, 1, []),
        (model("A", 0.01), model("A", 1e-3), 1000, 1, ["too_fast", "few_mates"]),  # the smaller Γ
    ],
)
def test_where_the_diffusion_is_doubted(resident, mutant, population, mutants, doubts):
    found = diffusion_doubts(resident, mutant, population=population, mutants=mutants)
    assert codes(found) == [f"diffusion_{doubt}" for doubt in doubts]


@pytest.mark.parametrize(("gamma", "back"), [(0.1, 1), (0.13, 0.25)])
def test_diffusion_is_kimuras_integral(gamma, back):
    def growth_and_variance(side):
        survival, loci = side.survival * (1 - side.sigma), side.loci
        up = np.diag(1 - np.arange(loci) / loci, -1)
        flips = side.gamma * (up + back * up[::-1, ::-1])
        flips += np.diag(1 - flips.sum(axis=0))
        moves = survival[:, None] * flips
        (roots, right), (others, left) = np.linalg.eig(moves), np.linalg.eig(moves.T)
        root, shape, value = roots.max(), right[:, roots.argmax()], left[:, others.argmax()]
        shape /= shape.sum()
        value /= value @ shape
        squares = value**2 @ moves * (1 / root - 1 + 1 / root**2)
        asexuals = 50 * fixed_point(side, closure="pair").asexual.sum()
        return math.log(root), (squares - value**2) @ shape / asexuals

    shared = {"loci": 5, "mu": 2, "beta": 2, "back_mutation": back}
    pair = model(0.05, **shared), model(0.02, gamma, **shared)
    (first, usual), (second, other) = map(growth_and_variance, pair)

    def weight(x):
        exponent, _ = quad(lambda y: 2 * (second - first) / (usual + (other - usual) * y), 0, x)
        return math.exp(-exponent)

    expected = quad(weight, 0, 0.1)[0] / quad(weight, 0, 1)[0]
    assert diffusion_fixation(*pair, population=50, mutants=5) == pytest.approx(expected)


MODIFIED = {
    "gamma": ("mitosis", {}, {"gamma": 0.2}),
    "crossover": ("mitosis", {"dominance": 0.25}, {"crossover": 0.8}),
    "selfing": ("mitosis", {}, {"parthenogenesis": 0.6}),
    "no selfing": ("litters", {"parthenogenesis": 0.3}, {"parthenogenesis": 0}),
    "only selfing": ("mixing", {}, {"parthenogenesis": 1, "crossover": 0}),
    "poisson": ("mixing", {"mutation": "poisson"}, {"gamma": 0.4, "sigma": 0.1, "crossover": 0.2}),
    "one-way": ("mitosis", ONE_WAY | {"crossover": 0.5, "dominance": 0.5}, {"gamma": 0.25}),
    "less back": ("selfing", {"back_mutation": 0.3}, {"gamma": 0.4, "parthenogenesis": 0.1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", MODIFIED)
def test_a_modifier_follows_the_map_over_all_genotypes(case):
    rules, shared, own = MODIFIED[case]
    resident = replace(small(0.3, rules), **shared)
    pair = resident, replace(resident, **own)
    exact = AlleleMap(*pair)
    found = mutant_frequency(*pair, frequency=0.3, times=range(21), heterozygous=True)
    assert found == pytest.approx(exact.frequencies(0.3, 20, heterozygous=True), 1e-8)
    rate = invasion_rate(*pair)
    *_, before, after = exact.frequencies(1e-100 if rate > 0 else 1e-20, 600, heterozygous=True)
    assert rate == pytest.approx(math.log(after / before), abs=1e-8)


@pytest.mark.parametrize(("mutation", "highest"), [("single", 0.036), ("poisson", 0.029)])
def test_the_highest_cost_at_which_model_a_invades(mutation, highest):
    shared = {"gamma": 0.1, "mutation": mutation}
    rivals = (Model("A", mitosis=True, cost=highest + x, **shared) for x in (-5e-4, 5e-4))
    below, above = (invasion_rate(Model("asexual", **shared), rival) for rival in rivals)
    assert below > 0 > above


@pytest.mark.slow
def test_a_stable_crossover_is_not_invaded_and_invades_its_neighbours():
    shared = MIXING | {"loci": 8, "mu": 3}
    ((value, *kinds),) = stable_strategies(model(0.1, **shared), "crossover", between=(0, 1))
    best, *others = (model(0.1, **shared | {"crossover": value * x}) for x in (1, 0.99, 1.01))
    assert kinds == [True, True]
    assert all(invasion_rate(best, other) < 0 < invasion_rate(other, best) for other in others)


def test_selection_runs_to_an_end_of_the_range_or_is_absent():
    clones = model("asexual", loci=5, mu=2)
    assert stable_strategies(clones, "gamma") == [(0.001, True, True)]
    assert stable_strategies(small("B", "paper"), "crossover", between=(0, 1)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigmas", "rules", "between"),
    [
        ((0.5, 0.0), {}, (0.04, 0.06)),
        ((0.5, 0.05), {}, (0.99, 1.01)),
        # It stops short, although the resident cannot invade it.
        ((0.9, 0.01), {"gamma": 0.2, "loci": 5, "mu": 2}, (0, 0.2)),
    ],
)
def test_a_mutant_settles_where_its_course_ends(sigmas, rules, between):
    resident, mutant = (model(sigma, **rules, **MIXING) for sigma in sigmas)
    (end,) = mutant_frequency(resident, mutant, frequency=0.01, times=[10**5], heterozygous=True)
    assert between[0] < end < between[1]
    assert settled_frequency(resident, mutant) == pytest.approx(end, abs=1e-3)
    assert settled_frequency(resident, resident) == 0
    assert sigmas[1] == 0 or settled_frequency(mutant, resident) == 0


def test_what_has_no_answer_says_why():
    long, few = RULES["mixing"] | {"loci": 25}, ONE_WAY | {"loci": 6}
    clones, safe = Model("asexual", gamma=0.1, **few), {"beta": math.inf, "mu": 16}
    selfing = small("B", "all selfing")
    for theory, resident, mutant, cause in (
        (diffusion_fixation, model("asexual"), model("A", mitosis=True), "mitosis"),
        (diffusion_fixation, model("A", **ONE_WAY), model("B", **ONE_WAY), "back_mutation"),
        (invasion_rate, model("A", **long), model("B", **long), "loci.*25"),
        (invasion_rate, selfing, replace(selfing, parthenogenesis=0), "parthenogenesis"),
        (invasion_rate, clones, model("B", **few, **MIXING | {"crossover": 0}), "regain"),
    ):
        with pytest.raises(NotCoveredError, match=cause):
            theory(resident, mutant)
    with pytest.raises(DegenerateModelError, match="marginal"):
        invasion_rate(model("asexual", 1), model("A", 1))
    with pytest.raises(DegenerateModelError, match="drifts"):
        diffusion_fixation(model("asexual", **safe), model(0.1, **safe))
    with pytest.raises(DegenerateModelError, match="sigma = 1"):
        stable_strategies(small("B", "paper"), "sigma", between=(0.1, 1))


def test_bad_arguments_are_named():
    pair = model("A"), model("B")
    for call, message in (
        (lambda: invasion_rate(model("A"), model("B", mu=3)), "mu .*resident"),
        (lambda: mutant_frequency(*pair, frequency=10, times=[1]), "frequency .* 10"),
        (lambda: mutant_frequency(*pair, frequency=0.1, times=5), "times .* 5"),
        (lambda: diffusion_fixation(*pair, population=10, mutants=11), "mutants .* 11"),
        (lambda: stable_strategies(pair[1], "mu", between=(1, 2)), "trait .*'mu'"),
        (lambda: stable_strategies(pair[1], "sigma", between=(0.1, 2)), "sigma .* 2"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    for between in (0, 1), (0.5, 0.5), 0.5, (0.1, math.nan):
        with pytest.raises((TypeError, ValueError), match="between"):
            stable_strategies(pair[1], "sigma", between=between)
