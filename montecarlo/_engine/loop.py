"""The engine's entry point: many steps in one call, with the frames and surveys on the way."""

import contextlib
import functools
import gc
import hashlib
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numba
from numpy import uint64

from meanfield.model import MAX_LOCI, MAX_OFFSPRING
from montecarlo._engine.layout import (
    ACTIVE,
    AHEAD,
    ASEXUAL,
    BLOCK,
    CLASSES,
    LANES,
    NEVER,
    RULES,
    SEXUAL,
    STATE,
)
from montecarlo._engine.llvm import (
    ahead_at,
    blank_cramped_world,
    blank_world,
    inlined,
    overwrite,
    pasted,
    popcount,
    scratch,
    separate,
    signed,
    stand_alone,
)
from montecarlo._engine.pools import (
    Pool,
    World,
    last_stamped_step,
    load,
    m_of,
    pool_of,
    scanned_count,
    settle,
    sort,
)
from montecarlo._engine.random import MUTATION, seed_lanes, tick, word
from montecarlo._engine.shortcuts import claim_idle_steps, clonal_steps, is_clonal, skip_ahead
from montecarlo._engine.steps import step

# A call returns to Python after about this many draws and visits (tens of milliseconds), so that
# Ctrl-C works.
_WORK_PER_CALL = 5_000_000
_CHUNK = 2048  # strands, which stay in the cache for all loci


@pasted
def _prepare(world: World) -> None:
    """Set the clocks and sort the pools for these rules.

    What was drawn ahead under other rules is independent of the past, and can be forgotten.
    """
    state = world.state
    seed_lanes(ahead_at(world.ahead), state.stream)
    _set(world, state.mutation, MUTATION)
    for kind in range(2):
        extent = pool_of(world, kind).extent
        extent.thinned, extent.variate = 0, word(state.stream)
        _set(world, extent.thinning, kind)
    sort(world)
    state.used_words, state.idle_steps, state.reprieves, state.prepared = BLOCK, 0, -1, True


@inlined
def _set(world: World, clock: Any, which: int) -> None:
    clock.gap, clock.cursor = -1, BLOCK
    tick(world, clock, which)


@inlined
def _draws(world: World) -> int:
    rounds = signed(ahead_at(world.ahead).counter)
    return signed(world.state.stream.counter) + LANES * rounds


@separate
def _run(world: World, until: int, last_draw: int, rule: int) -> int:
    """Go to step `until`, the end of the run, or `last_draw`. Return that, less other work."""
    stand_alone(world)
    state, horizon = world.state, last_stamped_step(world)
    while state.time < until and not state.lost and _draws(world) < last_draw:
        if state.idle_steps:
            passed = min(state.idle_steps, until - state.time)
            state.idle_steps -= passed
            state.time += passed
            continue
        if state.time >= horizon:
            settle(world)
            horizon = last_stamped_step(world)
        if is_clonal(world):
            skip = clonal_steps(world, min(until, horizon), rule)
        else:
            step(world, rule)
            skip = skip_ahead(world)
        if skip:
            state.idle_steps = claim_idle_steps(world)
            last_draw -= scanned_count(world)
        last_draw -= 1
    settle(world)
    return last_draw


@inlined
def _point(span: Any, array: Any) -> None:
    span.address, span.length = array.ctypes.data, array.size


@inlined
def _copy_counts(histograms: Any, frame: Any) -> None:
    for kind in range(2):
        for m in range(frame.shape[1]):
            frame[kind, m] = histograms[m, kind, 0]


@inlined
def _passed(times: Any, time: int) -> int:
    """How many of the rising `times` are at most `time`. `np.searchsorted` is slow to compile."""
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if times[middle] <= time else (low, middle)
    return low


@separate
def _survey(world: World, haploids: Any, histograms: Any, weights: Any, sums: Any) -> None:
    """Add to `sums` [kind, column] each individual's `weights` [kind, m, a + b, column].

    It draws no random number. The last two columns have no weight: they get the loci that differ,
    summed over all pairs of asexuals, and the asexuals' least m.
    """
    for column in range(weights.shape[3]):
        for m in range(weights.shape[1]):
            sums[ASEXUAL, column] += histograms[m, ASEXUAL, 0] * weights[ASEXUAL, m, 0, column]
    _add_diploids(pool_of(world, SEXUAL), weights, sums)
    _add_diploids(pool_of(world, ACTIVE), weights, sums)
    mutants, size = scratch(CLASSES), world.state.asexual.size
    for locus in range(world.rules.loci):
        mutants[locus] = 0
    for first in range(0, size, _CHUNK):
        chunk = haploids[first : min(first + _CHUNK, size)]
        for locus in range(world.rules.loci):
            count = uint64(0)
            for member in range(len(chunk)):
                count += chunk[member] >> uint64(locus) & uint64(1)
            mutants[locus] += count
    for locus in range(world.rules.loci):
        sums[ASEXUAL, -2] += signed(mutants[locus]) * (size - signed(mutants[locus]))
    for m in range(world.rules.loci, -1, -1):
        if histograms[m, ASEXUAL, 0]:
            sums[ASEXUAL, -1] = m


