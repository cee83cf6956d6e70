"""Load, heterozygosity and the asexuals' kinship, in fixed points and in time."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from meanfield import Epoch, Model, State, fixed_point, iterate, iterate_history
from montecarlo import Genomes, ReferenceSimulation, Simulation

NAMES = "load_asexual", "load_sexual", "heterozygosity"
KINSHIP = "diversity_asexual", "mean_m_asexual_variance"
ERRORS = 4.5


def measures(result, names=NAMES):
    return [getattr(result, name) for name in names]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Model("A", gamma=0.1), [0.021322, 0.002788, 0.50644]),
        (Model("B", gamma=0.1, sigma=0.01), [0.042115, 0.002376, 0.428228]),
    ],
)
def test_the_values_of_an_independent_calculation(model, expected):
    assert measures(fixed_point(model, closure="pair")) == pytest.approx(expected, abs=1e-6)
    large = fixed_point(model, closure="finite", population=10**9)
    assert measures(large) == pytest.approx(expected, abs=1e-5)


def test_haldanes_load():
    model = Model("asexual", gamma=0.01, survival_curve=lambda m: 0.5**m, loci=40)
    assert fixed_point(model, closure="pair").load_asexual == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("closure", ["pair", "finite"])
def test_a_risk_that_all_share_counts_under_mitosis(closure):
    model = Model("B", sigma=0.01, mitosis=True, cost=0.5, survival_curve=[0.8] * 4, loci=3)
    assert measures(fixed_point(model, closure=closure))[:2] == pytest.approx([0.2, 0.6])


@pytest.mark.parametrize("closure", ["pair", "finite"])
def test_a_load_is_that_of_the_step_after_its_record(closure):
    """All start at m = 0 and flip a bit in each step; only m = 2 kills, and later all is safe."""
    deadly = Model("asexual", gamma=1, loci=4, survival_curve=[1, 1, 0, 1, 1])
    safe = Model("asexual", gamma=1, loci=4, survival_curve=[1] * 5)
    path = iterate_history([Epoch(deadly, steps=2), Epoch(safe, steps=2)], closure=closure)
    assert path.load_asexual.tolist() == [0, pytest.approx(3 / 4), 0, 0, 0]


def test_a_kind_whose_share_has_underflowed_is_absent():
    model = Model("B", gamma=0.1, sigma=0.05, loci=4, mu=2, cost=0.5)
    path = iterate(model, closure="pair", steps=1100, conversion_steps=20)
    underflowed = (path.sexual_fraction > 0) & (path.sexual_fraction < 1e-308)
    assert underflowed.any()
    for values in path.mean_m_sexual, path.load_sexual, path.heterozygosity:
        assert values.mask[underflowed].all()
        assert values[500:].compressed() == pytest.approx(values[500], rel=1e-6)


@pytest.mark.parametrize("closure", ["pair", "finite"])
def test_what_is_absent_is_none_or_masked(closure):
    small = {"gamma": 0.1, "loci": 6, "mu": 2}
    asexual, takeover = Model("asexual", **small), Model("B", sigma=0.1, mitosis=True, **small)
    for model, absent in (asexual, [False, True, True]), (takeover, [True, False, False]):
        point = fixed_point(model, closure=closure)
        assert [value is None for value in measures(point)] == absent
        path = iterate(model, closure=closure, steps=400, start=point.state, tolerance=1e-3)
        assert [values.mask.all() for values in measures(path)] == absent
        assert np.isfinite([values.data for values in measures(path)]).all()
        assert [values.tolist()[-1] for values in measures(path)] == pytest.approx(measures(point))


def test_pool_and_older_pickles_have_none():
    assert measures(fixed_point(Model("A"), closure="pool")) == [None] * 3
    assert all(v.mask.all() for v in measures(iterate(Model("A"), closure="pool", steps=3)))
    old = pickle.loads((Path(__file__).parents[1] / "stored/2/closures.pickle").read_bytes())
    assert measures(old["pair"]["point"]) == measures(old["pair"]["path"]) == [None] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("closure", "gamma"), [("pair", 0.003), ("finite", 0.003), ("pair", 1)], ids=str
)
def test_leaps_give_what_plain_steps_do(closure, gamma):
    """At Γ = 1 the loads alternate, so that one from the wrong step would show."""
    model, start = Model("A", gamma=gamma, loci=6, mu=3), State(haploids=[4], strands=[1])
    run = {"closure": closure, "steps": 1000, "record_every": 7, "start": start}
    plain, leaps = (iterate(model, tolerance=allowed, **run) for allowed in (None, 1e-4))
    assert not np.array_equal(plain.load_asexual, leaps.load_asexual)
    for exact, found in zip(measures(plain), measures(leaps), strict=True):
        assert found.filled(-1) == pytest.approx(exact.filled(-1), rel=0.01)


def test_the_kinship_of_given_genomes_is_exact():
    start = Genomes(asexual=[0b001, 0b001, 0b010, 0b111])
    path = iterate(Model("asexual", loci=4), closure="finite", steps=0, start=start)
    assert [values[0] for values in measures(path, KINSHIP)] == pytest.approx([10 / 6, 0])
    alone = iterate(Model("asexual"), closure="finite", steps=2, population=1)
    assert all(values.mask.all() for values in measures(alone, KINSHIP))


def test_kinship_in_time_agrees_with_replicates():
    model, samples = Model("B", gamma=0.1, sigma=0.05, loci=8, mu=3), []
    for replicate in range(400):
        run = Simulation(model, population=60, seed=1, replicate=replicate)
        for _ in range(3):
            run.advance(15)
            strands = run.genomes.asexual
            apart = np.bitwise_count(strands[:, None] ^ strands).sum() / math.perm(len(strands), 2)
            samples.append((apart, np.bitwise_count(strands).mean()))
    diversity, mean_m = np.reshape(samples, (400, 3, 2)).T
    samples = np.array([diversity, (mean_m - mean_m.mean(axis=1, keepdims=True)) ** 2])
    allowed = ERRORS * samples.std(axis=2, ddof=1) / math.sqrt(400)
    for population, agrees in (60, True), (180, False):
        path = iterate(model, closure="finite", population=population, steps=45, record_every=15)
        gaps = np.array(measures(path, KINSHIP))[:, 1:] - samples.mean(axis=2)
        assert (np.abs(gaps) < allowed).all(axis=1).tolist() == [agrees] * 2


class Counting(ReferenceSimulation):
    """Sums the parts and the wholes of the three ratios."""

    sums = 0

    def survive(self):
        kinds = self.alive & ~self.sexual, self.alive & self.sexual
        super().survive()
        self.deaths = [((kind & ~self.alive).sum(), kind.sum()) for kind in kinds]

    def refill(self):
        super().refill()
        sexuals = self.alive & self.sexual
        differing = np.bitwise_count(self.first ^ self.second)[sexuals].sum()
        self.sums += np.array([*self.deaths, (differing, self.model.loci * sexuals.sum())], float)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        Model("A", gamma=0.1, loci=8, mu=3),
        Model("B", gamma=0.1, sigma=0.05, cost=0.01, loci=8, mu=3),
    ],
    ids=["A", "B"],
)
def test_finite_agrees_with_counted_deaths_and_loci_where_pair_does_not(model):
    run, batches = Counting(model, population=100, seed=1), []
    run.advance(500)
    for _ in range(20):
        run.sums = 0
        run.advance(800)
        batches.append(run.sums)
    parts, wholes = np.transpose(batches)
    ratios = parts.sum(axis=1) / wholes.sum(axis=1)
    errors = (parts - ratios[:, None] * wholes).std(axis=1, ddof=1) / wholes.mean(axis=1)
    for closure, agrees in ("finite", True), ("pair", False):
        gaps = measures(fixed_point(model, closure=closure, population=100)) - ratios
        assert (np.abs(gaps) < ERRORS * errors / math.sqrt(len(batches))).all() == agrees
