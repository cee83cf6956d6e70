"""Two short cuts where little happens: passing over idle steps, and the clonal path.

The clonal path is that of asexuals alone, where a step has about one event or none.
A processor cannot predict how many events such a step has, and each wrong guess costs as much as
several events. So every step goes through the motions of two mutations, two trials and one clone,
and those that are not due are made harmless by a *mask*: all ones if it happens, and else 0. They
write to a spare word beyond the pool. Only what exceeds that takes a branch, to the general code.
"""

import math

from numpy import uint64

from montecarlo._engine.layout import (
    ACTIVE,
    ASEXUAL,
    CANDIDATE_LEAVES,
    HAZARD,
    LEAVES,
    NEVER,
    SCANNED,
    SEXUAL,
)
from montecarlo._engine.llvm import (
    ahead_at,
    as_float,
    choose,
    inlined,
    opaque,
    rarely,
    separate,
    signed,
    stand_alone,
)
from montecarlo._engine.mutation import mutated
from montecarlo._engine.pools import (
    ARRIVALS,
    DEPARTURES,
    Genome,
    Pool,
    World,
    alive,
    begin_step,
    end_if_decided,
    fate,
    load,
    overwrite_or_demote,
    pool_of,
    record,
    sort,
    store,
)
from montecarlo._engine.random import (
    MUTATION,
    drawn_words,
    exponential,
    is_due,
    pick,
    reserve,
    stock,
    stride,
    tick,
    word,
)
from montecarlo._engine.steps import (
    clone_asexuals,
    count_deaths,
    try_scanned,
    try_thinned_singly,
)

# An empty step costs less than the divisions that would skip it, so a few are simply taken.
_SHORTEST_SKIP = 5
# A skip is cut short after this many candidates who stay, so that Ctrl-C is heard.
_MOST_CANDIDATES = 4096

#: The active, the asexual and the sexual pool: the order in which the scanned are tried.
Pools = tuple[Pool, Pool, Pool]

_ROUNDS_PER_CALL = 1000  # of the generators of the blocks, on which every step draws
_LONG_SKIP = 16  # steps, from which the clonal path leaves a skip to `claim_idle_steps`


@inlined
def skip_ahead(world: World) -> bool:
    """Whether the next mutation is far enough off to look for idle steps."""
    state = world.state
    far = state.mutation.gap >= _SHORTEST_SKIP * alive(world)
    return bool(far and not world.rules.flat and not state.lost)


@separate
def claim_idle_steps(world: World) -> int:
    """Count the steps ahead that change nothing, and take their trials off every clock.

    The count does not depend on where the caller wants to stop, so neither does the run.
    """
    stand_alone(world)
    state, asexual, sexual = world.state, pool_of(world, ASEXUAL), pool_of(world, SEXUAL)
    trials = alive(world) + world.rules.poisson * (alive(world) - state.asexual.size)
    steps: int = state.mutation.gap // trials
    steps = _until_a_scanned_leaves(world, (pool_of(world, ACTIVE), asexual, sexual), steps)
    earlier = _until_a_thinned_leaves(world, asexual, sexual, steps)
    if earlier < steps:  # all the scanned are known to stay in that step
        steps, state.reprieves = earlier, NEVER
    state.mutation.gap -= steps * trials
    state.asexual.thinning.gap -= steps * state.asexual.thinned
    state.sexual.thinning.gap -= steps * state.sexual.thinned
    return steps


@inlined
def _until_a_thinned_leaves(world: World, asexual: Pool, sexual: Pool, most: int) -> int:
    """The steps, up to `most`, in which all the thinned stay. It uses up their candidates."""
    first, second = _next_candidate(asexual, most), _next_candidate(sexual, most)
    for _ in range(_MOST_CANDIDATES):
        if first[0] < second[0]:
            if not _stays(world, asexual, first[1]):
                break
            first = _next_candidate(asexual, most)
        else:
            if second[0] == most or not _stays(world, sexual, second[1]):
                break
            second = _next_candidate(sexual, most)
    return min(first[0], second[0])


