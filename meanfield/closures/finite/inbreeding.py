"""Genetic drift among sexuals who multiply, by several offspring or by mitosis.

Their strands then coalesce in sibs and clones, their lineages last long enough for selection to
shape their kinship, and those who compete for the N places are relatives.
"""

import numpy as np
from scipy.linalg import eigh

from meanfield._numerics.arrays import TINY, normalised, ratio
from meanfield.closures.finite.cycle import FiniteCycle, Mated, Sexuals
from meanfield.model import Floats

#: Added to each weight's share in (F22), so that one far rarer has no relatives among its rivals.
#: Else a trace of strands that no population could carry would be propped up by their own deaths.
_RARE = 1e-5
_STRANGERS = 1e-20  # so that a weight which is new to a kinship has a partner, an unrelated one
_MOST_FITS = 20
_ABSENT = 1e-100  # a weight's share, so that products of such do not underflow
_STRIDE = 2  # the most that one of Newton's steps changes a logarithm
_RIDGE = 1e-12  # keeps those steps regular where two weights pair only with each other
_FITTED = 1e-17  # about the error that the last step leaves
_LEAST_RIVALS = 0.5  # of the mean yield: the additive estimate could fall below zero


def additive(table: Floats, floor: float) -> Floats:
    """𝐂: a symmetric law by weights, times x(k₁) + x(k₂), has the margin 𝐂 @ x."""
    return np.asarray(table + np.diag(table.sum(axis=1) + floor))


def among_relatives(
    cycle: FiniteCycle, now: Sexuals, share: float, persistence: float
) -> Floats | float:
    """(F22): by class, the factor that makes a diploid's yield relative to that of its rivals.

    The yield is regressed on the two strands' weights, which gives Fisher's average effects. SS
    says how far a rival shares them.
    """
    # Diploids compete with each other only as far as no asexual takes the places that they free.
    rivalry = max(1 - share, 0) if cycle.model.mitosis else 1 - persistence
    if not (rivalry and now.inactive.any()):
        return 1.0
    classes, law, yields = cycle.classes, normalised(now.inactive), cycle.yields
    mean = max(float(law @ yields), TINY)
    excess = np.bincount(classes.k1, law * (yields / mean - 1), classes.loci + 1)
    own, between = additive(classes.by_weights(law), _RARE), classes.by_weights(now.with_sexual)
    between = 2 * (between - np.outer(between.sum(axis=0), between.sum(axis=0)))
    relatedness, modes = eigh(between, own, check_finite=False)
    # No rival is closer than oneself. A law that said so would let harmful strands spread.
    lead = rivalry * modes @ (np.minimum(relatedness, 1) * (excess @ modes))
    factor = 1 / np.maximum(1 + lead[classes.k1] + lead[classes.k2], _LEAST_RIVALS)
    return np.asarray(factor / (law @ factor))


def renewal_by_births(cycle: FiniteCycle, converts: Floats, mated: Mated, inactive: float) -> float:
    """(F25): ρ, the share of the `inactive` diploids' strands that are new from converts."""
    new = cycle.model.parthenogenesis * converts.sum()
    new += cycle.model.offspring / 2 * mated.parents[0].sum() / cycle.population
    return min(float(new) / max(inactive, TINY), 1)


def coalesced(
    cycle: FiniteCycle, later: Sexuals, mated: Mated, scale: float, cloned: float, renewal: float
) -> tuple[float, Sexuals]:
    """(F23): the chance that two sexuals are new sibs or clones, and SS with their classes.

    `scale` and `cloned` are those of the `Refill`.
    """
    if not cycle.multiplies:
        return 0.0, later
    size, brood = cycle.population, cycle.model.offspring
    count = size * cycle.sexual_share(later)
    sibs = float(mated.parents.sum()) / 2 * brood * (brood - 1) * scale**2
    cloned /= max(scale, TINY)
    clones = size * later.inactive.sum() * cloned * (1 + 1 / max(1 - cloned, TINY))
    # Few sexuals come in families, so they have more pairs than a Poisson number would.
    gained = max(sibs + clones - scale * float(mated.parents[1].sum()), 0)
    families = (1 - count / size) * gained / (renewal * (2 - renewal) + gained / size + TINY)
    pairs = max(count * (count - count / size) + families, sibs + clones, TINY)
    related = np.zeros(cycle.classes.size)
    if sibs:  # from the same parent, or one from each
        related += sibs / 2 * cycle.two_gametes(normalised(mated.parents.sum(axis=0)))
        related += sibs / 2 * mated.offspring
    if clones:
        related += clones * cycle.with_clone(later.inactive)
    chance = (sibs + clones) / pairs
    return chance, later._replace(with_sexual=(1 - chance) * later.with_sexual + related / pairs)


def selected(cycle: FiniteCycle, sexuals: Sexuals, diploids: Floats) -> Sexuals:
    """(F24): in HS and SS, each sexual's strand rescaled by its weight to that of `diploids`."""
    if not cycle.multiplies:
        return sexuals
    classes, with_asexual, with_sexual = cycle.classes, sexuals.with_asexual, sexuals.with_sexual
    asexual, strands = classes.strands(with_asexual), classes.strands(diploids)
    with_asexual = with_asexual + _STRANGERS * classes.at_random(asexual, strands)
    with_asexual *= ratio(strands, classes.by_weights(with_asexual).sum(axis=0))[classes.k2]
    with_sexual = with_sexual + _STRANGERS * classes.at_random(strands, strands)
    table, factor = classes.by_weights(with_sexual), 1.0 * (strands > _ABSENT)
    for _ in range(_MOST_FITS):  # Newton's method, on the logarithms
        scaled = table * np.outer(factor, factor)
        margin = scaled.sum(axis=1)
        present = np.minimum(margin, strands) > _ABSENT
        mismatch = np.log(np.where(present, ratio(strands, margin), 1))
        system = ratio(scaled, margin[:, None]) + (1 + _RIDGE) * np.eye(len(strands))
        factor *= np.exp(np.clip(np.linalg.solve(system, mismatch), -_STRIDE, _STRIDE))
        if (np.maximum(margin, strands) * mismatch**2).max() < _FITTED:
            break
    with_sexual = with_sexual * factor[classes.k1] * factor[classes.k2]
    return sexuals._replace(with_asexual=with_asexual, with_sexual=with_sexual)
