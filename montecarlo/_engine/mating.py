"""Step 4: the active pair at random, and each pair is replaced by its offspring."""

from typing import Any

from numpy import uint64

from meanfield.model import MAX_OFFSPRING
from montecarlo._engine.layout import ACTIVE, ASEXUAL, BLOCK, SEXUAL
from montecarlo._engine.llvm import (
    choose,
    inlined,
    opaque,
    pasted,
    scratch,
    separate,
    signed,
    stand_alone,
    unchecked,
)
from montecarlo._engine.pools import (
    ARRIVALS,
    DEPARTURES,
    Genome,
    Pool,
    World,
    by_allele,
    enrol,
    load,
    pool_of,
    push,
    remove,
    remove_scanned,
    store,
    strand,
    tally,
)
from montecarlo._engine.random import below, drawn_words, pick, reserve, word

_BROOD_SIZES = MAX_OFFSPRING + 1


@pasted
def mate(world: World, waiting: int) -> None:
    """The first `waiting` of the active are so since an earlier step."""
    rules, active = world.rules, pool_of(world, ACTIVE)
    if waiting:
        tally(world, DEPARTURES, active, load(active, 0))
    if rules.breeds_alone:
        _breed_alone(world, waiting)
    if active.extent.size & 1:
        _leave_one_out(world, active)
    if active.extent.size > 1:
        if rules.offspring > 1 or rules.recombines:
            _breed(world)
        else:
            _breed_as_in_the_paper(world)


@inlined
def _leave_one_out(world: World, active: Pool) -> None:
    """Move a uniformly chosen active individual to the bottom of the pool, where it will wait."""
    chosen = below(world.state.stream, active.extent.size)
    genome = load(active, chosen)
    store(active, chosen, load(active, 0))
    store(active, 0, genome)
    tally(world, ARRIVALS, active, genome)


@separate
def _breed_as_in_the_paper(world: World) -> None:
    """One offspring of two whole strands. One word gives the partner and both strands."""
    stand_alone(world)
    state, variates = world.state, drawn_words(world)
    active, sexual = pool_of(world, ACTIVE), pool_of(world, SEXUAL)
    elders, odd = sexual.extent.size, active.extent.size & 1
    while active.extent.size > odd:
        pairs = min(active.extent.size >> 1, BLOCK)
        first = reserve(world, pairs)
        for index in range(first, first + pairs):
            variate = variates[index]
            active.extent.size -= 1
            father = odd + pick(state.stream, variate, active.extent.size - odd)
            egg = strand(active, active.extent.size, variate & uint64(1))
            sperm = strand(active, father, variate >> uint64(1) & uint64(1))
            remove_scanned(active, father)
            push(sexual, (egg, sperm))
        state.events += pairs
    enrol(world, sexual, elders)


@separate
def _breed_alone(world: World, waiting: int) -> None:
    stand_alone(world)
    active, sexual = pool_of(world, ACTIVE), pool_of(world, SEXUAL)
    elders = sexual.extent.size
    for member in range(active.extent.size - 1, waiting - 1, -1):
        parent = load(active, member)
        chance = unchecked(world.rules.parthenogenesis)[by_allele(world, parent)]
        if word(world.state.stream) < chance:
            remove_scanned(active, member)
            _give_birth(world, sexual, parent, parent)
    enrol(world, sexual, elders)


@separate
def _breed(world: World) -> None:
    stand_alone(world)
    state, rules = world.state, world.rules
    active, sexual = pool_of(world, ACTIVE), pool_of(world, SEXUAL)
    pairs, odd = active.extent.size >> 1, active.extent.size & 1
    broods = scratch(_BROOD_SIZES)  # the pairs, by how many of their offspring stay
    smallest, broods[rules.offspring] = rules.offspring, pairs
    total = state.asexual.size + state.sexual.size + odd + pairs * rules.offspring
    if total > rules.population:
        smallest = cull(world, total, broods)
    elders, odd = sexual.extent.size, active.extent.size & 1
    # Small broods first: they free the room that the large ones take.
    for size in range(smallest, rules.offspring + 1):
        for _ in range(signed(broods[size])):
            mother, father = _take_one(world, active, odd), _take_one(world, active, odd)
            born = 0
            while born < size:
                _give_birth(world, sexual, mother, father)
                born = opaque(born + 1)
    enrol(world, sexual, elders)


@inlined
def _take_one(world: World, active: Pool, odd: int) -> Genome:
    """Remove a uniformly chosen active individual, other than the odd one out."""
    member = odd + below(world.state.stream, active.extent.size - odd)
    genome = load(active, member)
    remove_scanned(active, member)
    return genome


@inlined
def _give_birth(world: World, sexual: Pool, mother: Genome, father: Genome) -> None:
    coins = word(world.state.stream)
    egg = _gamete(world, mother, coins & uint64(1))
    push(sexual, (egg, _gamete(world, father, coins >> uint64(63))))
    world.state.events += 1


@inlined
def _gamete(world: World, parent: Genome, coin: uint64) -> uint64:
    stream, rules = world.state.stream, world.rules
    from_second = uint64(0) - coin
    if rules.recombines:
        if rules.one_cut:
            swapped = (uint64(2) << uint64(below(stream, rules.loci - 1))) - uint64(1)
        else:
            swapped = word(stream)  # the allele's bits all go with the highest
            swapped ^= (swapped ^ uint64(signed(swapped) >> 63)) & rules.allele
        chance = unchecked(rules.crossover)[by_allele(world, parent)]
        from_second ^= uint64(choose(word(stream) < chance, signed(swapped), 0))
    return parent[0] ^ ((parent[0] ^ parent[1]) & from_second)


@separate
def cull(world: World, total: int, broods: Any) -> int:
    """Remove all but N of the `total`, chosen uniformly, before the offspring need any room.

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
