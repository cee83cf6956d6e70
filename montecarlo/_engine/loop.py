"""The engine's entry point: many steps in one call."""

import functools
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

from montecarlo._engine.layout import AHEAD, BLOCK, LANES, NEVER, RULES, STATE
from montecarlo._engine.llvm.compiling import entry_point, fingerprint, inlined, pasted
from montecarlo._engine.llvm.memory import (
    ahead_at,
    blank_contest_world,
    blank_world,
    extent_of,
    in_contest,
    overwrite,
)
from montecarlo._engine.random.blocks import seed_lanes
from montecarlo._engine.random.draws import word
from montecarlo._engine.state.clocks import MUTATION, tick
from montecarlo._engine.state.histograms import count_mutant_copies, last_stamped_step, settle
from montecarlo._engine.state.pools import World, scanned_count, sort
from montecarlo._engine.state.survey import survey
from montecarlo._engine.steps.clonal import clonal_steps, is_clonal
from montecarlo._engine.steps.skipping import claim_idle_steps, skip_ahead
from montecarlo._engine.steps.step import step

# A call returns to Python after about this many draws and visits (tens of milliseconds), so that
# Ctrl-C works.
_WORK_PER_CALL = 5_000_000


@pasted
def _prepare(world: World) -> None:
    """Set the clocks and sort the pools for these rules.

    What was drawn ahead under other rules is independent of the past, and can be forgotten.
    """
    state = world.state
    seed_lanes(ahead_at(world.ahead), state.stream)
    _set(world, state.mutation, MUTATION)
    for kind in range(2):
        extent = extent_of(state, kind)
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
    rounds = numba.int64(ahead_at(world.ahead).counter)
    return int(numba.int64(world.state.stream.counter) + LANES * rounds)


@pasted
def _run(world: World, until: int, last_draw: int) -> int:
    """Go to step `until`, the end of the run, or `last_draw`. Return that, less other work."""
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
            skip = clonal_steps(world, min(until, horizon))
        else:
            step(world)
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


def cache_key() -> str:
    """Of this file and all of the engine that it imports."""
    folder = Path(__file__).parent
    paths = [folder / "layout.py", folder / "loop.py", *sorted(folder.glob("*/[a-z]*.py"))]
    names = (".".join(path.relative_to(folder).with_suffix("").parts) for path in paths)
    return fingerprint(*(import_module(f"{__package__}.{name}") for name in names))


@functools.cache
def compiled_advance(contest: bool) -> Callable[..., None]:
    """The entry point for plain runs or for contests, compiled or read from the cache."""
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
        world = blank_contest_world() if contest else blank_world()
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
        if in_contest(world):
            count_mutant_copies(world)
        if not state.prepared:
            _prepare(world)
        filled, surveyed = _passed(frame_times, state.time), _passed(survey_times, state.time)
        last_draw = _draws(world) + _WORK_PER_CALL
        while state.time < until and not state.lost and _draws(world) < last_draw:
            next_frame = frame_times[filled] if filled < len(frame_times) else NEVER
            next_survey = survey_times[surveyed] if surveyed < len(survey_times) else NEVER
            last_draw = _run(world, min(until, next_frame, next_survey), last_draw)
            if not contest and state.time == next_survey and not state.lost:
                inactive = diploids[: 2 * state.sexual.size]
                waiting = diploids[len(diploids) - 2 * state.active.size :]
                asexuals = haploids[: state.asexual.size]
                survey(asexuals, inactive, waiting, histograms, weights, survey_sums[surveyed])
                surveyed += 1
                last_draw -= world.rules.population
            if state.time == next_frame and not state.lost:
                _copy_counts(histograms, frames[filled])
                filled += 1
        overwrite(states[0], state)

    if contest:  # its machine code and its files in the cache need names of their own
        advance.__qualname__ += "_contest"
    words, integer = numba.uint64[::1], numba.int64
    state, ahead, rules = (numba.from_dtype(record)[::1] for record in (STATE, AHEAD, RULES))
    table = integer[:, :, ::1]
    signature = state, ahead, words, words, table, rules, words, integer, integer[::1], table
    surveying = integer[::1], numba.float64[:, :, ::1], numba.float64[:, :, :, ::1]
    return entry_point(advance, (*signature, *surveying))
