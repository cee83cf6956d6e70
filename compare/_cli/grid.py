"""From the model flags to models."""

import argparse
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

from compare._cli import values
from compare._cli.experiment import READERS
from compare._cli.flags import flag
from compare._cli.terminal import warn
from compare._render.words import APPLIES
from compare._sweeps.sweep import MAX_POINTS
from meanfield import Model

_SIGMAS = {"sigma", "sigma_ratio"}  # two ways to give one parameter


def _given(args: argparse.Namespace) -> dict[str, str]:
    if args.sigma is not None and args.sigma_ratio is not None:
        raise ValueError(f"sigma_ratio must not be given beside --sigma, got {args.sigma_ratio}")
    return {name: getattr(args, name) for name in READERS if getattr(args, name) is not None}


def _model(parameters: dict[str, Any]) -> Model:
    ratio = parameters.pop("sigma_ratio", 0)
    model = Model(**parameters)
    if ratio == 0:
        return model
    if not (isinstance(ratio, float) and model.strategy == "B" and 0 <= ratio * model.gamma <= 1):
        raise ValueError(
            f"sigma_ratio must be a number from 0 to 1/Γ, with strategy B, got {ratio} "
            f"with strategy {model.strategy} and Γ = {model.gamma:g}"
        )
    return Model(**parameters, sigma=float(f"{ratio * model.gamma:.12g}"))


def one_model(args: argparse.Namespace) -> Model:
    return next(successive_models([args]))


def successive_models(epochs: Iterable[argparse.Namespace]) -> Iterator[Model]:
    """A flag holds until it is given again, and rests while the strategy has no use for it."""
    held: dict[str, Any] = {"strategy": "A"}
    for args in epochs:
        given = {name: READERS[name](text) for name, text in _given(args).items()}
        if given.keys() & _SIGMAS:
            held = {name: value for name, value in held.items() if name not in _SIGMAS}
        strategy = Model((held | given)["strategy"]).strategy
        yield _model({name: held[name] for name in held if strategy in _takers(name)} | given)
        held |= given


def _takers(name: str) -> set[str]:
    """The strategies that a model flag applies to."""
    return set(APPLIES[name.removesuffix("_ratio")])


def grid(args: argparse.Namespace) -> tuple[list[Model], list[int], dict[str, list[int | None]]]:
    """Every combination of the model flags' values, the populations, and the run options' axes."""
    texts = _given(args) | {"population": args.population or "1000"}
    # For a rule that is off at 0 and complete at 1, "0,1" is the usual list and no decimal comma.
    rules = [field.name for field in fields(Model) if field.metadata["life_cycle"]]
    texts |= {
        name: "0.0,1" for name in rules if texts.get(name) == "0,1" and READERS[name] is values.real
    }
    axes = {
        name: values.several(name, text, READERS.get(name, values.count), MAX_POINTS)
        for name, text in texts.items()
    }
    _check_size(math.prod(map(len, axes.values())), texts, axes)
    populations = axes.pop("population")
    axes["strategy"] = [Model(strategy).strategy for strategy in axes["strategy"]]
    models = []
    for combination in itertools.product(*axes.values()):
        parameters = dict(zip(axes, combination, strict=True))
        # In a grid over strategies, a parameter goes to those that have it.
        for name in axes:
            takers = _takers(name) & set(axes["strategy"])
            if takers and parameters["strategy"] not in takers:
                del parameters[name]
        models.append(_model(parameters))
    models, options = list(dict.fromkeys(models)), {}
    for name in ("conversion_steps", "shift_every"):
        if (text := getattr(args, name, None)) is not None:
            texts[name], given = text, values.several(name, text, values.count, MAX_POINTS)
            options[name] = [None if str(each).lower() == "none" else each for each in given]
    size = len(models) * len(populations) * math.prod(map(len, options.values()))
    _check_size(size, texts, axes | {"population": populations} | options)
    for name, text in texts.items():
        _warn_of_ranges(name, text)
    return models, populations, options


def _check_size(size: int, texts: dict[str, str], axes: dict[str, list[Any]]) -> None:
    if size > MAX_POINTS:
        factors = " × ".join(f"{flag(name)} {texts[name]}" for name in axes if len(axes[name]) > 1)
        raise ValueError(f"a grid must have at most {MAX_POINTS:,} points, got {size:,}: {factors}")


def _warn_of_ranges(name: str, text: str) -> None:
    for item, readings in values.stepped_ranges(text, READERS.get(name, values.count), MAX_POINTS):
        if _allows(name, values.count(item.rpartition(":")[2])):
            warn(f"{flag(name)} {item} {readings}")


def _allows(name: str, value: int) -> bool:
    """A probability, for one, cannot have been meant to step up to 10."""
    try:
        for field in fields(Model):
            if field.name == name:
                field.metadata["check"](name, value)
    except ValueError:
        return False
    return True
