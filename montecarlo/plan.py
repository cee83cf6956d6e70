"""How much to simulate: sizes, run lengths, the seed, and their limits."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ParamSpec, TypeVar

from meanfield.model import (
    Model,
    check_conversion_steps,
    check_count,
    check_model,
    check_real,
)
from montecarlo._population.rule import Engine, Rule, check_engine, rule_marks
from montecarlo._population.start import (
    MAX_INDIVIDUAL_STEPS,
    Seed,
    Start,
    check_seed,
    check_start,
    start_mark,
)
from montecarlo.series import check_series_size

#: The recorded window is cut into this many blocks.
BLOCKS = 16
MAX_REPLICATES = 100_000
#: Events that take as long as the overhead of one visit to all individuals in NumPy.
NUMPY_CALLS = 3000

# In units of L/Γ. At the paper's μ and L the slowest relaxation takes about 0.7 of these.
_DEFAULT_LENGTHS = {"burn_in": 4, "transient": 16, "steps": 40}
# A rule's steps are dear, and a search for a precision lengthens its first window as it needs.
_FIRST_LENGTHS_OF_A_RULE = dict.fromkeys(_DEFAULT_LENGTHS, 4)
_DEFAULT_REPLICATES = 10
# Enough for two standard errors to make a 95% interval.
_DEFAULT_REPLICATES_FOR_PRECISION = 32
_EVENTS_FOR_PRECISION = 10**10  # a few minutes of one core
_EVENTS_TO_SETTLE = 2 * 10**9  # about one minute

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True, init=False, eq=False)
class Plan:
    """Everything that decides a result of `simulate`, checked and with its defaults filled in.

    `simulate(**vars(plan))` carries it out.

    Args:
        model: what to simulate.
        population: N; by default 1000, or the size of a start of genomes.
        replicates: independent populations; by default 10, or 32 with `precision`.
        burn_in: steps with sex off; by default 4L/Γ, with L taken as at least 15, or 0 with
            a start.
        transient: steps with sex on, unrecorded; by default 16L/Γ.
        steps: recorded steps; by default 40L/Γ.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from;
            by default a new one. The plan keeps the integer.
        conversion_steps: asexuals become active only in this many steps after the burn-in; by
            default, in all.
        precision: go on, from `transient` and `steps`, until the run has settled and the standard
            errors of the sexual share and of every cell are within this fraction of the
            population. A result's plan has the lengths that it took. With an `engine`, and
            neither length given, both start at 4L/Γ.
        max_events: a run that has not settled, or lacks its `precision`, goes on within so many
            mutations, deaths and matings of all replicates together. By default 10¹⁰ with a
            precision, a few minutes of one core; else 2 × 10⁹, but None if `transient` or `steps`
            is given, which then are kept to.
        start: the first individuals: `Genomes` for all replicates alike, or a `meanfield.State`
            from which each draws its own. By default they are wild-type asexuals.
        shift_every: after the burn-in, one locus shifts at the start of each period of so many
            steps, as in an `Epoch`. `transient` and `steps` are rounded up to whole periods.
        engine: a subclass of `ReferenceSimulation` to run in place of the compiled engine.
            The plan keeps it as a string of its name, which carries the class.

    Examples:
        >>> plan = Plan(Model("A", gamma=0.1), seed=1)
        >>> plan.replicates, plan.burn_in, plan.transient, plan.steps
        (10, 600, 2400, 6000)
    """

    model: Model
    _: KW_ONLY
    population: int
    replicates: int
    burn_in: int
    transient: int
    steps: int
    seed: int
    conversion_steps: int | None
    precision: float | None
    max_events: int | None
    start: Start | None
    shift_every: int | None
    engine: Rule | None

    def __init__(
        self,
        model: Model,
        *,
        population: int | None = None,
        replicates: int | None = None,
        burn_in: int | None = None,
        transient: int | None = None,
        steps: int | None = None,
        seed: Seed = None,
        conversion_steps: int | None = None,
        precision: float | None = None,
        max_events: int | None = None,
        start: Start | None = None,
        shift_every: int | None = None,
        engine: Engine = None,
    ) -> None:
        population = check_start(start, check_model(model), population)
        if start is not None and burn_in is None:
            burn_in = 0
        given = {"burn_in": burn_in, "transient": transient, "steps": steps}
        precision, max_events = _check_goal(precision, max_events, transient is steps is None)
        conversion_steps = check_conversion_steps(model, conversion_steps, MAX_INDIVIDUAL_STEPS)
        most, rule = MAX_INDIVIDUAL_STEPS // population, check_engine(engine)
        if shift_every is not None:
            shift_every = check_count(
                "shift_every", shift_every, least=1, most=most // (BLOCKS + 2)
            )
        short = rule and precision and transient is steps is None
        defaults = _FIRST_LENGTHS_OF_A_RULE if short else _DEFAULT_LENGTHS
        vars(self).update(
            model=model,
            population=population,
            replicates=_check_replicates(replicates, precision),
            **_run_lengths(model, given, defaults, most, shift_every or 1),
            seed=check_seed(seed),
            conversion_steps=conversion_steps,
            precision=precision,
            max_events=max_events,
            start=start,
            shift_every=shift_every,
            engine=rule,
        )

    def __setstate__(self, stored: dict[str, Any]) -> None:
        """An option that a pickle lacks is off."""
        vars(self).update(dict.fromkeys(field.name for field in fields(self)) | stored)

    def _content(self) -> tuple[Any, ...]:
        """With the start and the rule by their values, which a copy shares."""
        others = (getattr(self, field.name) for field in fields(self) if field.name != "start")
        return *others, self.start and start_mark(self.start), *rule_marks(self.engine)

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, Plan) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())

    @property
    def total_steps(self) -> int:
        """The length of one replicate."""
        return self.burn_in + self.transient + self.steps

    def shifts(self, first: int, last: int) -> range:
        """The steps after which a locus shifts, from `first` up to but not including `last`."""
        return shifts(self.burn_in, self.shift_every, first, last)

    def check_record_every(self, record_every: int) -> int:
        """Return `record_every` if the replicates' series are neither empty nor too large."""
        return check_series_size(self.model, self.steps, record_every, self.replicates)


