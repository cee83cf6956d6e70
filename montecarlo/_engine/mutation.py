"""Step 1. Its clock names who is hit, at the larger Γ if a contest has two.

Under the paper's rule that is one flip. Under any other, the mutation is *varied*: Poisson's law
may add more hits, and each takes effect with a chance that depends on its bit and on the allele.
"""

import numpy as np
from numpy import uint64

from montecarlo._engine.layout import ACTIVE, ASEXUAL, BLOCK, SEXUAL
from montecarlo._engine.llvm import (
    ahead_at,
    as_float,
    as_word,
    high_product,
    inlined,
    opaque,
    pasted,
    rarely,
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
    load,
    pool_of,
    replace,
    store,
    tally,
)
from montecarlo._engine.random import (
    MUTATION,
    below,
    draw_words,
    exponential,
    is_due,
    list_due,
    open_uniform,
    stock,
    tick,
    word,
)

#: The values of `rule`. Each has an engine of its own, so the paper's pays for no other.
PAPER, VARIED = range(2)


@pasted
def mutate(world: World, rule: int) -> None:
    """Under Poisson's law the diploids take two turns, which doubles their hits."""
    state, rules = world.state, world.rules
    for turn in range(1 + (rule == VARIED and rules.poisson)):
        if rules.singly:
            if not turn:
                _mutate_singly(world, pool_of(world, ASEXUAL), rule)
            _mutate_singly(world, pool_of(world, SEXUAL), rule)
        elif rule == VARIED and rules.flat and rules.poisson:
            if not turn:
                _scatter_hits(world, ASEXUAL)
            _scatter_hits(world, SEXUAL)
        elif rules.flat:
            _mutate_flat(world, ASEXUAL, rule)
            _mutate_flat(world, SEXUAL, rule)
        else:
            if not turn and is_due(state.mutation, state.asexual.size):
                _mutate_in_batches(world, ASEXUAL, rule)
            if is_due(state.mutation, state.sexual.size):
                _mutate_in_batches(world, SEXUAL, rule)
        _mutate_singly(world, pool_of(world, ACTIVE), rule)


@inlined
def _mutate_singly(world: World, pool: Pool, rule: int) -> None:
    clock, size = world.state.mutation, pool.extent.size
    while is_due(clock, size):
        stock(world, clock, MUTATION, 1)
        _mutate_one(world, pool, size - 1 - clock.gap, clock.cursor, rule)
        tick(world, clock, MUTATION)
        world.state.events += 1


@separate
def _mutate_in_batches(world: World, kind: int, rule: int) -> None:
    stand_alone(world)
    pool, clock, mutants = pool_of(world, kind), world.state.mutation, scratch(BLOCK)
    following = pool.extent.size - 1 - clock.gap
    while following >= 0:
        stock(world, clock, MUTATION, 1)
        index = clock.cursor
        following = list_due(world, pool, clock, MUTATION, following, mutants)
        world.state.events += clock.cursor - index
        while index < clock.cursor:
            _mutate_one(world, pool, signed(mutants[index]), index, rule)
            index = opaque(index + 1)
    clock.gap = -1 - following


@inlined
def _mutate_one(world: World, pool: Pool, member: int, cursor: int, rule: int) -> None:
    before = load(pool, member)
    after = mutated(world, before, cursor, -1, pool.diploid, rule)
    tally(world, DEPARTURES, pool, before)
    tally(world, ARRIVALS, pool, after)
    replace(world, pool, member, after)


@separate
def _mutate_flat(world: World, kind: int, rule: int) -> None:
    """One uniform number, stretched over 2L/Γ, is a mutation if below 2L, and then names it."""
    stand_alone(world)
    pool, variates, bits = pool_of(world, kind), scratch(BLOCK), 2 * world.rules.loci
    stretch, mutants, coins = bits / world.rules.gamma, 0, scratch(BLOCK)
    for first in range(0, pool.extent.size, BLOCK):
        draw_words(ahead_at(world.ahead), variates)
        if rule == VARIED:
            draw_words(ahead_at(world.ahead), coins)
        for index in range(min(BLOCK, pool.extent.size - first)):
            flip = np.int32(min(open_uniform(variates[index]) * stretch, bits))
            before = load(pool, first + index)
            after = _flipped(before, uint64(flip & 127), uint64(flip < bits), pool.diploid)
            if rule == VARIED:
                after = _varied(world, before, after, coins[index])
            store(pool, first + index, after)
            mutants += flip < bits
    world.state.events += mutants


@separate
def _scatter_hits(world: World, kind: int) -> None:
    """Poisson's law on the flat path. Nobody changes places, so each hit can fall on its own.

    The pool is a line with a unit for each member, and the hits lie at exponential gaps on it.
    """
    stand_alone(world)
    pool, ahead, bits = pool_of(world, kind), ahead_at(world.ahead), uint64(2 * world.rules.loci)
    gaps, variates, place = scratch(BLOCK), scratch(BLOCK), 0.0
    while place < pool.extent.size:
        draw_words(ahead, gaps)
        draw_words(ahead, variates)
        for index in range(BLOCK):
            gaps[index] = as_word(
                exponential(gaps[index]) * unchecked(world.rules.scales)[MUTATION]
            )
        for index in range(BLOCK):
            place += as_float(gaps[index])
            if place >= pool.extent.size:
                break
            # The product's whole part names the bit, and its fraction is uniform again.
            flip, variate = high_product(variates[index], bits), variates[index] * bits
            member = int(place)
            store(pool, member, _hit(world, load(pool, member), flip, variate, pool.diploid))
            world.state.events += 1


@inlined
def mutated(
    world: World, genome: Genome, cursor: int, mask: int, diploid: bool, rule: int
) -> Genome:
    """After the clock's success at `cursor`. With a `mask` of 0, and not −1, it will go unused."""
    rules, stream = world.rules, world.state.stream
    flip = uint64(unchecked(ahead_at(world.ahead).flips)[cursor])
    if rule == PAPER:
        return _flipped(genome, flip, uint64(1), diploid)
    genome = _hit(world, genome, flip, word(stream), diploid)
    if rules.poisson:
        variate, more = word(stream), 0
        while rarely(variate < unchecked(rules.more_hits)[more] & uint64(mask)):
            flip = uint64(below(stream, 2 * rules.loci))
            genome = _hit(world, genome, flip, word(stream), diploid)
            world.state.events += 1
            more = opaque(more + 1)
    return genome


@inlined
def _hit(world: World, genome: Genome, flip: uint64, variate: uint64, diploid: bool) -> Genome:
    return _varied(world, genome, _flipped(genome, flip, uint64(1), diploid), variate)


@inlined
def _varied(world: World, before: Genome, after: Genome, variate: uint64) -> Genome:
    """What is left of a flip, which may fail to gain a mutation or to lose one."""
    chances, row = unchecked(world.rules.flipping), 2 * by_allele(world, before)
    gains = uint64(0) - uint64(variate < chances[row])
    keeps = uint64(0) - uint64(variate >= chances[row + 1])
    return (
        after[0] & (before[0] | gains) | before[0] & keeps,
        after[1] & (before[1] | gains) | before[1] & keeps,
    )


@inlined
def _flipped(genome: Genome, flip: uint64, happens: uint64, diploid: bool) -> Genome:
    """`flip` is 2 × locus + strand, and `happens` is 1 or 0."""
    bit = happens << (flip >> uint64(1))
    if not diploid:
        return genome[0] ^ bit, genome[0] ^ bit
    on_second = bit & (uint64(0) - (flip & uint64(1)))
    return genome[0] ^ bit ^ on_second, genome[1] ^ on_second
