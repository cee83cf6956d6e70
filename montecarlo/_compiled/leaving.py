"""Steps 2 and 3. By one random word, its *luck*, a member dies, becomes active or stays."""

from numpy import uint64

from montecarlo._compiled.blocks import drawn_words, reserve
from montecarlo._compiled.clocks import is_due, list_due, stock, tick
from montecarlo._compiled.histograms import DEPARTURES
from montecarlo._compiled.intrinsics import opaque, rarely, signed, stand_alone
from montecarlo._compiled.memory import scratch
from montecarlo._compiled.pools import (
    Genome,
    Pool,
    World,
    fate,
    load,
    pool_of,
    push,
    remove,
    remove_watched,
    store,
    tally,
)
from montecarlo._compiled.random import word
from montecarlo._compiled.tools import inlined, pasted, separate
from montecarlo._layout import (
    ACTIVE,
    ASEXUAL,
    BLOCK,
    CANDIDATE_DIES,
    CANDIDATE_LEAVES,
    DIES,
    LEAVER_DIES,
    LEAVES,
    SEXUAL,
    WATCHED,
)


@pasted
def survive_and_activate(world: World) -> int:
    """Return how many still wait from an earlier step."""
    state = world.state
    if state.active.size:
        _try_waiting(world)
    waiting: int = state.active.size
    # The watched go before the safe, since a lull may have marked one of them by its place.
    if state.asexual.safe < state.asexual.size:
        try_watched(world, ASEXUAL)
    if world.rules.singly:
        try_safe_singly(world, pool_of(world, ASEXUAL))
    elif is_due(state.asexual.thinning, state.asexual.safe):
        _try_safe_in_batches(world, ASEXUAL)
    state.conversions += state.active.size - waiting
    if state.sexual.safe < state.sexual.size:
        try_watched(world, SEXUAL)
    if world.rules.singly:
        try_safe_singly(world, pool_of(world, SEXUAL))
    elif is_due(state.sexual.thinning, state.sexual.safe):
        _try_safe_in_batches(world, SEXUAL)
    state.reprieves = -1
    return waiting


@inlined
def _try_waiting(world: World) -> None:
    state, pool = world.state, pool_of(world, ACTIVE)
    genome = load(pool, 0)
    unlucky = word(state.stream) < fate(world, pool, genome, DIES)
    if state.reprieves == 0 or (state.reprieves < 0 and unlucky):
        tally(world, DEPARTURES, pool, genome)
        state.active.size = 0
        state.events += 1
    state.reprieves -= 1


@inlined
def try_safe_singly(world: World, pool: Pool) -> None:
    """Pick candidates at the largest chance among the safe, and thin them to each one's own."""
    extent, safe = pool.extent, pool.extent.safe
    while is_due(extent.thinning, safe):
        member, luck = safe - 1 - extent.thinning.gap, extent.luck
        tick(world, extent.thinning, pool.kind)
        extent.luck = word(world.state.stream)
        genome = load(pool, member)
        if luck < fate(world, pool, genome, CANDIDATE_LEAVES):
            remove(pool, member)
            _depart(world, pool, genome, luck < fate(world, pool, genome, CANDIDATE_DIES))


@inlined
def _depart(world: World, pool: Pool, genome: Genome, dies: bool) -> None:
    tally(world, DEPARTURES, pool, genome)
    if dies:
        world.state.events += 1
    else:
        push(pool_of(world, ACTIVE), genome)


@separate
def _try_safe_in_batches(world: World, kind: int) -> None:
    stand_alone(world)
    state, pool, active = world.state, pool_of(world, kind), pool_of(world, ACTIVE)
    extent, clock = pool.extent, pool.extent.thinning
    candidates, lucks = scratch(BLOCK), drawn_words(world)
    following = extent.safe - 1 - clock.gap
    while following >= 0:
        stock(world, clock, pool.kind, 1)
        index = clock.cursor
        following = list_due(world, pool, clock, pool.kind, following, candidates)
        offset = reserve(world, clock.cursor - index) - index
        # The first candidate's luck was drawn ahead, and so must that of the one who follows be.
        lucks[offset + index], extent.luck = extent.luck, lucks[offset + index]
        safe, size, roused = extent.safe, extent.size, state.active.size
        while index < clock.cursor:
            member, luck = signed(candidates[index]), lucks[offset + index]
            genome = load(pool, member)
            if luck < fate(world, pool, genome, CANDIDATE_LEAVES):
                lives = luck >= fate(world, pool, genome, CANDIDATE_DIES)
                tally(world, DEPARTURES, pool, genome)
                safe, size = safe - 1, size - 1
                store(pool, member, load(pool, safe))
                store(pool, safe, load(pool, size))
                store(active, roused, genome)  # harmless if it dies
                roused += lives
            index = opaque(index + 1)
        extent.safe = safe
        _close(world, pool, size, roused)
    clock.gap = -1 - following


@separate
def try_watched(world: World, kind: int) -> None:
    """Try each watched member. The outcome is a coin toss, so no branch may depend on it."""
    stand_alone(world)
    state, pool, active = world.state, pool_of(world, kind), pool_of(world, ACTIVE)
    leavers, lucks = scratch(BLOCK), drawn_words(world)
    end = _end_lull(world, pool) if rarely(state.reprieves >= 0) else pool.extent.size
    while end > pool.extent.safe:
        start = max(end - BLOCK, pool.extent.safe)
        offset = reserve(world, end - start) - start
        count, endangered = 0, uint64(0)
        for member in range(end - 1, start - 1, -1):
            genome = load(pool, member)
            leavers[count] = member
            endangered += fate(world, pool, genome, WATCHED)
            count += lucks[offset + member] < fate(world, pool, genome, LEAVES)
        state.wasted_visits += end - start - signed(endangered)

        index, size, roused = 0, pool.extent.size, state.active.size
        while index < count:
            member = signed(leavers[index])
            genome = load(pool, member)
            tally(world, DEPARTURES, pool, genome)
            size -= 1
            store(pool, member, load(pool, size))
            if pool.diploid or world.rules.converts:
                store(active, roused, genome)  # harmless if it dies
                roused += lucks[offset + member] >= fate(world, pool, genome, DIES)
            index = opaque(index + 1)
        _close(world, pool, size, roused)
        end = start


@inlined
def _close(world: World, pool: Pool, size: int, active: int) -> None:
    """Set the new sizes of `pool` and of the active. Who is in neither has died."""
    state = world.state
    state.events += pool.extent.size + state.active.size - size - active
    pool.extent.size, state.active.size = size, active


@inlined
def _end_lull(world: World, pool: Pool) -> int:
    """Carry out what the lull has decided. Return the end of the members who are still to try."""
    state, extent = world.state, pool.extent
    member = extent.size - 1 - state.reprieves
    state.reprieves -= extent.size - extent.safe
    if member < extent.safe:
        return int(extent.safe)
    genome = load(pool, member)
    remove_watched(pool, member)
    dies = bool(word(state.stream) < fate(world, pool, genome, LEAVER_DIES))
    _depart(world, pool, genome, dies)
    return int(member)
