"""Independent replicates, for given lengths or to a given precision."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from meanfield.model import Model, check_truth
from montecarlo import _migrate
from montecarlo._population.rule import check_checkpoint
from montecarlo._questions.steady import Reuse, steady_task, windows
from montecarlo._statistics.record import VERSION, plan_mark, unsealed
from montecarlo._work.jobs import Progress, run
from montecarlo._work.storing import origin, packed, unpacked
from montecarlo.errors import AsexualsLostWarning, DriftWarning, PrecisionWarning
from montecarlo.plan import Plan, with_plan_options
from montecarlo.result import Result

_WARNINGS = {"drifting": DriftWarning, "imprecise": PrecisionWarning, "spread": PrecisionWarning}
_WARNINGS["ratcheting"] = DriftWarning


@with_plan_options
def simulate(
    model: Model,
    *,
    spread: bool = False,
    record_every: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    reuse: Iterable[Mapping[str, Any]] | None = None,
    checkpoint: MutableMapping[str, bytes] | None = None,
    progress: Progress | None = None,
    warn: bool = True,
    **options: Any,
) -> Result:
    """Run independent populations, and average their recorded steps.

    Unless `transient` or `steps` is given, a run that has not settled goes on, up to `max_events`.

    Args:
        model: what to simulate.
        spread: also measure how far one population strays from the mean, and for how long. The
            means are the same numbers. A window too short for it gets a `PrecisionWarning`.
        record_every: also keep each replicate's counts at this interval, as `result.series`. If the
            run goes on, a multiple of it is taken if the series would outgrow 0.8 GB.
        workers: the cores to use; by default `worker_count()`. It never changes the result.
        executor: any `concurrent.futures` executor, to run the replicates on in place of those.
        reuse: the `records()` of a run that differed at most in `replicates`. Only the missing
            replicates are run, and the result is that of a fresh run.
        checkpoint: a place to store the replicates as they finish, such as `dbm.dumb.open(path)`
            or a `dict`. The same call with it goes on from there, to the same result, also if
            its seed was drawn. What other versions of sexevo or NumPy stored is computed again.
        progress: called in this thread, ten times a second, with the fraction done. With
            `precision` that is a guess, and has an attribute `error`: the largest standard error
            so far, or None.
        warn: issue `AsexualsLostWarning`, `DriftWarning` and `PrecisionWarning`. The result's
            `status` and `note` say the same either way.
        **options: those of `Plan`, which has their meanings and defaults: the sizes `population`
            and `replicates`; the lengths `burn_in`, `transient` and `steps`, or a `precision` to
            reach within `max_events`; the `seed` and the `start`; `conversion_steps`,
            `shift_every`, and a rule of one's own as `engine`. `result.plan` has what was used.

    Examples:
        >>> result = simulate(Model("B", gamma=0.1, sigma=0.01), precision=0.002, seed=1)
        >>> result.status, round(result.sexual_fraction, 1), result.sexual_fraction_error <= 0.002
        ('ok', 0.4, True)
    """
    plan, spread = Plan(model, **options), check_truth("spread", spread)
    if record_every is not None:
        record_every = plan.check_record_every(record_every)
    for name, value in (("precision", plan.precision), ("record_every", record_every)):
        if reuse is not None and value is not None:
            raise ValueError(f"reuse cannot be combined with {name}, got {name}={value}")
    check_checkpoint(checkpoint)
    if checkpoint is not None and record_every is not None:
        raise ValueError(f"checkpoint keeps no series, got record_every={record_every}")
    if checkpoint is not None and options.get("seed") is None:
        key = f"seed-{plan_mark(replace(plan, seed=0)):x}"
        if (seed := unpacked(checkpoint.get(key, b""))) is None:
            checkpoint[key] = packed(seed := plan.seed)
        plan = replace(plan, seed=seed)
    store = None if checkpoint is None else _Packing(checkpoint)
    known = None if reuse is None else _reused(plan, reuse)
    task = steady_task(plan, store, spread=spread, record_every=record_every, reuse=known)
    (result,) = run([task], workers, executor, progress)
    for code, words in (result.doubts | {"spread": result.spread_note}).items():
        if warn and words:
            warnings.warn(words, _WARNINGS.get(code, AsexualsLostWarning), stacklevel=3)
    return result


@dataclass
class _Packing(MutableMapping[str, Any]):
    """A store of plain data in a mapping of bytes. One that is damaged or foreign is None."""

    entries: MutableMapping[str, bytes]

    def __getitem__(self, key: str) -> Any:
        maker, record = unpacked(self.entries[key]) or (None, None)
        return record if _migrate.same_random_numbers(maker) else None

    def __setitem__(self, key: str, record: Any) -> None:
        self.entries[key] = packed([origin(), record])

    def __delitem__(self, key: str) -> None:
        del self.entries[key]

    def __iter__(self) -> Iterator[str]:
        return map(os.fsdecode, self.entries)  # a dbm gives its keys back as bytes

    def __len__(self) -> int:
        return len(self.entries)


def _reused(plan: Plan, reuse: Iterable[Mapping[str, Any]]) -> Reuse:
    if isinstance(reuse, str | bytes | Mapping) or not isinstance(reuse, Iterable):
        raise TypeError(f"reuse must be the list from Result.records(), got {type(reuse).__name__}")
    contents = list(map(unsealed, reuse))
    marks = {mark: mark for mark in map(plan_mark, windows(plan))}
    marks.setdefault(_migrate.earlier_rule_mark(plan, contents) or plan_mark(plan), plan_mark(plan))
    for position, content in enumerate(contents):
        if content is None:
            wrong = "as Result.records() gave them, got a damaged one"
        elif content.get("version", 0) > VERSION:
            wrong = f"of version {VERSION} at most (or upgrade sexevo), got a later one"
        elif content["plan"] not in marks:
            wrong = "of the same model, rule, population, start, run lengths and seed, "
            wrong += "got one of another plan"
        else:
            continue
        raise ValueError(f"reuse must hold records {wrong} at position {position}")
    usable = _migrate.usable_records(contents)
    return {(marks[mark], record["replicate"]): record for mark, record in usable}
