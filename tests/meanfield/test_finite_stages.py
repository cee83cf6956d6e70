"""Each stage of the sexuals' step in `finite`, against a value that was worked out by hand."""

import math

import numpy as np
import pytest

from meanfield import Model
from meanfield._genetics.classes import strand_classes
from meanfield.closures.finite import inbreeding, step
from meanfield.closures.finite.cycle import FiniteCycle, Mated, Sexuals
from meanfield.closures.finite.step import Census, refill

N, CLASSES = 100, strand_classes(2, ordered=True)
ODD = (1 - math.exp(-2 * 3)) / 2  # the chance that a Poisson number of mean 3 is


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


def with_waiter(**laws):
    """A convert of weight 1 waits, for certain and without an echo."""
    waiting = np.zeros((2, 2, CLASSES.size))
    waiting[0, 0] = law(c100=1)
    return sexuals(queue=np.array([0.0, 0, 1, 0]), waiting=waiting, **laws)


UNRELATED = law(c100=1 / 2, c011=1 / 2)  # two strands of weight 1
CONVERTS = law(c100=3 / N)
ASEXUALS = step.Asexuals(
    stays=0.7,
    dies=0.2,
    converts=law(c100=0.1),
    growth=np.array([1.5, 0.5, 0]),
    with_convert=law(c001=1),
    two_converts=UNRELATED,
)


def courted(cycle, now):
    return step.courted(cycle, now, CONVERTS, np.array([UNRELATED] * 3))


def test_mutation():
    wild = law(c000=1)
    now = with_waiter(inactive=wild, with_asexual=wild, with_sexual=wild)
    later = step.after_mutation(cycle_of(), now)
    assert later.inactive == pytest.approx(law(c000=0.8, c010=0.1, c001=0.1))
    waiter = law(c100=0.8, c110=0.05, c101=0.05, c010=0.05, c001=0.05)
    assert later.waiting[0, 0] == pytest.approx(waiter)
    # The strands of two individuals flip independently, and at one locus half of the time.
    mixed = law(c000=0.72, c010=0.18, c001=0.08, c100=0.01, c011=0.01)
    assert later.with_asexual == pytest.approx(mixed)
    both = law(c000=0.81, c010=0.09, c001=0.09, c100=0.005, c011=0.005)
    assert later.with_sexual == pytest.approx(both)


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


def test_the_kinships_of_mates():
    now = sexuals(with_asexual=law(c000=0.5, c110=0.5), with_sexual=law(c011=1))
    expected = [UNRELATED, law(c000=2 / 3, c110=1 / 3), law(c011=1)]  # m = 2 converts half as often
    assert step.mates_kinships(cycle_of(), now, ASEXUALS) == pytest.approx(np.array(expected))


def test_courtship():
    alone, joined = courted(cycle_of(), sexuals()), courted(cycle_of(), with_waiter())
    assert alone.newcomers.totals == pytest.approx([3, 0])
    assert alone.meeting.couples == pytest.approx((3 - ODD) / 2)
    assert alone.mated.parents == pytest.approx(np.array([law(c100=3 - ODD), law(c000=0)]))
    assert alone.mated.offspring == pytest.approx(UNRELATED)
    assert (alone.waiter_deaths, joined.waiter_deaths) == pytest.approx((0, 0.2))
    assert joined.meeting.couples == pytest.approx((3 - ODD) / 2 + 0.8 * ODD)


def test_births():
    cycle, now = cycle_of(offspring=2), sexuals()
    met = courted(cycle, now)
    later = step.after_births(cycle, now._replace(inactive=law(c200=0.4)), CONVERTS, met)
    assert later.inactive == pytest.approx(law(c200=0.4 * 0.5 * 0.9) + (3 - ODD) / N * UNRELATED)
    assert later.waiting.sum(axis=(0, 1)) == pytest.approx(law(c100=ODD))
    assert later.queue[2:].sum() == pytest.approx(ODD)


def test_births_without_a_mate():
    cycle, now = cycle_of(parthenogenesis=1), sexuals(inactive=law(c010=0.2, c001=0.2))
    later = step.after_births(cycle, now, CONVERTS, courted(cycle, now))
    assert later.inactive == pytest.approx(law(c010=0.19, c001=0.19, c000=0.01, c100=0.04))


def test_the_census():
    cycle, now = cycle_of(), with_waiter(inactive=law(c200=0.1, c100=0.1))
    met, later = courted(cycle, now), with_waiter(inactive=law(c000=0.25))
    deaths = 0.5 * 0.2 + 0.1 * 0.5 + 0.1 * 0.2 + 0.2 / N
    expected = 0.5 * 0.7, 0.25, 1 / N, deaths, met.meeting.couples, None
    assert step.counted(cycle, now, later, ASEXUALS, 0.5, met) == pytest.approx(expected)


def test_the_refill():
    census = Census(asexuals=0.4, inactive=0.4, waiting=0, deaths=0.15, couples=5, couples_law=None)
    assert refill(cycle_of(), census, 0.5, 1)[:4] == pytest.approx((0.4, 0.2, 1, 0))
    assert refill(cycle_of(mitosis=True), census, 0.5, 1)[:4] == pytest.approx(
        (0.4, 0.1, 1.25, 0.25)
    )


def test_renewal():
    assert cycle_of().renewal(CONVERTS, 0.5) == pytest.approx(0.03)
    now = sexuals(with_asexual=law(c100=1), with_sexual=law(c200=1))
    kinships = np.array([law(c000=1), law(c010=1), now.with_sexual])
    later = step.after_renewal(cycle_of(), now, ASEXUALS, kinships, 0.1)
    assert later.with_asexual == pytest.approx(law(c100=0.9 * 0.5, c001=0.1 * 1.5))
    assert later.with_sexual == pytest.approx(law(c200=0.81, c010=0.09, c001=0.09, c000=0.01))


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
