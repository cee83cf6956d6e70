"""Passing over steps in which nothing happens."""

import math

from numpy import uint64

from montecarlo._engine.layout import ACTIVE, ASEXUAL, CANDIDATE_LEAVES, HAZARD, NEVER, SEXUAL
from montecarlo._engine.llvm.compiling import inlined, separate
from montecarlo._engine.llvm.intrinsics import as_float, opaque, signed, stand_alone
from montecarlo._engine.random.draws import exponential, word
from montecarlo._engine.state.clocks import tick
from montecarlo._engine.state.pools import Pool, World, alive, fate, load, pool_of

# An empty step costs less than the divisions that would skip it, so a few are simply taken.
_SHORTEST_SKIP = 5
# A skip is cut short after this many candidates who stay, so that Ctrl-C is heard.
_MOST_CANDIDATES = 4096

#: The active, the asexual and the sexual pool: the order in which the scanned are tried.
Pools = tuple[Pool, Pool, Pool]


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
    steps: int = state.mutation.gap // alive(world)
    steps = _until_a_scanned_leaves(world, (pool_of(world, ACTIVE), asexual, sexual), steps)
    earlier = _until_a_thinned_leaves(world, asexual, sexual, steps)
    if earlier < steps:  # all the scanned are known to stay in that step
        steps, state.reprieves = earlier, NEVER
    state.mutation.gap -= steps * alive(world)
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
