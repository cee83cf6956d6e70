"""The six steps, at a cost that follows events.

Each kind of rare trial (mutation, a small risk of death, activation at the rate σ) is one endless
sequence over individuals and steps. A geometric gap leads from one success to the next, and what
is left of it carries over to the next pool and the next step.
"""

from typing import Any, NamedTuple

from numpy import uint64

from montecarlo._compiled.pools import (
    Genome,
    Pool,
    expect,
    expressed,
    load,
    push,
    release,
    remove,
    remove_watched,
    replace,
    store,
    tally,
)
from montecarlo._compiled.random import below, gap, uniform, word
from montecarlo._compiled.tools import BATCH, inlined, scratch


class World(NamedTuple):
    state: Any
    rules: Any
    asexual: Pool
    sexual: Pool
    #: Between steps, nobody or the one who waits. Only that one is in the histogram.
    active: Pool


@inlined
def step(world: World) -> None:
    """One step. Observing needs no code of its own: the histograms are always current."""
    state = world.state
    state.time += 1
    # The pools do not interact in steps 1 and 2, so each takes both in turn.
    mutate(world, world.asexual)
    survive(world, world.asexual)
    if state.sexual.size:
        mutate(world, world.sexual)
        survive(world, world.sexual)
    if state.active.size:
        mutate(world, world.active)
        survive_watched(world, world.active, 0)
    if state.time > world.rules.burn_in:
        waiting = state.active.size
        activate(world)
        if state.active.size > waiting:
            mate(world, waiting)
    refill(world)


@inlined
def mutate(world: World, pool: Pool) -> None:
    """Step 1: each member flips one random bit with probability Γ."""
    state, mutants = world.state, scratch()
    member = pool.extent.size - 1 - state.mutation_gap
    while member >= 0:
        # Mutants lie far apart, so a batch is fetched from memory at once before any is changed.
        count = 0
        while member >= 0 and count < BATCH:
            expect(pool, member)
            mutants[count] = member
            count += 1
            member -= 1 + gap(state.stream, world.rules.mutation_scale)
        for index in range(count):
            _mutate_one(world, pool, mutants[index])
        state.events += count
    state.mutation_gap = -1 - member


@inlined
def _mutate_one(world: World, pool: Pool, member: int) -> None:
    before = load(pool, member)
    after = _flipped(world, before, pool.diploid)
    m = expressed(after)
    tally(pool, expressed(before), -1, world.state.time)
    tally(pool, m, +1, world.state.time)
    replace(pool, member, after, m >= world.rules.watch_threshold)


@inlined
def _flipped(world: World, genome: Genome, diploid: bool) -> Genome:
    first, second = genome
    if not diploid:
        first ^= uint64(1) << uint64(below(world.state.stream, world.rules.loci))
        return first, first
    bit = below(world.state.stream, 2 * world.rules.loci)
    locus, strand = uint64(bit >> 1), uint64(bit & 1)
    return first ^ ((strand ^ uint64(1)) << locus), second ^ (strand << locus)


@inlined
def survive(world: World, pool: Pool) -> None:
    """Step 2: each member survives with P(m). The safe go first, before others join them."""
    survive_safe(world, pool)
    survive_watched(world, pool, world.rules.watch_threshold)


@inlined
def survive_safe(world: World, pool: Pool) -> None:
    """Pick candidates at the largest risk among the safe, and thin them to each one's own."""
    state, rules = world.state, world.rules
    member = pool.extent.safe - 1 - state.thinning_gap
    while member >= 0:
        m = expressed(load(pool, member))
        if uniform(state.stream) < rules.thinned_death[uint64(m)]:
            tally(pool, m, -1, state.time)
            remove(pool, member)
            state.events += 1
        member -= 1 + gap(state.stream, rules.thinning_scale)
    state.thinning_gap = -1 - member


@inlined
def survive_watched(world: World, pool: Pool, safe_below: int) -> None:
    """Try each watched member. The outcome is a coin toss, so no branch may depend on it."""
    state, extent = world.state, pool.extent
    watched = range(extent.safe, extent.size)
    extent.size = extent.safe
    for member in watched:
        genome = load(pool, member)
        m = expressed(genome)
        unlucky = uniform(state.stream) < world.rules.death[uint64(m)]
        dies = (state.reprieves == 0) | ((state.reprieves < 0) & unlucky)
        state.reprieves -= 1
        release(pool, extent.size, genome, (m < safe_below) & (not dies))
        extent.size += 1 - dies
        tally(pool, m, -int(dies), state.time)
        state.events += dies


@inlined
def activate(world: World) -> None:
    """Step 3: survivors become active with c(m)."""
    _activate_by_strategy(world, world.asexual)
    if world.rules.hereditary:
        for member in range(world.sexual.extent.size - 1, -1, -1):
            _make_active(world, world.sexual, member)
    else:
        _activate_by_strategy(world, world.sexual)


@inlined
def _activate_by_strategy(world: World, pool: Pool) -> None:
    state, rules = world.state, world.rules
    if rules.sex_threshold <= rules.loci:  # Model A; all at its threshold are watched
        for member in range(pool.extent.size - 1, pool.extent.safe - 1, -1):
            if expressed(load(pool, member)) >= rules.sex_threshold:
                _make_active(world, pool, member)
    else:
        member = pool.extent.size - 1 - state.activation_gap
        while member >= 0:
            _make_active(world, pool, member)
            member -= 1 + gap(state.stream, rules.activation_scale)
        state.activation_gap = -1 - member


@inlined
def _make_active(world: World, pool: Pool, member: int) -> None:
    genome = load(pool, member)
    tally(pool, expressed(genome), -1, world.state.time)
    remove(pool, member)
    push(world.active, genome)


@inlined
def mate(world: World, waiting: int) -> None:
    """Step 4: the active pair at random, and each pair leaves one offspring."""
    state, active = world.state, world.active
    if waiting:
        tally(active, expressed(load(active, 0)), -1, state.time)
    if active.extent.size & 1:
        _leave_one_out(world)
    odd = active.extent.size & 1
    while active.extent.size > odd:
        active.extent.size -= 1
        mother = load(active, active.extent.size)
        partner = odd + below(state.stream, active.extent.size - odd)
        father = load(active, partner)
        remove_watched(active, partner)
        coins = word(state.stream)
        child = _gamete(mother, coins >> uint64(63)), _gamete(father, coins & uint64(1))
        tally(world.sexual, expressed(child), +1, state.time)
        push(world.sexual, child)
        state.events += 1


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
def _gamete(parent: Genome, coin: uint64) -> uint64:
    return parent[0] ^ (parent[0] ^ parent[1]) * coin


@inlined
def refill(world: World) -> None:
    """Step 5: clones of the surviving asexuals, if there are any, bring the population to N."""
    state, asexual = world.state, world.asexual
    survivors = asexual.extent.size
    places = world.rules.population - state.sexual.size - state.active.size
    while 0 < asexual.extent.size < places:
        push(asexual, load(asexual, below(state.stream, survivors)))
    # In a pass of its own, so that the random reads above can overlap.
    for member in range(survivors, asexual.extent.size):
        clone = load(asexual, member)
        m = expressed(clone)
        tally(asexual, m, +1, state.time)
        release(asexual, member, clone, m < world.rules.watch_threshold)
