"""One step of the model: its order, survival and activation, and the refill. Begin at `step`."""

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
from montecarlo._engine.llvm import (
    inlined,
    opaque,
    pasted,
    rarely,
    scratch,
    separate,
    signed,
    stand_alone,
)
from montecarlo._engine.mating import mate
from montecarlo._engine.mutation import mutate
from montecarlo._engine.pools import (
    DEPARTURES,
    Genome,
    Pool,
    World,
    alive,
    begin_step,
    end_if_decided,
    enrol,
    fate,
    load,
    pool_of,
    push,
    recount,
    remove,
    remove_scanned,
    scanned_count,
    sort,
    store,
    tally,
)
from montecarlo._engine.random import (
    below,
    drawn_words,
    is_due,
    list_due,
    pick,
    reserve,
    stock,
    tick,
    word,
)

_SORTING_OVERHEAD = 8  # in visits


@pasted
def step(world: World, rule: int) -> None:
    """The six steps."""
    state, rules = world.state, world.rules
    begin_step(world)
    mutate(world, rule)
    waiting = survive_and_activate(world)
    if state.active.size > waiting:
        mate(world, waiting)
    vacancies = rules.population - alive(world)
    if vacancies:
        if rules.mitosis and state.sexual.size:
            _clone_anyone(world, vacancies)
        elif state.asexual.size:
            clone_asexuals(world, vacancies)
    if not state.asexual.size:
        _go_on_without_asexuals(world)
    if rules.dense:
        if not rules.allele:  # a contest reads no histogram
            recount(world)
    elif rarely(state.wasted_visits > _SORTING_OVERHEAD + scanned_count(world)):
        sort(world)  # once the waste has cost as much as this does
    end_if_decided(world)


@separate
def clone_asexuals(world: World, vacancies: int) -> None:
    """Step 5: clones of the surviving asexuals bring the population to N."""
    stand_alone(world)
    pool, variates = pool_of(world, ASEXUAL), drawn_words(world)
    survivors = pool.extent.size
    while vacancies:
        count = min(vacancies, BLOCK)
        first = reserve(world, count)
        for index in range(first, first + count):
            push(pool, load(pool, pick(world.state.stream, variates[index], survivors)))
        vacancies -= count
    enrol(world, pool, survivors)


@separate
def _clone_anyone(world: World, vacancies: int) -> None:
    """Step 5 with mitosis."""
    stand_alone(world)
    asexual, sexual = pool_of(world, ASEXUAL), pool_of(world, SEXUAL)
    haploids, diploids = asexual.extent.size, sexual.extent.size
    for _ in range(vacancies):
        parent = below(world.state.stream, haploids + diploids)
        if parent < haploids:
            push(asexual, load(asexual, parent))
        else:
            push(sexual, load(sexual, parent - haploids))
    enrol(world, asexual, haploids)
    enrol(world, sexual, diploids)


@inlined
def _go_on_without_asexuals(world: World) -> None:
    state, rules = world.state, world.rules
    diploids = state.sexual.size + state.active.size
    if rules.allows_takeover and diploids and state.takeover_at < 0:
        state.takeover_at = state.time
    state.lost = not rules.allows_takeover or not diploids


@pasted
def survive_and_activate(world: World) -> int:
    """Steps 2 and 3. Return how many still wait from an earlier step.

    By one uniform variate, a random word, a member dies, becomes active or stays.
    """
    state = world.state
    if state.active.size:
        _try_waiting(world)
    waiting: int = state.active.size
    _try_pool(world, ASEXUAL)
    state.conversions += state.active.size - waiting
    _try_pool(world, SEXUAL)
    state.reprieves = -1
    return waiting


@pasted
def _try_pool(world: World, kind: int) -> None:
    """The scanned go before the thinned, since a skip may have marked one of them by its place."""
    pool = pool_of(world, kind)
    if pool.extent.thinned < pool.extent.size:
        try_scanned(world, kind)
    if world.rules.singly:
        try_thinned_singly(world, pool)
    elif is_due(pool.extent.thinning, pool.extent.thinned):
        _try_thinned_in_batches(world, kind)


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