@inlined
def _add_diploids(pool: Pool, weights: Any, sums: Any) -> None:
    for member in range(pool.extent.size):
        genome = load(pool, member)
        m, heterozygous = uint64(m_of(genome)), uint64(popcount(genome[0] ^ genome[1]))
        for column in range(weights.shape[3]):
            sums[SEXUAL, column] += weights[SEXUAL, m, heterozygous, column]


def cache_key() -> str:
    """A hash of all that is compiled in, since Numba's cache watches only this file."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    imported = MAX_LOCI, MAX_OFFSPRING, numba.config.BOUNDSCHECK, numba.__version__, sys.version
    return hashlib.sha256(repr((sources, imported)).encode()).hexdigest()


@contextlib.contextmanager
def _in_turn(receipt: Path) -> Iterator[None]:
    """Until there is a `receipt`, one process compiles, and the others wait for its cache."""
    with contextlib.ExitStack() as held:
        if not receipt.exists():
            logging.getLogger("montecarlo").info("Compiling the engine; later runs will reuse it.")
            with contextlib.suppress(OSError):  # without a lock, each compiles for itself
                held.enter_context(filelock.FileLock(f"{receipt}.lock", fallback_to_soft=False))
            if gc.isenabled():  # it would go through the compiler's objects again and again
                gc.disable()
                held.callback(gc.enable)
        yield
        with contextlib.suppress(OSError):
            receipt.touch()


@functools.cache
def compiled_advance(rule: int, cramped: bool) -> Any:
    """An entry point, compiled or read from the cache."""
    key = cache_key()

    def advance(
        states: Any,
        ahead: Any,
        haploids: Any,
        diploids: Any,
        histograms: Any,
        rules: Any,
        fates: Any,
        until: int,
        frame_times: Any,
        frames: Any,
        survey_times: Any,
        survey_sums: Any,
        weights: Any,
    ) -> None:
        """Advance towards `until`, with the frames and the surveys whose times come on the way."""
        _ = key  # Numba's cache is keyed on the variables that a function closes over
        world = blank_cramped_world() if cramped else blank_world()
        state = world.state
        overwrite(state, states[0])
        overwrite(world.rules, rules[0])
        _point(world.haploids, haploids)
        _point(world.diploids, diploids)
        _point(world.histograms, histograms)
        _point(world.fates, fates)
        world.ahead, world.origin = ahead.ctypes.data, state.time
        for index in range(len(world.tallies)):
            world.tallies[index] = 0
        for allele in range(2):
            world.witnesses[allele, 0] = world.witnesses[allele, 1] = 0
        if not state.prepared:
            _prepare(world)
        filled, surveyed = _passed(frame_times, state.time), _passed(survey_times, state.time)
        last_draw = _draws(world) + _WORK_PER_CALL
        while state.time < until and not state.lost and _draws(world) < last_draw:
            next_frame = frame_times[filled] if filled < len(frame_times) else NEVER
            next_survey = survey_times[surveyed] if surveyed < len(survey_times) else NEVER
            last_draw = _run(world, min(until, next_frame, next_survey), last_draw, rule)
            if state.time == next_survey and not state.lost:
                _survey(world, haploids, histograms, weights, survey_sums[surveyed])
                surveyed += 1
                last_draw -= world.rules.population
            if state.time == next_frame and not state.lost:
                _copy_counts(histograms, frames[filled])
                filled += 1
        overwrite(states[0], state)

    name = f"{rule}{cramped:d}"
    advance.__qualname__ += name  # its machine code and its files need names of their own
    words, integer = numba.uint64[::1], numba.int64
    state, ahead, rules = (numba.from_dtype(record)[::1] for record in (STATE, AHEAD, RULES))
    table = integer[:, :, ::1]
    signature = state, ahead, words, words, table, rules, words, integer, integer[::1], table
    surveying = integer[::1], numba.float64[:, :, ::1], numba.float64[:, :, :, ::1]
    engine: Any = numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy")(advance)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        engine.enable_caching()
    with _in_turn(Path(engine.stats.cache_path or os.devnull, f"{name}-{key[:16]}")):
        engine.compile((*signature, *surveying))
    engine.disable_compile()
    return engine
