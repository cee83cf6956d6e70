"""From flags to models: lists and ranges, a sweep's grid, a course's epochs, a contest's sides."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from compare._cli import warn
from compare._cli.flags import (
    ABOUT,
    FLAGS,
    MODEL,
    RULES,
    Texts,
    count,
    curve,
    flag,
    is_none,
    read,
    real,
)
from compare._study.question import MAX_QUESTIONS
from meanfield import Epoch, Model, State
from meanfield.model import CONTESTED

_SIGMAS = {"sigma", "sigma_ratio"}  # two ways to give one parameter
_DEFAULT = {"strategy": "A"}
#: The parameters that another can leave without effect: when each is used, and when not.
_USES: dict[str, tuple[Callable[[Model], object], str]] = {
    "beta": (lambda model: not model.survival_curve, "beside a survival curve"),
    "mu": (
        lambda model: not model.survival_curve or model.strategy == "A",
        "beside a survival curve outside Model A",
    ),
    "cuts": (lambda model: model.crossover, "without crossover"),
}


def axis(name: str, text: str) -> list[Any]:
    """The distinct values of `1,2,5`, `start:stop:points` or `start:stop:points:log`, in order."""
    reader = FLAGS[name].read
    if reader is curve:  # its own numbers take the commas
        return [curve(item) for item in text.split(";")]
    is_numeric = reader in (real, count)
    # 0,5 and 1,500 are far more often one number than two. But 0,1 is a rule off and complete.
    is_ambiguous = re.fullmatch(r"0,\d+" if reader is real else r"\d,\d{3}", text.strip())
    if is_ambiguous and is_numeric and not (name in RULES and text == "0,1"):
        raise ValueError(
            f"{name} must use a decimal point and no thousands commas, got '{text}'; if that is a "
            f"list, write {text.replace(',', '.0,')}"
        )
    if is_numeric and re.search(r",\s*0\d", text):
        raise ValueError(f"{name} must use a decimal point and no thousands commas, got '{text}'")
    values: list[Any] = []
    for item in map(str.strip, text.split(",")):
        if is_numeric and ":" in item:
            values += _range(name, item)
        else:
            values.append(None if is_none(item) else reader(item))
    return list(dict.fromkeys(values))


def _range(name: str, text: str) -> list[Any]:
    parts = text.lower().removesuffix(":log").split(":")
    is_log, is_count = text.lower().endswith(":log"), FLAGS[name].read is count
    start, stop, points = map(real, parts if len(parts) == 3 else ["", "", ""])
    is_numeric = all(isinstance(n, float) and 0 <= n < 1e300 for n in (start, stop, points))
    # MATLAB and Julia read the three numbers as start:step:stop.
    steps = (points - start) / stop if is_numeric and stop and not is_log else 0
    advice, whole = "", int(np.clip(steps + 1e-9, 0, MAX_QUESTIONS))
    if 1 <= whole < MAX_QUESTIONS:
        advice = f"; for start:step:stop, write {parts[0]}:{start + whole * stop:.12g}:{whole + 1}"
    if not (
        is_numeric
        and isinstance(count(parts[2]), int)
        and 2 <= points <= MAX_QUESTIONS
        and start != stop
        and (not is_log or min(start, stop) > 0)
    ):
        raise ValueError(
            f"{name} must be a range start:stop:points or start:stop:points:log, with 2 to "
            f"{MAX_QUESTIONS:,} points and two different ends of at least 0 (above 0 for log), "
            f"got '{text}'{advice}"
        )
    # Steps were likely meant if the range goes down, has more points than whole numbers,
    # or has an odd spacing where steps would end exactly on its last number.
    spacing = (stop - start) / (points - 1)
    is_crowded = spacing < 1 if is_count else spacing < 0
    is_odd = not math.isclose(spacing, float(f"{spacing:.2g}")) and math.isclose(steps, whole)
    if advice and (is_crowded or is_odd) and _allows(name, int(points)):
        warn(f"{flag(name)} {text} is {parts[2]} points from {parts[0]} to {parts[1]}{advice}")
    values = (np.geomspace if is_log else np.linspace)(start, stop, int(points)).tolist()
    if is_count:
        return [count(parts[0]), *map(round, values[1:-1]), count(parts[1])]
    return [float(f"{value:.12g}") for value in values]  # 0.3, not 0.30000000000000004


def _allows(name: str, value: int) -> bool:
    """A probability, for one, cannot have been meant to step up to 10."""
    try:
        return name not in ABOUT or bool(ABOUT[name]["check"](name, value))
    except ValueError:
        return False


def _model(sigma_ratio: Any = None, **parameters: Any) -> Model:
    model = Model(**parameters)
    if sigma_ratio is None:
        if model.strategy == "B" and "sigma" not in parameters:
            raise ValueError("sigma or --sigma-ratio must be given with strategy B, got neither")
        return model
    if "sigma" in parameters:
        raise ValueError(f"sigma_ratio must not be given beside --sigma, got {sigma_ratio}")
    sigma = sigma_ratio * model.gamma if isinstance(sigma_ratio, float) else math.nan
    if not (model.strategy == "B" and 0 <= sigma <= 1):
        raise ValueError(
            f"sigma_ratio must be a number from 0 to 1/Γ, with strategy B, got {sigma_ratio} "
            f"with strategy {model.strategy} and Γ = {model.gamma:g}"
        )
    return Model(**parameters, sigma=float(f"{sigma:.12g}"))  # without the product's rounding


def one_model(texts: Texts) -> Model:
    return _model(**{k: read(k, text) for k, text in (_DEFAULT | texts).items() if k in MODEL})


def _idle(texts: Texts) -> set[str]:
    """The model flags that none of the strategies in `texts` has."""
    strategies = {Model(word.strip()).strategy for word in texts["strategy"].split(",")}
    return {
        name
        for name in texts.keys() & MODEL
        if strategies.isdisjoint(ABOUT[name.removesuffix("_ratio")]["strategies"])
    }


def _without(texts: Texts, names: set[str]) -> Texts:
    return {name: text for name, text in texts.items() if name not in names}


def _changed(held: Texts, changes: Texts) -> tuple[Texts, Texts]:
    """All flags after `changes`, and those of them that do not rest for want of their strategy."""
    texts = _without(held, _SIGMAS if changes.keys() & _SIGMAS else set()) | changes
    return texts, _without(texts, _idle(texts) - changes.keys())


def grid(texts: Texts) -> list[Model]:
    """Every combination of the model flags' values. Each goes to the strategies that have it."""
    texts = _DEFAULT | texts
    axes = {name: axis(name, texts[name]) for name in (*ABOUT, "sigma_ratio") if name in texts}
    if (size := math.prod(map(len, axes.values()))) > MAX_QUESTIONS:
        factors = " × ".join(f"{flag(name)} {texts[name]}" for name in axes if axes[name][1:])
        raise ValueError(
            f"a grid must have at most {MAX_QUESTIONS:,} points, got {size:,}: {factors}"
        )
    models = []
    for strategy in axes.pop("strategy"):
        resting = _idle(texts | {"strategy": str(strategy)}) - _idle(texts)
        own = {name: values for name, values in axes.items() if name not in resting}
        for values in itertools.product(*own.values()):
            models.append(_model(strategy=strategy, **dict(zip(own, values, strict=True))))
    for name, (is_used, cause) in _USES.items():
        if axes.get(name, [])[1:] and not any(map(is_used, models)):
            raise ValueError(
                f"{name} must not vary {cause}, which leaves it unused, got {texts[name]}"
            )
    return list(dict.fromkeys(models))


