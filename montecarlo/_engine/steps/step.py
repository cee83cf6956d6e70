"""One step of the model, and its refill."""

from montecarlo._engine.layout import ASEXUAL, BLOCK, SEXUAL
from montecarlo._engine.llvm.compiling import inlined, pasted, separate
from montecarlo._engine.llvm.intrinsics import rarely, stand_alone
from montecarlo._engine.random.blocks import drawn_words, reserve
from montecarlo._engine.random.draws import below, pick
from montecarlo._engine.state.histograms import begin_step, recount
from montecarlo._engine.state.pools import (
    World,
    alive,
    end_if_decided,
    enrol,
    load,
    pool_of,
    push,
    scanned_count,
    sort,
)
from montecarlo._engine.steps.mating import mate
from montecarlo._engine.steps.mutation import mutate
from montecarlo._engine.steps.survival import survive_and_activate

_SORTING_OVERHEAD = 8  # in visits


@pasted
def step(world: World) -> None:
    """The six steps."""
    state, rules = world.state, world.rules
    begin_step(world)
    mutate(world)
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
