"""Steps 2 and 3. By one uniform variate, a random word, a member dies, becomes active or stays."""

from numpy import uint64

from montecarlo._engine.layout import (
    ACTIVE,
    ASEXUAL,
    BLOCK,
    CANDIDATE_DIES,
    CANDIDATE_LEAVES,
    DIES,
    LEAVER_DIES,
    LEAVES,
    SCANNED,
    SEXUAL,
)
from montecarlo._engine.llvm.compiling import inlined, pasted, separate
from montecarlo._engine.llvm.intrinsics import opaque, rarely, signed, stand_alone
from montecarlo._engine.llvm.memory import scratch
from montecarlo._engine.random.blocks import drawn_words, reserve
from montecarlo._engine.random.draws import word
from montecarlo._engine.state.clocks import is_due, list_due, stock, tick
from montecarlo._engine.state.histograms import DEPARTURES, Genome
from montecarlo._engine.state.pools import (
    Pool,
    World,
    fate,
    load,
    pool_of,
    push,
    remove,
    remove_scanned,
    store,
    tally,
)


@pasted
def survive_and_activate(world: World) -> int:
    """Return how many still wait from an earlier step."""
    state = world.state
    if state.active.size:
        _try_waiting(world)
    waiting: int = state.active.size
    # The scanned go before the thinned, since a skip may have marked one of them by its place.
    if state.asexual.thinned < state.asexual.size:
        try_scanned(world, ASEXUAL)
    if world.rules.singly:
        try_thinned_singly(world, pool_of(world, ASEXUAL))
    elif is_due(state.asexual.thinning, state.asexual.thinned):
        _try_thinned_in_batches(world, ASEXUAL)
    state.conversions += state.active.size - waiting
    if state.sexual.thinned < state.sexual.size:
        try_scanned(world, SEXUAL)
    if world.rules.singly:
        try_thinned_singly(world, pool_of(world, SEXUAL))
    elif is_due(state.sexual.thinning, state.sexual.thinned):
        _try_thinned_in_batches(world, SEXUAL)
    state.reprieves = -1
    return waiting


@inlined
def _try_waiting(world: World) -> None:
    state, pool = world.state, pool_of(world, ACTIVE)
    genome = load(pool, 0)
    dies = word(state.stream) < fate(world, pool, genome, DIES)
    if state.reprieves == 0 or (state.reprieves < 0 and dies):
        tally(world, DEPARTURES, pool, genome)
        state.active.size = 0
        count_deaths(world, pool, 1)
    state.reprieves -= 1


@inlined
def try_thinned_singly(world: World, pool: Pool) -> None:
    """Pick candidates at the largest chance among the thinned, and accept each by its own."""
    extent, thinned = pool.extent, pool.extent.thinned
    while is_due(extent.thinning, thinned):
        member, variate = thinned - 1 - extent.thinning.gap, extent.variate
        tick(world, extent.thinning, pool.kind)
        extent.variate = word(world.state.stream)
        genome = load(pool, member)
        if variate < fate(world, pool, genome, CANDIDATE_LEAVES):
            remove(pool, member)
            _depart(world, pool, genome, variate < fate(world, pool, genome, CANDIDATE_DIES))


@inlined
def _depart(world: World, pool: Pool, genome: Genome, dies: bool) -> None:
    tally(world, DEPARTURES, pool, genome)
    if dies:
        count_deaths(world, pool, 1)
    else:
        push(pool_of(world, ACTIVE), genome)


@separate
def _try_thinned_in_batches(world: World, kind: int) -> None:
    stand_alone(world)
    state, pool, active = world.state, pool_of(world, kind), pool_of(world, ACTIVE)
    extent, clock = pool.extent, pool.extent.thinning
    candidates, variates = scratch(BLOCK), drawn_words(world)
    following = extent.thinned - 1 - clock.gap
    while following >= 0:
        stock(world, clock, pool.kind, 1)
        index = clock.cursor
        following = list_due(world, pool, clock, pool.kind, following, candidates)
        offset = reserve(world, clock.cursor - index) - index
        # The first candidate's variate was drawn ahead, and so must that of the one who follows be.
        variates[offset + index], extent.variate = extent.variate, variates[offset + index]
        thinned, size, activated = extent.thinned, extent.size, state.active.size
        while index < clock.cursor:
            member, variate = signed(candidates[index]), variates[offset + index]
            genome = load(pool, member)
            if variate < fate(world, pool, genome, CANDIDATE_LEAVES):
                lives = variate >= fate(world, pool, genome, CANDIDATE_DIES)
                tally(world, DEPARTURES, pool, genome)
                thinned, size = thinned - 1, size - 1
                store(pool, member, load(pool, thinned))
                store(pool, thinned, load(pool, size))
                store(active, activated, genome)  # harmless if it dies
                activated += lives
            index = opaque(index + 1)
        extent.thinned = thinned
        _close(world, pool, size, activated)
    clock.gap = -1 - following


@separate
def try_scanned(world: World, kind: int) -> None:
    """Try each scanned member. The outcome is a coin toss, so no branch may depend on it."""
    stand_alone(world)
    state, pool, active = world.state, pool_of(world, kind), pool_of(world, ACTIVE)
    leavers, variates = scratch(BLOCK), drawn_words(world)
    end = _end_skip(world, pool) if rarely(state.reprieves >= 0) else pool.extent.size
    while end > pool.extent.thinned:
        start = max(end - BLOCK, pool.extent.thinned)
        offset = reserve(world, end - start) - start
        count, endangered = 0, uint64(0)
        for member in range(end - 1, start - 1, -1):
            genome = load(pool, member)
            leavers[count] = member
            endangered += fate(world, pool, genome, SCANNED)
            count += variates[offset + member] < fate(world, pool, genome, LEAVES)
        state.wasted_visits += end - start - signed(endangered)

        index, size, activated = 0, pool.extent.size, state.active.size
        while index < count:
            member = signed(leavers[index])
            genome = load(pool, member)
            tally(world, DEPARTURES, pool, genome)
            size -= 1
            store(pool, member, load(pool, size))
            if pool.diploid or world.rules.converts:
                store(active, activated, genome)  # harmless if it dies
                activated += variates[offset + member] >= fate(world, pool, genome, DIES)
            index = opaque(index + 1)
        _close(world, pool, size, activated)
        end = start


@inlined
def _close(world: World, pool: Pool, size: int, active: int) -> None:
    """Set the new sizes of `pool` and of the active. Who is in neither has died."""
    state = world.state
    count_deaths(world, pool, pool.extent.size + state.active.size - size - active)
    pool.extent.size, state.active.size = size, active


@inlined
def count_deaths(world: World, pool: Pool, deaths: int) -> None:
    """Where they happen. To take them from the sizes in every step would cost a tenth more."""
    world.state.events += deaths
    if pool.diploid:
        world.state.sexual_deaths += deaths
    else:
        world.state.asexual_deaths += deaths


@inlined
def _end_skip(world: World, pool: Pool) -> int:
    """Carry out what the skip has decided. Return the end of the members who are still to try."""
    state, extent = world.state, pool.extent
    member = extent.size - 1 - state.reprieves
    state.reprieves -= extent.size - extent.thinned
    if member < extent.thinned:
        return int(extent.thinned)
    genome = load(pool, member)
    remove_scanned(pool, member)
    dies = bool(word(state.stream) < fate(world, pool, genome, LEAVER_DIES))
    _depart(world, pool, genome, dies)
    return int(member)
