"""The theory of a contest, against a map over all genotypes and against known results."""

import dataclasses
import math

import numpy as np
import pytest
from genotype_map import GenotypeMap
from scipy.integrate import quad

from meanfield import (
    DegenerateModelError,
    Model,
    NotCoveredError,
    diffusion_doubts,
    diffusion_fixation,
    fixed_point,
    invasion,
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
        mixed = GenotypeMap(dataclasses.replace(shared, crossover=1)).gametes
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
@pytest.mark.parametrize("names", PAIRS[:4], ids="-".join)
def test_the_frequency_follows_the_map_over_all_genotypes(names, rules):
    pair = [small(name, rules) for name in names]
    expected = AlleleMap(*pair).frequencies(0.3, 40)
    assert mutant_frequency(*pair, frequency=0.3, times=range(41)) == pytest.approx(expected, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("names", PAIRS, ids="-".join)
def test_the_rate_is_the_growth_of_a_vanishing_share(names, rules):
    pair = [small(name, rules) for name in names]
    rate = invasion_rate(*pair)
    if names[1] == "asexual":  # its homozygotes need a trace of sex to give heterozygotes
        pair[1] = small(1e-12, rules)
    shares = mutant_frequency(*pair, frequency=1e-200 if rate > 0 else 1e-20, times=[1000, 1001])
    assert rate == pytest.approx(math.log(shares[1] / shares[0]), abs=1e-8)


@pytest.mark.parametrize(
    ("resident", "rules", "rates"),
    [
        ("asexual", "paper", {"A": -0.000528, 0.001: -0.001001, 0.01: -0.010050}),
        ("A", "paper", {"asexual": 0.000528, 0.001: -0.000472, 0.1: -0.031725}),
        (0.01, "paper", {"asexual": 0.010050, "A": 0.009522, 0.001: 0.009050, 0.1: -0.032475}),
        ("asexual", "mitosis", {"A": 0.037243, 0.001: 0.035899, 0.01: 0.035201, 0.1: 0.033087}),
        ("A", "mitosis", {"asexual": -0.000482, 0.01: -0.001969, 0.1: -0.006295}),
        (0.01, "mitosis", {"asexual": 0.000805, 0.1: -0.002543}),
    ],
)
def test_rates_of_a_separate_prototype(resident, rules, rates):
    found = {
        name: invasion_rate(model(resident, **RULES[rules]), model(name, **RULES[rules]))
        for name in rates
    }
    assert found == pytest.approx(rates, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "rules", "prototype"),
    [
        (("A", 0.01), "paper", -0.008356),
        (("A", 0.001), "mitosis", -0.000705),
        ((0.01, "A"), "mitosis", 0.001792),
        ((0.01, 0.001), "mitosis", 0.000433),
    ],
)
def test_rates_that_take_thousands_of_steps_to_show(names, rules, prototype, monkeypatch):
    """Here the prototype's figure is the growth at about step 2,500, short of the long run."""
    monkeypatch.setattr(invasion, "_EXACT_STEPS", 10**5)
    pair = [model(name, **RULES[rules]) for name in names]
    times = np.add.outer([2400, 2600, 16_000], [0, 1])
    shares = mutant_frequency(*pair, frequency=1e-30, times=times.ravel())
    *early, late = np.log(shares[1::2] / shares[::2])
    assert min(early) < prototype < max(early)
    assert invasion_rate(*pair) == pytest.approx(late, abs=1e-7)
    assert abs(late - prototype) > 3e-5


def test_among_asexuals_frequent_sex_fades_as_its_diploids_do():
    pair = model("asexual"), model(0.1)
    first, second = mutant_frequency(*pair, frequency=1e-12, times=[1500, 1501])
    assert invasion_rate(*pair) == pytest.approx(math.log(second / first), abs=1e-8)
    assert (
        invasion_rate(*pair) > math.log(1 - 0.1) + 0.04
    )  # the haploids' rate, and the prototype's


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
    assert invasion_rate(model(1e-10 * gamma, gamma), pair[0]) == pytest.approx(
        1e-10 * gamma, rel=0.01, abs=0
    )


@pytest.mark.parametrize("mutant", ["asexual", 0.0, 1e-12])
def test_an_allele_for_no_sex_invades_as_a_heterozygote(mutant):
    rules = RULES["mitosis"] | {"crossover": 1, "dominance": 0.5}
    rate = invasion_rate(model(0.5, **rules), model(mutant, **rules))
    assert rate == pytest.approx(0.003684, abs=1e-6)


def test_a_mutant_without_descendants_has_the_rate_minus_infinity():
    assert invasion_rate(model(0.1, cost=1), model(1.0, cost=1)) == -math.inf


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["paper", "mitosis"])
def test_leaps_stay_near_the_plain_steps(rules, monkeypatch):
    pair = [model(name, 0.003, loci=4, mu=2, **RULES[rules]) for name in (0.001, "A")]
    options = {"frequency": 0.001, "times": range(0, 15_000, 333)}
    leaping = mutant_frequency(*pair, **options)
    monkeypatch.setattr(invasion, "_EXACT_STEPS", 10**5)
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


