"""Step 1: each individual flips one random bit with probability Γ."""

import numpy as np
from numpy import uint64

from montecarlo._engine.layout import ACTIVE, ASEXUAL, BLOCK, SEXUAL
from montecarlo._engine.llvm.compiling import inlined, pasted, separate
from montecarlo._engine.llvm.intrinsics import opaque, signed, stand_alone
from montecarlo._engine.llvm.memory import ahead_at, scratch, unchecked
from montecarlo._engine.random.blocks import draw_words
from montecarlo._engine.random.draws import open_uniform
from montecarlo._engine.state.clocks import MUTATION, is_due, list_due, stock, tick
from montecarlo._engine.state.histograms import ARRIVALS, DEPARTURES, Genome
from montecarlo._engine.state.pools import Pool, World, load, pool_of, replace, store, tally


@pasted
def mutate(world: World) -> None:
    state = world.state
    if world.rules.singly:
        _mutate_singly(world, pool_of(world, ASEXUAL))
        _mutate_singly(world, pool_of(world, SEXUAL))
    elif world.rules.flat:
        _mutate_flat(world, ASEXUAL)
        _mutate_flat(world, SEXUAL)
    else:
        if is_due(state.mutation, state.asexual.size):
            _mutate_in_batches(world, ASEXUAL)
        if is_due(state.mutation, state.sexual.size):
            _mutate_in_batches(world, SEXUAL)
    _mutate_singly(world, pool_of(world, ACTIVE))


@inlined
def _mutate_singly(world: World, pool: Pool) -> None:
    clock, size = world.state.mutation, pool.extent.size
    while is_due(clock, size):
        stock(world, clock, MUTATION, 1)
        _mutate_one(world, pool, size - 1 - clock.gap, clock.cursor)
        tick(world, clock, MUTATION)
        world.state.events += 1


@separate
def _mutate_in_batches(world: World, kind: int) -> None:
    stand_alone(world)
    pool, clock, mutants = pool_of(world, kind), world.state.mutation, scratch(BLOCK)
    following = pool.extent.size - 1 - clock.gap
    while following >= 0:
        stock(world, clock, MUTATION, 1)
        index = clock.cursor
        following = list_due(world, pool, clock, MUTATION, following, mutants)
        world.state.events += clock.cursor - index
        while index < clock.cursor:
            _mutate_one(world, pool, signed(mutants[index]), index)
            index = opaque(index + 1)
    clock.gap = -1 - following


@inlined
def _mutate_one(world: World, pool: Pool, member: int, cursor: int) -> None:
    before = load(pool, member)
    after = flipped(before, drawn_flip(world, cursor), uint64(1), pool.diploid)
    tally(world, DEPARTURES, pool, before)
    tally(world, ARRIVALS, pool, after)
    replace(world, pool, member, after)


@separate
def _mutate_flat(world: World, kind: int) -> None:
    """One uniform number, stretched over 2L/Γ, is a mutation if below 2L, and then names it."""
    stand_alone(world)
    pool, variates, bits = pool_of(world, kind), scratch(BLOCK), 2 * world.rules.loci
    stretch, mutants = bits / world.rules.gamma, 0
    for first in range(0, pool.extent.size, BLOCK):
        draw_words(ahead_at(world.ahead), variates)
        for index in range(min(BLOCK, pool.extent.size - first)):
            flip = np.int32(min(open_uniform(variates[index]) * stretch, bits))
            before = load(pool, first + index)
            after = flipped(before, uint64(flip & 127), uint64(flip < bits), pool.diploid)
            store(pool, first + index, after)
            mutants += flip < bits
    world.state.events += mutants


@inlined
def drawn_flip(world: World, cursor: int) -> uint64:
    return uint64(unchecked(ahead_at(world.ahead).flips)[cursor])


@inlined
def flipped(genome: Genome, flip: uint64, happens: uint64, diploid: bool) -> Genome:
    """`flip` is 2 × locus + strand, and `happens` is 1 or 0."""
    bit = happens << (flip >> uint64(1))
    if not diploid:
        return genome[0] ^ bit, genome[0] ^ bit
    on_second = bit & (uint64(0) - (flip & uint64(1)))
    return genome[0] ^ bit ^ on_second, genome[1] ^ on_second
