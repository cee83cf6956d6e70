"""The flags that several commands have, and their way into the library's arguments."""

import argparse
import shlex
from typing import Any

from compare._cli import values

FORMATS = ("text", "csv", "json", "markdown", "latex")

#: By name: how to read a value, its placeholder, and its help.
MODEL_FLAGS: dict[str, tuple[Any, str, str]] = {
    "strategy": (
        values.word,
        "NAME",
        "asexual, A (sex at m ≥ μ) or B (sex at the rate σ) (default: A)",
    ),
    "hereditary": (values.truth, "BOOL", "every sexual mates in every step (default: false)"),
    "gamma": (
        values.real,
        "Γ",
        "probability of a bit flip per individual and step (default: 1e-3)",
    ),
    "sigma": (values.real, "σ", "Model B's probability of activation per step (default: 0)"),
    "beta": (values.real, "β", "steepness of the survival probability, or inf (default: 10)"),
    "mu": (values.real, "μ", "expressed mutations at which half survive a step (default: 4)"),
    "loci": (values.count, "L", "bits in a strand, 1 to 64 (default: 15)"),
}
_COUNT_FLAGS = {
    "population": ("N", "individuals, up to 1e8 (default: 1000)"),
    "replicates": ("R", "independent runs, which give the standard errors (default: 10)"),
    "burn_in": ("STEPS", "steps with sex off (default: 4L/Γ, with L at least 15)"),
    "transient": ("STEPS", "steps with sex on, unrecorded (default: 16L/Γ)"),
    "steps": ("STEPS", "recorded steps (default: 40L/Γ)"),
    "seed": ("SEED", "any non-negative integer (default: one is drawn and shown)"),
    "workers": ("COUNT", "threads; they never change a result (default: one per core)"),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_counts(parser: argparse._ActionsContainer, *names: str) -> None:
    for name in names:
        placeholder, text = _COUNT_FLAGS[name]
        parser.add_argument(flag(name), metavar=placeholder, help=text)


def add_experiment(parser: argparse.ArgumentParser) -> None:
    """The flags of `run` and `sweep` that say what to compute."""
    model = parser.add_argument_group("model")
    for name, (_, placeholder, text) in MODEL_FLAGS.items():
        optional: dict[str, Any] = {"nargs": "?", "const": "true"} if name == "hereditary" else {}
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
    for name in names:
        given = getattr(args, name)
        if given is True:
            words.append(flag(name))
        elif given:
            words += [flag(name), given]
    return shlex.join([*words, "--seed", str(seed)])
