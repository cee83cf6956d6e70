"""The engine's entry point: many steps in one call."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numba

from montecarlo._compiled.idling import claim_idle_steps, lull_ahead
from montecarlo._compiled.pools import Pool, World
from montecarlo._compiled.random import gap
from montecarlo._compiled.steps import step
from montecarlo._compiled.tools import (
    entry_point,
    fingerprint,
    inlined,
    on_stack,
    overwrite,
    unchecked,
)
from montecarlo._layout import ASEXUAL, RULES, SEXUAL, STATE

# A call returns to Python after about this many draws and visits (tens of milliseconds), so that
# Ctrl-C works.
_WORK_PER_CALL = 5_000_000


@inlined
def _wind_clocks(state: Any, rules: Any) -> None:
    state.mutation_gap = gap(state.stream, rules.mutation_scale)
    state.thinning_gap = gap(state.stream, rules.thinning_scale)
    state.activation_gap = gap(state.stream, rules.activation_scale)
    state.reprieves, state.wound = -1, True


@inlined
def _run(world: World, until: int, work: int) -> int:
    """Go to step `until`, the end of the run or the end of `work`; return what is left."""
    state = world.state
    while state.time < until and not state.lost and work > 0:
        if state.idle_steps:
            passed = min(state.idle_steps, until - state.time)
            state.idle_steps -= passed
            state.time += passed
            continue
        draws = state.stream.counter
        step(world)
        if lull_ahead(world):
            state.idle_steps = claim_idle_steps(world)
        watched = world.rules.population - state.asexual.safe - state.sexual.safe
        work -= 1 + watched + numba.int64(state.stream.counter - draws)
    return work


@inlined
def _copy_counts(counts: Any, frame: Any) -> None:
    for kind in range(2):
        for m in range(frame.shape[1]):
            frame[kind, m] = counts[kind, m]


@functools.cache
def _compile() -> Callable[..., int]:
    source = fingerprint()

    def advance(
        states: Any,
        rules: Any,
        haploids: Any,
        diploids: Any,
        histograms: Any,
        until: int,
        frames: Any,
        next_frame: int,
        interval: int,
    ) -> int:
        """Advance towards `until`, with a frame of counts at `next_frame` and every `interval`.

        Return the number of frames filled.
        """
        _ = source  # Numba's cache is keyed on the variables that a function closes over
        state = on_stack(states[0])
        asexual = unchecked(histograms[0, ASEXUAL]), unchecked(histograms[1, ASEXUAL])
        sexual = unchecked(histograms[0, SEXUAL]), unchecked(histograms[1, SEXUAL])
        # The sexual and the active are never more than N together, so they share one array.
        world = World(
            state,
            rules[0],
            Pool(unchecked(haploids), 0, 1, False, state.asexual, *asexual),
            Pool(unchecked(diploids), 0, 2, True, state.sexual, *sexual),
            Pool(unchecked(diploids), len(diploids) - 2, -2, True, state.active, *sexual),
        )
        if not state.wound:
            _wind_clocks(state, world.rules)
        work, filled = _WORK_PER_CALL, 0
        while state.time < until and not state.lost and work > 0:
            recording = filled < len(frames)
            work = _run(world, min(until, next_frame) if recording else until, work)
            if recording and state.time == next_frame and not state.lost:
                _copy_counts(histograms[0], frames[filled])
                filled += 1
                next_frame += interval
        overwrite(states[0], state)
        return filled

    words, integer = numba.uint64[::1], numba.int64
    records = numba.from_dtype(STATE)[::1], numba.from_dtype(RULES)[::1]
    table = integer[:, :, ::1]
    return entry_point(advance, (*records, words, words, table, integer, table, integer, integer))


_compiling = threading.Lock()


def compiled_advance() -> Callable[..., int]:
    """The entry point, compiled or read from the cache once for all threads."""
    with _compiling:
        return _compile()
