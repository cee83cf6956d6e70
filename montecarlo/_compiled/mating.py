"""Step 4: what becomes of the active, and of a population above N."""

from numpy import uint64

from meanfield.model import MAX_OFFSPRING
from montecarlo._compiled.pools import (
    Genome,
    Pool,
    World,
    expressed,
    load,
    push,
    remove,
    remove_watched,
    store,
    tally,
)
from montecarlo._compiled.random import below, below_large, uniform, word
from montecarlo._compiled.tools import inlined, scratch

_BROOD_SIZES = MAX_OFFSPRING + 1


@inlined
def mate(world: World, waiting: int) -> None:
    """The active pair at random, and each pair is replaced by its offspring."""
    state, rules, active = world.state, world.rules, world.active
    if waiting:
        tally(active, expressed(load(active, 0)), -1, state.time)
    if rules.parthenogenesis:
        _breed_alone(world, waiting)
    if active.extent.size & 1:
        _leave_one_out(world)
    pairs, odd = active.extent.size >> 1, active.extent.size & 1
    total = state.asexual.size + state.sexual.size + odd + pairs * rules.offspring
    if total > rules.population:
        _breed_above_capacity(world, total)
        return
    for _ in range(pairs):
        active.extent.size -= 1
        mother = load(active, active.extent.size)
        father = _take_one(world, odd)
        for _ in range(rules.offspring):
            _give_birth(world, mother, father)


@inlined
def _breed_alone(world: World, waiting: int) -> None:
    active = world.active
    for member in range(active.extent.size - 1, waiting - 1, -1):
        if uniform(world.state.stream) < world.rules.parthenogenesis:
            parent = load(active, member)
            remove_watched(active, member)
            _give_birth(world, parent, parent)


@inlined
def _leave_one_out(world: World) -> None:
    """Move a uniformly chosen active individual to the bottom of the pool, where it will wait."""
    active = world.active
    chosen = below(world.state.stream, active.extent.size)
    genome = load(active, chosen)
    store(active, chosen, load(active, 0))
    store(active, 0, genome)
    tally(active, expressed(genome), +1, world.state.time)


@inlined
def _take_one(world: World, odd: int) -> Genome:
    """Remove a uniformly chosen active individual, other than the odd one out."""
    member = odd + below(world.state.stream, world.active.extent.size - odd)
    genome = load(world.active, member)
    remove_watched(world.active, member)
    return genome


@inlined
def _give_birth(world: World, mother: Genome, father: Genome) -> None:
    coins = word(world.state.stream)
    child = _gamete(world, mother, coins >> uint64(63)), _gamete(world, father, coins & uint64(1))
    tally(world.sexual, expressed(child), +1, world.state.time)
    push(world.sexual, child)
    world.state.events += 1


@inlined
def _gamete(world: World, parent: Genome, coin: uint64) -> uint64:
    stream, rules = world.state.stream, world.rules
    from_second = uint64(0) - coin
    if rules.crossover and uniform(stream) < rules.crossover:
        if rules.one_cut:
            from_second ^= (uint64(2) << uint64(below(stream, rules.loci - 1))) - uint64(1)
        else:
            from_second = word(stream)
    return parent[0] ^ (parent[0] ^ parent[1]) & from_second


@inlined
def _breed_above_capacity(world: World, total: int) -> None:
    """Remove all but N of the `total` before the offspring are made, so that they need no room."""
    state, rules, active = world.state, world.rules, world.active
    pairs, odd = active.extent.size >> 1, active.extent.size & 1
    unborn, waits = pairs * rules.offspring, odd
    for left in range(total, rules.population, -1):
        chosen = below_large(state.stream, left) - unborn
        if chosen < 0:
            unborn -= 1
        elif chosen < state.asexual.size:
            _cull(world, world.asexual, chosen)
        elif chosen < state.asexual.size + state.sexual.size:
            _cull(world, world.sexual, chosen - state.asexual.size)
        else:
            waits = 0
    state.events += total - rules.population + pairs * rules.offspring - unborn
    if odd and not waits:
        _cull(world, active, 0)

    broods = scratch(_BROOD_SIZES)  # the pairs, by how many of their offspring stay
    for size in range(rules.offspring + 1):
        broods[size] = 0
    for pair in range(pairs, 0, -1):
        size = 0
        for sibling in range(rules.offspring):
            size += below_large(state.stream, pair * rules.offspring - sibling) < unborn - size
        unborn -= size
        broods[size] += 1
    # Small broods first: they free the room that the large ones take.
    for size in range(rules.offspring + 1):
        for _ in range(broods[size]):
            mother, father = _take_one(world, waits), _take_one(world, waits)
            for _ in range(size):
                _give_birth(world, mother, father)


@inlined
def _cull(world: World, pool: Pool, member: int) -> None:
    tally(pool, expressed(load(pool, member)), -1, world.state.time)
    remove(pool, member)
