"""The six steps, at a cost that follows events.

Each kind of rare trial (mutation, a small risk of death, activation at the rate σ) is one endless
sequence over individuals and steps. A geometric gap leads from one success to the next, and what
is left of it carries over to the next pool and the next step.
"""

from numpy import uint64

from montecarlo._compiled.mating import mate
from montecarlo._compiled.pools import (
    Genome,
    Pool,
    World,
    expect,
    expressed,
    grade,
    load,
    push,
    release,
    remove,
    replace,
    tally,
)
from montecarlo._compiled.random import below, gap, uniform
from montecarlo._compiled.tools import BATCH, inlined, scratch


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
        survive_watched(world, world.active, False)
    if state.time > world.rules.burn_in:
        waiting = state.active.size
        activate(world)
        if state.active.size > waiting:
            mate(world, waiting)
    refill(world)


@inlined
def mutate(world: World, pool: Pool) -> None:
    """Step 1: each member flips one random bit with probability Γ."""
    state, mutants = world.state, scratch(BATCH)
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
    replace(pool, member, after, world.rules.watched[grade(world.rules, pool, after)] != 0)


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
    survive_watched(world, pool, True)


@inlined
def survive_safe(world: World, pool: Pool) -> None:
    """Pick candidates at the largest risk among the safe, and thin them to each one's own."""
    state, rules = world.state, world.rules
    member = pool.extent.safe - 1 - state.thinning_gap
    while member >= 0:
        genome = load(pool, member)
        if uniform(state.stream) < rules.thinned_death[grade(rules, pool, genome)]:
            tally(pool, expressed(genome), -1, state.time)
            remove(pool, member)
            state.events += 1
        member -= 1 + gap(state.stream, rules.thinning_scale)
    state.thinning_gap = -1 - member


@inlined
def survive_watched(world: World, pool: Pool, may_be_safe: bool) -> None:
    """Try each watched member. The outcome is a coin toss, so no branch may depend on it."""
    state, extent = world.state, pool.extent
    watched = range(extent.safe, extent.size)
    extent.size = extent.safe
    for member in watched:
        genome = load(pool, member)
        m, fate = expressed(genome), grade(world.rules, pool, genome)
        unlucky = uniform(state.stream) < world.rules.death[fate]
        dies = (state.reprieves == 0) | ((state.reprieves < 0) & unlucky)
        state.reprieves -= 1
        release(pool, extent.size, genome, may_be_safe & (not (world.rules.watched[fate] | dies)))
        extent.size += 1 - dies
        tally(pool, m, -int(dies), state.time)
        state.events += dies


@inlined
def activate(world: World) -> None:
    """Step 3: survivors become active with c(m)."""
    state = world.state
    if state.time <= world.rules.last_conversion:
        state.conversions += state.asexual.size
        _activate_by_strategy(world, world.asexual)
        state.conversions -= state.asexual.size
    if world.rules.hereditary:
        for member in range(world.sexual.extent.size - 1, -1, -1):
            _make_active(world, world.sexual, member)
    else:
        _activate_by_strategy(world, world.sexual)


@inlined
def _activate_by_strategy(world: World, pool: Pool) -> None:
    state, rules = world.state, world.rules
    if rules.by_threshold:
        for member in range(pool.extent.size - 1, pool.extent.safe - 1, -1):
            if rules.at_threshold[grade(rules, pool, load(pool, member))]:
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
def refill(world: World) -> None:
    """Step 5: clones of the survivors, if any can be cloned, bring the population to N."""
    state, asexual, sexual = world.state, world.asexual, world.sexual
    haploids, diploids = asexual.extent.size, sexual.extent.size
    vacancies = world.rules.population - haploids - diploids - state.active.size
    if world.rules.mitosis and diploids:
        for _ in range(vacancies):
            parent = below(state.stream, haploids + diploids)
            if parent < haploids:
                push(asexual, load(asexual, parent))
            else:
                push(sexual, load(sexual, parent - haploids))
        _enrol(world, sexual, diploids)
    elif haploids:
        for _ in range(vacancies):
            push(asexual, load(asexual, below(state.stream, haploids)))
    # In a pass of its own, so that the random reads above can overlap.
    _enrol(world, asexual, haploids)
    if not haploids:
        _go_on_without_asexuals(world)


@inlined
def _enrol(world: World, pool: Pool, first: int) -> None:
    for member in range(first, pool.extent.size):
        clone = load(pool, member)
        tally(pool, expressed(clone), +1, world.state.time)
        release(pool, member, clone, not world.rules.watched[grade(world.rules, pool, clone)])


@inlined
def _go_on_without_asexuals(world: World) -> None:
    state, rules = world.state, world.rules
    diploids = state.sexual.size + state.active.size
    if rules.allows_takeover and diploids and state.takeover_at < 0:
        state.takeover_at = state.time
    state.lost = not rules.allows_takeover or diploids < rules.population
