"""How a closure's variables begin, and what the changes between two epochs do to them."""

from typing import Any

import numpy as np

from meanfield._genetics.census import Genomes, class_counts
from meanfield._genetics.classes import strand_classes
from meanfield._numerics.arrays import Mask, flatten, normalised, unflatten
from meanfield.closures import finite
from meanfield.closures._base import BaseClosure, Densities
from meanfield.closures.finite.changes import (
    after_fall,
    after_rise,
    after_shift,
    among_survivors,
    with_possible_echo,
)
from meanfield.closures.finite.genomes import with_kinship
from meanfield.closures.finite.step import Moments
from meanfield.model import FullEpoch
from meanfield.state import State


def started(closure: BaseClosure[Any], start: State | Genomes, loci: int) -> Any:
    """The closure's variables at time 0."""
    if isinstance(start, State):
        return closure.start(start)
    if (largest := int(max(start.asexual.max(initial=0), start.sexual.max(initial=0)))) >> loci:
        raise ValueError(f"start must have strands of {loci} bits, got {largest:#b}")
    classes = strand_classes(loci, ordered=True)
    haploids = np.bincount(np.bitwise_count(start.asexual), minlength=1)
    pairs = classes.table(class_counts(classes, start.sexual))
    now = closure.start(State(haploids=haploids, pairs=pairs))
    return with_kinship(classes, now, start) if isinstance(closure, finite.Closure) else now


def entered(closure: BaseClosure[Any], now: Any, population: int, epoch: FullEpoch) -> Any:
    """The variables after an epoch's changes, from those at the N before. `closure` is its own."""
    rises = epoch.population > population
    if not isinstance(closure, finite.Closure):
        # Under mitosis all are cloned alike, and without asexuals nobody is.
        cloned = rises and not epoch.model.mitosis and now.haploids.any()
        return _with_clones(now, population / epoch.population) if cloned else now
    if 0 < now.persistence < 1 and not epoch.model.allows_takeover:
        now = among_survivors(now)
    if rises:
        now = after_rise(closure.cycle, now, population / epoch.population)
    elif epoch.population < population:
        now = after_fall(now, epoch.population / population)
    if epoch.shift:
        now = after_shift(closure.cycle, now, epoch.shift)
    return with_possible_echo(closure.cycle, now)


def _with_clones(now: Densities, old: float) -> Densities:
    return Densities(old * now.haploids + (1 - old) * normalised(now.haploids), old * now.diploids)


def kinship_is_unfelt(closure: BaseClosure[Any], tolerance: float, now: Any) -> bool:
    """Whether leaps may hold the sexuals' kinship as it is.

    It tells only where a parent was born sexual, so it cannot move a share by more than the
    sexuals' own. While they are very rare it also changes fastest, and would keep every leap short.
    """
    if not isinstance(closure, finite.Closure):
        return False
    model, share = closure.cycle.model, closure.cycle.sexual_share(now.sexuals)
    return share < tolerance / 10 and not (model.hereditary or model.allows_takeover)


def kinship_entries(now: Moments) -> Mask:
    """Where `flatten` puts the sexuals' kinship."""
    blank = unflatten(np.zeros_like(flatten(now)), now)
    blank.sexuals.with_asexual[:] = blank.sexuals.with_sexual[:] = 1
    return flatten(blank) > 0