@inlined
def _next_candidate(pool: Pool, most: int) -> tuple[int, int]:
    """The steps before the pool's next candidate, up to `most`, and who that is."""
    gap, thinned = pool.extent.thinning.gap, pool.extent.thinned
    if gap >= most * thinned:
        return most, 0
    steps = signed(uint64(gap) // uint64(thinned))
    return steps, thinned - 1 - (gap - steps * thinned)


@inlined
def _stays(world: World, pool: Pool, candidate: int) -> bool:
    """Whether the candidate stays. If not, it is left for the step to find."""
    if pool.extent.variate < fate(world, pool, load(pool, candidate), CANDIDATE_LEAVES):
        return False
    pool.extent.variate = word(world.state.stream)
    tick(world, pool.extent.thinning, pool.kind)
    return True


@inlined
def _until_a_scanned_leaves(world: World, pools: Pools, most: int) -> int:
    """The steps, up to `most`, in which all the scanned stay. If fewer, mark who leaves next.

    Each in turn spends its hazard from one exponential budget, and who empties it leaves.
    """
    hazard, scanned = _spend(world, pools, math.inf)
    if hazard == 0:
        return most
    budget = exponential(word(world.state.stream))
    if budget >= hazard * most:
        return most
    steps = min(int(budget / hazard), most - 1)
    stayers = _spend(world, pools, budget - steps * hazard if steps else budget)[1]
    world.state.reprieves = min(stayers, scanned - 1)  # rounding must not spare them all
    return steps


@inlined
def _spend(world: World, pools: Pools, budget: float) -> tuple[float, int]:
    """The scanned's total hazard, and how many `budget` covers in the order they are tried."""
    total, covered = _spend_on(world, pools[0], budget, 0.0, 0)
    total, covered = _spend_on(world, pools[1], budget, total, covered)
    return _spend_on(world, pools[2], budget, total, covered)


@inlined
def _spend_on(
    world: World, pool: Pool, budget: float, total: float, covered: int
) -> tuple[float, int]:
    member = pool.extent.size
    while member > pool.extent.thinned:
        member = opaque(member - 1)
        total += as_float(fate(world, pool, load(pool, member), HAZARD))
        covered += total <= budget
    return total, covered


@inlined
def is_clonal(world: World) -> bool:
    state, rules = world.state, world.rules
    return bool(rules.clonal and state.asexual.size == rules.population and state.reprieves < 0)


@separate
def clonal_steps(world: World, until: int, rule: int) -> bool:
    """Take some steps, up to step `until`. Return whether a longer skip lies ahead."""
    stand_alone(world)
    state, size, ahead = world.state, world.rules.population, ahead_at(world.ahead)
    pool, variates = pool_of(world, ASEXUAL), drawn_words(world)
    extent, last_round = pool.extent, ahead.counter + uint64(_ROUNDS_PER_CALL)
    while state.time < until and ahead.counter < last_round:
        begin_step(world)
        member = _mutate_two(world, pool, size - 1 - state.mutation.gap, rule)
        while rarely(member >= 0):
            member = _mutate_two(world, pool, member, rule)
        state.mutation.gap = -1 - member

        first = reserve(world, 3)
        clone_variate = variates[first + 2]
        if rarely(size - extent.thinned > 2):
            try_scanned(world, ASEXUAL)
        else:
            _try_last_two(world, pool, variates[first], variates[first + 1])
        if rarely(is_due(extent.thinning, extent.thinned)):
            _try_thinned(world)

        if not rarely(size - extent.size > 1):
            _clone_one(world, pool, clone_variate)
        elif extent.size:
            clone_asexuals(world, size - extent.size)
        else:
            state.lost = True
            return False
        if end_if_decided(world):
            return False
        if rarely(state.wasted_visits > 0):
            sort(world)
        if world.rules.skipping and not _skip(world, until):
            return True
    return False


@separate
def _try_thinned(world: World) -> None:
    stand_alone(world)
    try_thinned_singly(world, pool_of(world, ASEXUAL))


@inlined
def _mutate_two(world: World, pool: Pool, first: int, rule: int) -> int:
    """Mutate `first` and the next, as far as they are in this step. Return who follows."""
    clock = world.state.mutation
    stock(world, clock, MUTATION, 2)
    cursor = clock.cursor
    second, middle = _after(world, first, cursor)
    following, clock.cursor = _after(world, second, middle)
    world.state.events += clock.cursor - cursor
    # Both are read before anything is written, so that neither waits for the other.
    genomes = load(pool, max(first, 0)), load(pool, max(second, 0))
    _mutate(world, pool, first, genomes[0], cursor, rule)
    _mutate(world, pool, second, genomes[1], middle, rule)
    return following


@inlined
def _after(world: World, member: int, cursor: int) -> tuple[int, int]:
    """The next mutant and its cursor, or the same if `member` is beyond this step."""
    mask = opaque(~member >> 63)
    return member - (stride(world, MUTATION, cursor) & mask), cursor - mask


@inlined
def _mutate(world: World, pool: Pool, member: int, before: Genome, cursor: int, rule: int) -> None:
    mask = opaque(~member >> 63)
    after = mutated(world, before, cursor, mask, pool.diploid, rule)
    record(world, DEPARTURES, ASEXUAL, before, world.stamp & mask)
    record(world, ARRIVALS, ASEXUAL, after, world.stamp & mask)
    demote = signed(fate(world, pool, after, SCANNED)) & mask
    if rarely(member >= pool.extent.thinned):
        world.state.wasted_visits += 1 - demote
        demote = 0
    overwrite_or_demote(pool, choose(mask != 0, member, world.rules.population), after, demote)


@inlined
def _try_last_two(world: World, pool: Pool, variate: uint64, next_variate: uint64) -> None:
    size = world.rules.population
    last, last_but_one = load(pool, size - 1), load(pool, size - 2)
    mask = _dies(world, pool, size - 2, last_but_one, variate)
    pool.words[size - 2] = last_but_one[0] ^ ((last_but_one[0] ^ last[0]) & uint64(mask))
    deaths = -mask - _dies(world, pool, size - 1, last, next_variate)
    count_deaths(world, pool, deaths)
    pool.extent.size = size - deaths


@inlined
def _dies(world: World, pool: Pool, member: int, genome: Genome, variate: uint64) -> int:
    is_scanned = opaque((pool.extent.thinned - 1 - member) >> 63)
    mask: int = opaque(-signed(variate < fate(world, pool, genome, LEAVES))) & is_scanned
    record(world, DEPARTURES, ASEXUAL, genome, world.stamp & mask)
    return mask


@inlined
def _clone_one(world: World, pool: Pool, variate: uint64) -> None:
    """Fill the last place, if it is free."""
    alive, thinned = pool.extent.size, pool.extent.thinned
    clone = load(pool, pick(world.state.stream, variate, world.rules.population - 1))
    mask = alive - world.rules.population
    record(world, ARRIVALS, ASEXUAL, clone, world.stamp & mask)
    mask &= signed(fate(world, pool, clone, SCANNED)) - 1
    place = choose(mask != 0, thinned, alive)
    store(pool, alive, load(pool, place))
    store(pool, place, clone)
    pool.extent.thinned, pool.extent.size = thinned - mask, world.rules.population


@inlined
def _skip(world: World, until: int) -> bool:
    """If nobody is scanned, skip the steps before either clock is due, unless they are many."""
    state, size = world.state, world.rules.population
    gap = uint64(min(state.mutation.gap, state.asexual.thinning.gap))
    idle = choose(state.asexual.thinned == size, signed(gap // uint64(size)), 0)
    if rarely(state.mutation.gap - idle * size >= _LONG_SKIP * size):
        return False
    state.mutation.gap -= idle * size
    state.asexual.thinning.gap -= idle * size
    passed = min(idle, until - state.time)
    state.time, state.idle_steps = state.time + passed, idle - passed
    return True
