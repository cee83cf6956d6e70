"""What a new model, a change of N and a shift of the environment do to the closure's laws.

(H1) and so on are the equations of docs/theory-in-time.md.
"""

import numpy as np

from meanfield._genetics.shift import shifted
from meanfield._numerics.arrays import TINY, normalised, ratio, total
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.lineages import Lineages, third_weights
from meanfield.closures.finite.queue import echo_chance
from meanfield.closures.finite.refill import coalescence
from meanfield.closures.finite.step import Moments

#: A shift leaves behind the weights that hold less of the asexuals. If it carried them on, every
#: shift would add to the weights that are followed.
_NEGLIGIBLE = 1e-11


def with_possible_echo(cycle: FiniteCycle, now: Moments) -> Moments:
    """The echo was foreseen under the old rules. Under the new, fewer diploids may seek a mate."""
    seekers = cycle.population * total(now.sexuals.inactive, cycle.will_seek)
    foreseen = echo_chance(now.sexuals.queue)
    return thinned(now, waiter=1, echo=seekers / foreseen) if foreseen > seekers else now


def thinned(now: Moments, *, waiter: float, echo: float) -> Moments:
    """The one who waits and the echo remain so with these chances."""
    of_waiter, of_echo = (np.array([[1, 1 - kept], [0, kept]]) for kept in (waiter, echo))
    queue = of_waiter @ now.sexuals.queue.reshape(2, 2) @ of_echo.T
    waiting = waiter * np.tensordot(of_echo, now.sexuals.waiting, axes=1)
    return now._replace(sexuals=now.sexuals._replace(queue=queue.ravel(), waiting=waiting))


def among_survivors(now: Moments) -> Moments:
    """Only the populations that have asexuals left, for rules under which the others end."""
    room = now.share + float(now.sexuals.inactive.sum())
    share = min(now.share / now.persistence, room)
    inactive = (room - share) * normalised(now.sexuals.inactive)
    sexuals = now.sexuals._replace(inactive=inactive)
    return now._replace(sexuals=sexuals, share=share, persistence=1.0)


def after_rise(cycle: FiniteCycle, now: Moments, old: float) -> Moments:
    """One refill up to the N of `cycle`, whose places are taken to the fraction `old`."""
    sexuals, size = now.sexuals, cycle.population
    asexuals, inactive = old * now.share, old * float(sexuals.inactive.sum())
    if cycle.model.mitosis:
        to_asexuals = asexuals / max(asexuals + inactive, TINY)
    else:  # a population without asexuals clones nobody, and its shares are of those alive
        to_asexuals = now.persistence if asexuals else 0
    clones, others = (1 - old) * to_asexuals, (1 - old) * (1 - to_asexuals)
    sexuals = sexuals._replace(inactive=(inactive + others) * normalised(sexuals.inactive))
    if cycle.model.mitosis and inactive:
        kappa = coalescence(size * inactive, size * others)
        with_sexual = (1 - kappa) * sexuals.with_sexual + kappa * cycle.with_clone(sexuals.inactive)
        sexuals = sexuals._replace(with_sexual=with_sexual)
    lineages = now.lineages
    if clones:
        kappa = coalescence(size * asexuals, size * clones)
        lineages = cycle.lineage_step(len(lineages.single) - 1).refilled(lineages, kappa)
    return now._replace(lineages=lineages, sexuals=sexuals, share=asexuals + clones)


def after_shift(cycle: FiniteCycle, now: Moments, flips: int) -> Moments:
    """(H1) for each law of two strands, and (H2) for the third lineage."""
    classes, (single, double, _) = cycle.classes, now.lineages
    sexuals = now.sexuals._replace(
        **{
            name: shifted(classes, getattr(now.sexuals, name), flips)
            for name in ("inactive", "waiting", "with_asexual", "with_sexual")
        }
    )
    if not now.share:
        return now._replace(sexuals=sexuals)
    top = int(np.flatnonzero(single > _NEGLIGIBLE)[-1])
    double = normalised(double[: classes.within[top]])
    double = shifted(classes, np.pad(double, (0, classes.size - len(double))), flips)
    top = min(top + flips, classes.loci)
    double = double[: classes.within[top]]
    by_weights = classes.by_weights(double)[: top + 1, : top + 1]
    single = by_weights.sum(axis=1)
    given = ratio(by_weights, single[:, None])[:, : third_weights(top)]
    k1, k2 = classes.k1[: len(double)], classes.k2[: len(double)]
    triple = double[:, None] * (given[k1] + given[k2]) / 2
    return now._replace(lineages=Lineages(single, double, triple), sexuals=sexuals)
