"""Passing over steps in which nothing happens."""

import math

from montecarlo._compiled.pools import Pool, World, grade, load
from montecarlo._compiled.random import exponential
from montecarlo._compiled.tools import inlined

# An empty step costs less than the divisions that would skip it, so short lulls are not skipped.
_SHORTEST_LULL = 4


@inlined
def lull_ahead(world: World) -> bool:
    """Whether the next mutation is far enough off to look for idle steps."""
    return bool(world.state.mutation_gap >= _SHORTEST_LULL * world.rules.population)


@inlined
def claim_idle_steps(world: World) -> int:
    """Count the steps ahead that change nothing, and take their trials off every gap.

    The count does not depend on where the caller wants to stop, so neither does the run.
    """
    state, rules = world.state, world.rules
    sex_is_on = state.time >= rules.burn_in
    converting = sex_is_on and state.time < rules.last_conversion
    if sex_is_on and _someone_must_mate(world, converting):
        return 0
    safe = state.asexual.safe + state.sexual.safe
    activation_trials = converting * state.asexual.size + sex_is_on * state.sexual.size

    steps: int = state.mutation_gap // rules.population
    if not sex_is_on:
        steps = min(steps, rules.burn_in - state.time)
    if converting:
        steps = min(steps, rules.last_conversion - state.time)
    if safe:
        steps = min(steps, state.thinning_gap // safe)
    if activation_trials:
        steps = min(steps, state.activation_gap // activation_trials)
    if steps:
        steps = _until_a_watched_death(world, steps)

    state.mutation_gap -= steps * rules.population
    state.thinning_gap -= steps * safe
    state.activation_gap -= steps * activation_trials
    return steps


@inlined
def _someone_must_mate(world: World, converting: bool) -> bool:
    if world.rules.hereditary and world.sexual.extent.size:
        return True
    return (converting and _at_threshold(world, world.asexual)) or _at_threshold(
        world, world.sexual
    )


@inlined
def _at_threshold(world: World, pool: Pool) -> bool:
    found = False
    for member in range(pool.extent.safe, pool.extent.size):
        found |= world.rules.at_threshold[grade(world.rules, pool, load(pool, member))] != 0
    return found


@inlined
def _until_a_watched_death(world: World, most: int) -> int:
    """The steps, up to `most`, that all the watched survive. If fewer, mark who dies next.

    Each in turn spends its hazard −ln P(m) from one exponential budget, and who empties it dies.
    """
    hazard, watched = _spend(world, math.inf)
    if hazard == 0:
        return most
    budget = exponential(world.state.stream)
    if budget >= hazard * most:
        return most
    steps = min(int(budget / hazard), most - 1)
    survivors = _spend(world, budget - steps * hazard if steps else budget)[1]
    world.state.reprieves = min(survivors, watched - 1)  # rounding must not spare them all
    return steps


@inlined
def _spend(world: World, budget: float) -> tuple[float, int]:
    """The watched's total hazard, and how many `budget` covers in the order they are tried."""
    total, covered = 0.0, 0
    total, covered = _spend_on(world, world.asexual, budget, total, covered)
    total, covered = _spend_on(world, world.sexual, budget, total, covered)
    return _spend_on(world, world.active, budget, total, covered)


@inlined
def _spend_on(
    world: World, pool: Pool, budget: float, total: float, covered: int
) -> tuple[float, int]:
    for member in range(pool.extent.safe, pool.extent.size):
        total += world.rules.hazard[grade(world.rules, pool, load(pool, member))]
        covered += total <= budget
    return total, covered