@pytest.mark.parametrize(
    ("names", "population", "mutants", "chance"),
    [
        ((0.01, "A"), 100, 1, 0.058),
        (("A", 0.01), 100, 50, 0.069),
        (("A", "asexual"), 100, 10, 0.114),
        (("A", "A"), 100, 7, 0.07),
        ((0.1, "A"), 10**9, 10**6, 1),
        (("A", 0.1), 10**9, 10**6, 0),
    ],
)
def test_diffusion(names, population, mutants, chance):
    found = diffusion_fixation(*map(model, names), population=population, mutants=mutants)
    assert found == pytest.approx(chance, abs=5e-4)


@pytest.mark.parametrize(
    ("names", "population", "mutants", "doubted"),
    [
        ((0.1, "A"), 10_000, 1, True),  # selection is fast
        ((0.01, "A"), 40, 1, True),  # drift is fast
        ((0.01, "A"), 10_000, 1, False),
        ((0.1, "A"), 10_000, 1000, False),  # it is sure to fix, whatever s is
        (("A", "A"), 10, 1, False),
        (("A", 0.1), 10**9, 1, True),  # the chance underflows
    ],
)
def test_the_diffusion_is_doubted_where_it_hangs_on_fast_changes(
    names, population, mutants, doubted
):
    doubts = diffusion_doubts(*map(model, names), population=population, mutants=mutants)
    assert [caveat.code for caveat in doubts] == ["diffusion_too_fast"] * doubted


@pytest.mark.parametrize(
    ("rival", "population", "doubted"),
    [("A", 1000, True), ("A", 10_000, False), ("asexual", 1000, False)],
)
def test_the_diffusion_is_doubted_where_pair_has_too_few_asexuals(rival, population, doubted):
    doubts = diffusion_doubts(model(2e-5, 1e-3), model(rival, 1e-3), population=population)
    assert [caveat.code for caveat in doubts] == ["diffusion_few_mates"] * doubted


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
        return math.exp(
            -quad(lambda y: 2 * (second - first) / (usual + (other - usual) * y), 0, x)[0]
        )

    expected = quad(weight, 0, 0.1)[0] / quad(weight, 0, 1)[0]
    assert diffusion_fixation(*pair, population=50, mutants=5) == pytest.approx(expected)


def test_what_has_no_answer_says_why():
    with pytest.raises(NotCoveredError, match="with mitosis diploids leave lasting"):
        diffusion_fixation(model("asexual"), model("A", mitosis=True))
    with pytest.raises(DegenerateModelError, match="is marginal, so there is no steady state"):
        invasion_rate(model("asexual", 1), model("A", 1))
    with pytest.raises(DegenerateModelError, match="nothing drifts"):
        diffusion_fixation(*(model(x, beta=math.inf, mu=16) for x in ("asexual", 0.1)))
    mixing = RULES["mixing"] | {"loci": 25}
    with pytest.raises(NotCoveredError, match="needs loci ≤ 24, got 25"):
        invasion_rate(model("A", **mixing), model("B", **mixing))


ONE_WAY = {"mutation": "poisson", "back_mutation": 0}
MIXING = RULES["mitosis"] | {"crossover": 1, "dominance": 0.5}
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
    resident = dataclasses.replace(small(0.3, rules), **shared)
    pair = resident, dataclasses.replace(resident, **own)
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


