"""The flags that say what to compute. The model's follow from its fields."""

import argparse
from dataclasses import fields
from typing import Any

from compare._cli import flags, values
from meanfield import Model

#: By a field's type: how to read its flag, and its placeholder if it has no symbol.
_TYPES: dict[Any, tuple[Any, str]] = {
    str: (values.word, "NAME"),
    bool: (values.truth, "BOOL"),
    int: (values.count, "COUNT"),
    float: (values.real, "P"),
    tuple[float, ...] | None: (values.curve, "X0,X1,…"),
}
READERS = {field.name: _TYPES[field.type][0] for field in fields(Model)}
READERS["sigma_ratio"] = values.real


def add_model(parser: argparse.ArgumentParser) -> None:
    """A flag for each field of `Model`. One that is not given is None."""
    model = parser.add_argument_group("model")
    life_cycle = parser.add_argument_group(
        "life cycle (our rules; the defaults are the paper's model)"
    )
    for field in fields(Model):
        about = field.metadata
        default = "A" if field.name == "strategy" else str(field.default).lower().removesuffix(".0")
        optional: dict[str, Any] = {"nargs": "?", "const": "true"} if field.type is bool else {}
        (life_cycle if about["life_cycle"] else model).add_argument(
            flags.flag(field.name),
            metavar=about["symbol"] or _TYPES[field.type][1],
            help=f"{about['meaning']} (default: {default})",
            **optional,
        )
    model.add_argument("--sigma-ratio", metavar="σ/Γ", help="σ as a multiple of Γ, for --sigma")


def add_experiment(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.set_defaults(strategy="A")
    sources = parser.add_argument_group("closures and simulation")
    flags.add_closures(sources)
    sources.add_argument("--no-simulation", action="store_true", help="solve the closures only")
    flags.add_spread(sources)
    flags.add_options(sources, *flags.RUN_FLAGS, "workers", "show")