def shifts(burn_in: int, every: int | None, first: int, last: int) -> range:
    if every is None:
        return range(0)
    return range(burn_in + every * max(-((burn_in - first) // every), 0), last, every)


def with_plan_options(function: Callable[P, T]) -> Callable[P, T]:
    """Spell out a function's `**options` as the keywords of `Plan`, for help() and for errors."""
    signature = inspect.signature(function)
    known = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
    for name, parameter in inspect.signature(Plan).parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY:
            known.setdefault(name, parameter)

    @functools.wraps(function)
    def checked(*arguments: P.args, **options: P.kwargs) -> T:
        if unknown := options.keys() - known:
            raise TypeError(f"{function.__name__}() has no argument {min(unknown)!r}")
        return function(*arguments, **options)

    vars(checked)["__signature__"] = signature.replace(parameters=[*known.values()])
    return checked


def _check_goal(
    precision: float | None, max_events: int | None, free_lengths: bool
) -> tuple[float | None, int | None]:
    if precision is not None:
        allowed = "a fraction of the population above 0 and below 1, such as 0.001"
        if (precision := check_real("precision", precision, allowed=allowed)) in (0, 1):
            raise ValueError(f"precision must be {allowed}, got {precision:g}")
    if max_events is not None:
        return precision, check_count("max_events", max_events, least=1, most=MAX_INDIVIDUAL_STEPS)
    if precision:
        return precision, _EVENTS_FOR_PRECISION
    return None, _EVENTS_TO_SETTLE if free_lengths else None


def _check_replicates(replicates: int | None, precision: float | None) -> int:
    if replicates is None:
        return _DEFAULT_REPLICATES if precision is None else _DEFAULT_REPLICATES_FOR_PRECISION
    replicates = check_count("replicates", replicates, least=1, most=MAX_REPLICATES)
    if precision is not None and replicates < 2:
        raise ValueError(
            "replicates must be at least 2 with a precision, since errors are measured between "
            f"them, got {replicates}"
        )
    return replicates


def time_unit(model: Model) -> float:
    """L/Γ, in which the default run lengths are counted."""
    # Short strands are not allowed shorter runs: their deaths can be slower than L/Γ.
    # Nor is Γ > 1, since selection and mating are no quicker for it.
    return max(model.loci, 15) / min(model.gamma, 1) if model.gamma else math.inf


def _run_lengths(
    model: Model, given: dict[str, int | None], defaults: dict[str, int], most: int, period: int
) -> dict[str, int]:
    lengths = {}
    for name, length in given.items():
        if length is not None:
            lengths[name] = check_count(name, length, least=int(name == "steps"), most=most)
        elif most < sum(_DEFAULT_LENGTHS.values()) * time_unit(model):
            raise ValueError(
                "gamma must be large enough for run lengths that scale with 1/Γ, unless burn_in, "
                f"transient and steps are all given, got {model.gamma}"
            )
        else:
            lengths[name] = defaults[name] * math.ceil(time_unit(model))
    if given["steps"] is None:
        lengths["steps"] = max(lengths["steps"], BLOCKS * period)
    for name in ("transient", "steps"):
        lengths[name] += -lengths[name] % period
    if sum(lengths.values()) > most:
        raise ValueError(
            f"steps, with burn_in and transient, must be at most {most:,} at this population, "
            f"got {sum(lengths.values()):,}"
        )
    return lengths
