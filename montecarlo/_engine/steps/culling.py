"""Above N: individuals chosen uniformly from all are removed, down to N."""

from typing import Any

from numpy import uint64

from montecarlo._engine.layout import ACTIVE, ASEXUAL, SEXUAL
from montecarlo._engine.llvm.compiling import inlined, separate
from montecarlo._engine.llvm.intrinsics import stand_alone
from montecarlo._engine.random.draws import below
from montecarlo._engine.state.histograms import DEPARTURES
from montecarlo._engine.state.pools import Pool, World, load, pool_of, remove, tally


@separate
def cull(world: World, total: int, broods: Any) -> int:
    """Remove all but N of the `total` before the offspring are made, so that they need no room.

    Count the pairs in `broods` by how many of their offspring stay, and return the fewest.
    """
    stand_alone(world)
    state, rules = world.state, world.rules
    asexual, sexual = pool_of(world, ASEXUAL), pool_of(world, SEXUAL)
    pairs, waiting = state.active.size >> 1, state.active.size & 1
    unborn = pairs * rules.offspring
    for left in range(total, rules.population, -1):
        chosen = below(state.stream, left) - unborn
        if chosen < 0:
            unborn -= 1
        elif chosen < asexual.extent.size:
            _remove(world, asexual, chosen)
        elif chosen < asexual.extent.size + sexual.extent.size:
            _remove(world, sexual, chosen - asexual.extent.size)
        else:
            waiting = 0
    if waiting != state.active.size & 1:
        _remove(world, pool_of(world, ACTIVE), 0)
    # An offspring who is removed has been born, too.
    state.events += total - rules.population + pairs * rules.offspring - unborn
    if unborn == pairs * rules.offspring:
        return int(rules.offspring)
    _share_out(world, unborn, pairs, broods)
    return 0


@inlined
def _remove(world: World, pool: Pool, member: int) -> None:
    tally(world, DEPARTURES, pool, load(pool, member))
    remove(pool, member)


@inlined
def _share_out(world: World, staying: int, pairs: int, broods: Any) -> None:
    """Go through all the offspring, and keep each with the chance of those still to be kept."""
    offspring = world.rules.offspring
    for size in range(offspring + 1):
        broods[size] = 0
    for pair in range(pairs, 0, -1):
        size = 0
        for sibling in range(offspring):
            size += below(world.state.stream, pair * offspring - sibling) < staying - size
        staying -= size
        broods[size] += uint64(1)