def history(parts: list[Texts], times: Any) -> Iterator[Epoch]:
    """The epochs, one at a time, so that too many cycles are refused before they are made."""
    first, *later = parts
    cycles = 1 if times is None else times
    if times is not None and not (later and isinstance(cycles, int) and cycles >= 1):
        raise ValueError(
            f"cycles must be a whole number of at least 1, with an epoch after --then to repeat, "
            f"got {cycles}"
        )
    epochs, held = [], _DEFAULT
    # The second cycle inherits from the first, and so do all the others.
    for number, part in enumerate([first, *later * min(cycles, 2)], 1):
        try:
            held, texts = _changed(held, part)
            if "steps" not in held:
                raise ValueError("steps must be given in the first epoch, got none")
            if number > 1 and "start_diploids" in part:
                raise ValueError("start_diploids sets step 0, and must come before any --then")
            own = {k: read(k, part[k]) for k in ("population", "shift", "conversion") if k in part}
            epochs.append(Epoch(one_model(texts), steps=read("steps", held["steps"]), **own))
        except (TypeError, ValueError) as error:
            raise ValueError(f"epoch {number}: {error}") from None
    yield from epochs
    for _ in range(cycles - 2):
        yield from epochs[-len(later) :]


def start(first: Texts) -> State | None:
    """The state at step 0 that the first epoch's flags ask for, or None for the usual one."""
    share = read("start_diploids", first.get("start_diploids", "0"))
    if not (isinstance(share, float) and 0 <= share <= 1):
        allowed = "a fraction from 0 to 1, such as 0.2"
    elif share == 1 and not one_model(first).allows_takeover:
        allowed = "below 1, to leave an asexual to clone"
    else:
        return State(haploids=[1 - share], strands=[2 * share]) if share else None
    raise ValueError(f"start_diploids must be {allowed}, got {first['start_diploids']}")


def pairs(sides: list[Texts]) -> Iterator[tuple[Model, Model]]:
    """Each resident with each mutant. What both share can be a list too, and is then an axis."""
    if sides[2:]:
        raise ValueError("against must be given once; several mutants are a list, such as A,B")
    first, changes = _DEFAULT | sides[0], sides[1] if sides[1:] else {}
    # A flag before --against holds for both, and rests on a side that has no use for it.
    _, second = _changed(first, changes)
    residents = grid(_without(first, _idle(first) & (second.keys() - changes)))
    mutants, found = grid(second) if sides[1:] else residents, False
    strategies = list(dict.fromkeys(model.strategy for model in residents + mutants))

    def shared(model: Model, rival: str) -> tuple[Any, ...]:
        """What it must have in common with one of that strategy."""
        names = (k for k in ABOUT if k not in (*CONTESTED, *changes))
        both = {model.strategy, rival}
        return tuple(getattr(model, k) for k in names if both <= {*ABOUT[k]["strategies"]})

    rivals = defaultdict(list)
    for other, strategy in itertools.product(mutants, strategies):
        rivals[strategy, other.strategy, shared(other, strategy)].append(other)
    for one, strategy in itertools.product(residents, strategies):
        for other in rivals[one.strategy, strategy, shared(one, strategy)]:
            if sides[1:] or one != other:
                found = True
                yield one, other
    if not found:
        raise ValueError(
            "a contest needs two strategies: give a list, such as --strategy asexual,A, or the "
            "mutant's flags after --against"
        )