def test_a_mutator_among_clones_loses_the_difference_of_the_rates():
    shared = ONE_WAY | {"loci": 63, "survival_curve": lambda m: 0.8**m}
    pair = (Model("asexual", gamma=gamma, **shared) for gamma in (0.2, 0.3))
    assert invasion_rate(*pair) == pytest.approx(-0.1, rel=1e-12)


@pytest.mark.slow
def test_more_crossover_gains_under_synergy():
    def rate(curve):
        shared = MIXING | ONE_WAY | {"survival_curve": curve}
        return invasion_rate(*(model(1.0, 0.25, **shared | {"crossover": r}) for r in (0.5, 0.6)))

    assert rate(lambda e: math.exp(-0.1 * e - 0.05 * e * e)) == pytest.approx(1.3e-4, abs=5e-6)
    assert abs(rate(lambda e: math.exp(-0.4 * e))) < 1e-5


@pytest.mark.slow
def test_a_mutant_settles_where_its_course_ends():
    often, seldom, never = (model(sigma, **MIXING) for sigma in (0.5, 0.05, 0.0))
    for mutant, near in (never, 0.05), (seldom, 1):
        (end,) = mutant_frequency(often, mutant, frequency=0.2, times=[10**5], heterozygous=True)
        assert settled_frequency(often, mutant) == pytest.approx(end, abs=1e-3)
        assert end == pytest.approx(near, abs=0.01)
    assert settled_frequency(seldom, often) == settled_frequency(often, often) == 0


@pytest.mark.slow
def test_a_mutant_may_stop_short_although_the_resident_cannot_invade_it():
    pair = [model(sigma, 0.2, loci=5, mu=2, **MIXING) for sigma in (0.9, 0.01)]
    (end,) = mutant_frequency(*pair, frequency=0.01, times=[10**5], heterozygous=True)
    assert invasion_rate(*pair[::-1]) < 0 < end < 0.2
    assert settled_frequency(*pair) == pytest.approx(end, abs=1e-3)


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


@pytest.mark.parametrize(
    ("trait", "between", "words"),
    [
        ("mu", (1, 2), "trait must be .* got 'mu'"),
        ("sigma", (0, 1), r"between must be two rising values of sigma above 0, got \(0, 1\)"),
        ("crossover", (0.5, 0.5), "between must be two rising"),
        ("crossover", 0.5, "between must be .* got 0.5"),
        ("crossover", (0, math.nan), "between must be .* got nan"),
        ("sigma", (0.1, 2), "sigma must be .* got 2"),
    ],
)
def test_a_bad_search_is_named(trait, between, words):
    with pytest.raises((TypeError, ValueError), match=words):
        stable_strategies(model("B"), trait, between=between)


def test_what_a_modifier_or_the_ratchet_leaves_without_an_answer_says_why():
    with pytest.raises(DegenerateModelError, match="at sigma = 1, no asexual survives"):
        stable_strategies(small("B", "paper"), "sigma", between=(0.1, 1))
    with pytest.raises(NotCoveredError, match="parthenogenesis below 1"):
        invasion_rate(
            small("B", "all selfing"), dataclasses.replace(small("B", "paper"), mitosis=True)
        )
    with pytest.raises(NotCoveredError, match="has no ratchet"):
        diffusion_fixation(model("A", **ONE_WAY), model("B", **ONE_WAY))
    shared = ONE_WAY | {"loci": 6}
    pair = Model("asexual", gamma=0.1, **shared), model("B", **shared, **MIXING | {"crossover": 0})
    with pytest.raises(NotCoveredError, match="cannot regain"):
        invasion_rate(*pair)


def test_bad_arguments_are_named():
    pair = model("A"), model("B")
    with pytest.raises(ValueError, match="mu must be the same in resident and mutant"):
        invasion_rate(model("A"), model("B", mu=3))
    with pytest.raises(ValueError, match=r"frequency must be a share in \[0, 1\], got 10"):
        mutant_frequency(*pair, frequency=10, times=[1])
    with pytest.raises(TypeError, match="times must be a list of steps, got 5"):
        mutant_frequency(*pair, frequency=0.1, times=5)
    with pytest.raises(ValueError, match="mutants must be a whole number from 1 to 10, got 11"):
        diffusion_fixation(*pair, population=10, mutants=11)
