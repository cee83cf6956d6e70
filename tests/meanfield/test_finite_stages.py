"""Stages of `finite` whose small faults a simulation would hide, against sums and enumerations.

The other stages are held by the limit N → ∞, and by the courses that releases stored.
"""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from meanfield import Epoch, Model, check_history, closures
from meanfield._genetics.classes import shifted, strand_classes
from meanfield.closures.finite import inbreeding
from meanfield.closures.finite.cycle import FiniteCycle, Mated, Sexuals
from meanfield.closures.finite.queue import Queue
from meanfield.closures.finite.step import Census, _free_and_surplus
from montecarlo import Genomes

N, CLASSES = 100, strand_classes(2, ordered=True)


def cycle_of(**rules):
    """Γ = 0.2 and σ = 0.1 at two loci, where one survives with 1, 0.8 and 0.5 by m."""
    model = Model("B", gamma=0.2, sigma=0.1, loci=2, survival_curve=[1, 0.8, 0.5], **rules)
    return FiniteCycle(model, N, converting=True)


def law(**masses):
    """By class, from keywords such as c101 for (m, a, b) = (1, 0, 1)."""
    cells = [CLASSES.index[tuple(map(int, name[1:]))] for name in masses]
    return np.bincount(cells, list(masses.values()), CLASSES.size)


def sexuals(**laws):
    return Sexuals.nobody(CLASSES)._replace(**laws)


UNRELATED = law(c100=1 / 2, c011=1 / 2)  # two strands of weight 1
CONVERTS = law(c100=3 / N)


def test_selection_among_relatives():
    cycle, twins = cycle_of(mitosis=True), law(c000=0.5, c100=0.5)
    strangers = CLASSES.at_random(*[np.array([0.5, 0.5, 0])] * 2)
    now = sexuals(inactive=twins, with_sexual=strangers)
    assert inbreeding.among_relatives(cycle, now, 0, 1) == pytest.approx(1)
    # Where each population has one genotype, a yield of 0.8 beside 1 is no handicap.
    now = now._replace(with_sexual=twins)
    shares = twins * inbreeding.among_relatives(cycle, now, 0, 1)
    assert shares == pytest.approx(law(c000=4 / 9, c100=5 / 9), rel=1e-4)
    assert inbreeding.among_relatives(cycle_of(), now, 0.5, 1) == 1


def test_renewal_by_births():
    """Two converts mate and leave three offspring, and a half of three breed alone."""
    cycle = cycle_of(offspring=3, parthenogenesis=0.5)
    mated = Mated(np.array([law(c100=2), law(c000=7)]), UNRELATED)
    assert inbreeding.renewal_by_births(cycle, CONVERTS, mated, 0.5) == pytest.approx(4.5 / 50)


def test_sibs_and_clones():
    """Among 100 sexuals, with 9,900 ordered pairs."""
    now = sexuals(inactive=law(c011=1), with_sexual=law(c000=1))
    mated = Mated(np.array([law(c000=0), law(c200=10)]), law(c100=1))
    chance, later = inbreeding.coalesced(cycle_of(offspring=3), now, mated, 1, 0, 0)
    assert chance == pytest.approx(5 * 3 * 2 / 9900)
    assert 9900 * later.with_sexual == pytest.approx(law(c000=9870, c200=15, c100=15))
    # 20 clones of 80 sources: each with its source, and 20²/80 pairs of two clones.
    chance, later = inbreeding.coalesced(cycle_of(mitosis=True), now, mated, 1.25, 0.25, 0)
    assert 9900 * later.with_sexual == pytest.approx(law(c000=9855, c011=22.5, c100=22.5))


def test_selection_on_the_kinships():
    even, diploids = np.array([0.5, 0.5, 0]), law(c000=0.8, c100=0.2)
    now = sexuals(with_asexual=CLASSES.at_random(even, even), with_sexual=law(c000=0.5, c100=0.5))
    later = inbreeding.selected(cycle_of(offspring=2), now, diploids)
    assert later.with_asexual == pytest.approx(CLASSES.at_random(even, np.array([0.8, 0.2, 0])))
    assert later.with_sexual == pytest.approx(diploids)
    assert inbreeding.selected(cycle_of(), now, diploids) is now


