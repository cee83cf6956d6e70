"""The flags that several commands have, and their way into the library's arguments."""

import argparse
import shlex
from dataclasses import fields
from typing import Any

from compare._cli import values
from meanfield import Model

FORMATS = ("text", "csv", "json", "markdown", "latex")

PARAMETERS = {field.name: field for field in fields(Model)}
_COUNT_FLAGS = {
    "population": ("N", "individuals, up to 1e8 (default: 1000)"),
    "replicates": ("R", "independent runs, which give the standard errors (default: 10)"),
    "burn_in": ("STEPS", "steps with sex off (default: 4L/Γ, with L at least 15)"),
    "transient": ("STEPS", "steps with sex on, unrecorded (default: 16L/Γ)"),
    "steps": ("STEPS", "recorded steps (default: 40L/Γ)"),
    "seed": ("SEED", "any non-negative integer (default: one is drawn and shown)"),
    "workers": ("COUNT", "threads; they never change a result (default: one per core)"),
}
RUN_FLAGS = tuple(name for name in _COUNT_FLAGS if name != "workers")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_counts(parser: argparse._ActionsContainer, *names: str) -> None:
    for name in names:
        placeholder, text = _COUNT_FLAGS[name]
        parser.add_argument(flag(name), metavar=placeholder, help=text)


def add_experiment(parser: argparse.ArgumentParser) -> None:
    """The flags of `run` and `sweep` that say what to compute."""
    model = parser.add_argument_group("model")
    for name, field in PARAMETERS.items():
        about, switch = field.metadata, field.type is bool
        default = "A" if name == "strategy" else str(field.default).lower().removesuffix(".0")
        optional: dict[str, Any] = {"nargs": "?", "const": "true"} if switch else {}
        placeholder = about["symbol"] or ("BOOL" if switch else "NAME")
        text = f"{about['meaning']} (default: {default})"
        model.add_argument(flag(name), metavar=placeholder, help=text, **optional)
    model.add_argument("--sigma-ratio", metavar="σ/Γ", help="σ as a multiple of Γ, for --sigma")
    parser.set_defaults(strategy="A")
    simulation = parser.add_argument_group("simulation")
    add_counts(simulation, *_COUNT_FLAGS)
    simulation.add_argument("--no-simulation", action="store_true", help="solve the closures only")


def add_output(parser: argparse.ArgumentParser, *, file: bool = True) -> None:
    default = "by the ending of --out, or text" if file else "text"
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        metavar="FORMAT",
        help=f"{', '.join(FORMATS)} (default: {default})",
    )
    if file:
        parser.add_argument("--out", metavar="FILE", help="write here (default: standard output)")


def add_effort(parser: argparse.ArgumentParser) -> None:
    """The flags of the commands that recompute the paper."""
    parser.add_argument("--quick", action="store_true", help="shorter runs, with larger errors")
    add_counts(parser, "seed", "workers")


def counts(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named counts that were given."""
    given = {name: getattr(args, name) for name in names}
    return {name: values.count(text) for name, text in given.items() if text is not None}


def workers(args: argparse.Namespace) -> int | None:
    from montecarlo import worker_count

    return None if args.workers is None else worker_count(values.count(args.workers))


def repeating(command: str, args: argparse.Namespace, seed: int, *names: str) -> str:
    """The command line that repeats a run, from the flags `names` that decide its results."""
    words = ["python", "-m", f"compare.{command}"]
    for name in (name for name in names if name != "seed"):
        given = getattr(args, name)
        if given is True:
            words.append(flag(name))
        elif given:
            words += [flag(name), given]
    return shlex.join([*words, "--seed", str(seed)])