@pytest.mark.parametrize(("others", "deaths", "brood"), [(0.3, 0.2, 3), (4, 3, 4), (160, 75, 3)])
def test_free_places_and_the_surplus_are_sums_over_deaths_and_couples(others, deaths, brood):
    waiting = 0.5
    queue, before = Queue(others, np.zeros(2)), np.array([1 - waiting, 0, waiting, 0])
    expected = np.zeros(2)
    counts = np.arange(300)
    for newcomers, waiter in itertools.product(counts, (0, 1)):
        free = counts - (brood - 2) * ((newcomers + waiter) // 2)
        chances = stats.poisson.pmf(newcomers, others) / 2 * stats.poisson.pmf(counts, deaths)
        expected += np.maximum([free, -free], 0) @ chances
    cycle = FiniteCycle(Model("A", offspring=brood, loci=2), 1000, converting=True)
    couples = queue.meeting(before).couples, queue.couples(before)
    found = _free_and_surplus(cycle, Census(0.5, 0.5, 0, deaths / 1000, *couples))
    assert 1000 * np.array(found) == pytest.approx(expected, rel=1e-9 if others < 150 else 0.01)


def counted(others, waiter, echo):
    """The expected couples and leftovers by who they are, from all orders of the active."""
    expected = Counter()
    for count in range(6):
        chance = math.exp(-others) * others**count / math.factorial(count)
        orders = set(itertools.permutations("w" * waiter + "e" * echo + "o" * count))
        for order, start in itertools.product(orders, range(0, waiter + echo + count, 2)):
            expected["".join(sorted(order[start : start + 2]))] += chance / len(orders)
    return expected


@pytest.mark.parametrize(("waiter", "echo"), list(itertools.product((0, 1), repeat=2)))
def test_a_meeting(waiter, echo):
    meeting = Queue(0.1, np.zeros(2)).meeting(np.eye(4)[2 * waiter + echo])
    left = meeting.left.sum(axis=1)
    found = {"w": waiter * left[echo], "e": left[2], "o": left[3]}
    found |= {"ew": waiter * meeting.waiter_echo[echo], "ow": waiter * meeting.waiter_other[echo]}
    found |= {"eo": meeting.echo_other, "oo": meeting.other_other}
    expected = counted(0.1, waiter, echo)
    assert found == pytest.approx({who: expected[who] for who in found}, abs=1e-8)


@pytest.mark.parametrize("others", [1e-12, 0.3, 149, 151, 1e20])
def test_all_who_come_to_a_steady_queue_mate_or_die(others):
    death = np.array([0.2, 0.6])
    rules = Queue(others, death)
    queue = rules.steady(0.7)
    assert queue @ rules.moves(0.7) == pytest.approx(queue, rel=1e-11, abs=1e-50)
    leaving = 2 * rules.meeting(queue).couples + queue[2:] @ death
    assert leaving == pytest.approx(others + queue[1] + queue[3], rel=1e-11, abs=0)


MODEL = Model("B", gamma=0.02, sigma=0.05, loci=6, mu=3)
SIX_LOCI = strand_classes(6, ordered=True)


def class_of(first, second):
    loci = first & second, first & ~second, second & ~first
    return SIX_LOCI.index[tuple(int(each).bit_count() for each in loci)]


def law_of(pairs):
    counts = np.bincount([class_of(*pair) for pair in pairs], minlength=SIX_LOCI.size)
    return counts / counts.sum()


@pytest.mark.parametrize("flips", range(7))
def test_a_shift_is_the_mean_over_all_choices_of_loci(flips):
    masks = [mask for mask in range(64) if mask.bit_count() == flips]
    for first, second in [(0b000111, 0b011001), (0b111101, 0b000001), (0, 0)]:
        after = shifted(SIX_LOCI, law_of([(first, second)]), flips)
        assert after == pytest.approx(law_of((first ^ x, second ^ x) for x in masks), abs=1e-15)


def moments_of(genomes):
    return closures.build("finite", MODEL, population=len(genomes)).start_from(genomes)


def test_the_kinship_of_genomes_is_that_of_all_pairs_of_individuals():
    random = np.random.default_rng(1)
    asexual, sexual = random.choice([1, 3, 5, 24], 7), random.integers(64, size=(4, 2))
    now = moments_of(Genomes(asexual=asexual, sexual=sexual, waiting=True))
    apart = [p for two in itertools.permutations(sexual, 2) for p in itertools.product(*two)]
    np.testing.assert_allclose(now.sexuals.with_sexual, law_of(apart))
    assert now.sexuals.with_asexual == pytest.approx(
        law_of(itertools.product(asexual, sexual.flat))
    )
    triple = np.zeros_like(now.lineages.triple)
    for first, second, third in itertools.permutations(asexual, 3):
        triple[class_of(first, second), int(third).bit_count()] += 1 / (7 * 6 * 5)
    np.testing.assert_allclose(now.lineages.triple, triple, atol=1e-15)
    np.testing.assert_allclose(now.lineages.double, triple.sum(axis=1), atol=1e-15)
    np.testing.assert_allclose(now.sexuals.waiting[0, 1], law_of([sexual[-1], sexual[-1, ::-1]]))
    assert (now.sexuals.queue[2], now.sexuals.inactive.sum()) == (1, pytest.approx(3 / 11))


def test_under_rules_without_a_takeover_only_populations_with_asexuals_go_on():
    now = moments_of(Genomes(asexual=[0], sexual=[[0, 0]] * 9))._replace(persistence=0.25)
    closure = closures.build("finite", MODEL, population=10)
    after = closure.entered(now, 10, check_history([Epoch(MODEL, steps=1)], 10)[0])
    assert [kind.sum() for kind in closure.distribution(after)] == pytest.approx([0.4, 0.6])


def test_a_fall_keeps_the_one_who_waits_as_any_other():
    genomes = Genomes(asexual=[0] * 9, sexual=[[1, 1]], waiting=True)
    closure = closures.build("finite", MODEL, population=4)
    now = closure.entered(moments_of(genomes), 10, check_history([Epoch(MODEL, steps=1)], 4)[0])
    np.testing.assert_allclose(now.sexuals.queue, [0.6, 0, 0.4, 0])
    assert closure.distribution(now)[1].sum() == pytest.approx(0.1)
