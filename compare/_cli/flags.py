"""The flags that several commands have, and their way into the library's arguments."""

import argparse
from typing import Any

from compare._cli import values

FORMATS = ("text", "csv", "json", "markdown", "latex")

_OPTIONS = {
    "population": ("N", "individuals, up to 1e8 (default: 1000)"),
    "replicates": (
        "R",
        "independent runs, which give the standard errors (default: 10, or 32 with --precision)",
    ),
    "burn_in": ("STEPS", "steps with sex off (default: 4L/Γ, with L at least 15)"),
    "transient": ("STEPS", "steps with sex on, unrecorded (default: 16L/Γ)"),
    "steps": ("STEPS", "recorded steps (default: 40L/Γ)"),
    "seed": ("SEED", "any non-negative integer (default: one is drawn and shown)"),
    "conversion_steps": ("STEPS", "asexuals convert only in this many steps (default: in all)"),
    "precision": (
        "ERROR",
        "run until settled, with errors within this fraction of the population, such as 0.001",
    ),
    "max_events": ("COUNT", "the most work that --precision may spend on a model (default: 1e10)"),
    "shift_every": ("STEPS", "one locus shifts every so many steps with sex (default: none does)"),
    "workers": ("COUNT", "cores to use; they never change a result (default: all allotted)"),
    "scheduler": ("ADDRESS", "run on this dask.distributed scheduler (host:port)"),
    "show": ("NAMES", "also show these quantities, such as load,heterozygosity"),
}
RUN_FLAGS = tuple(name for name in _OPTIONS if name not in ("workers", "scheduler", "show"))


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_options(parser: argparse._ActionsContainer, *names: str) -> None:
    for name in names:
        placeholder, text = _OPTIONS[name]
        parser.add_argument(flag(name), metavar=placeholder, help=text)


def add_closures(parser: argparse._ActionsContainer) -> None:
    text = "any of pool,pair,finite, or none (default: all three)"
    parser.add_argument("--closures", metavar="NAMES", help=text)


def add_spread(parser: argparse._ActionsContainer) -> None:
    text = "also say how far one population strays from the mean"
    parser.add_argument("--spread", action="store_true", help=text)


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
    add_options(parser, "seed", "workers")


def options(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that were given, as the library takes them."""
    readers = {"precision": values.real, "closures": values.names}
    given = ((name, getattr(args, name)) for name in names if getattr(args, name) is not None)
    return {name: readers.get(name, values.count)(text) for name, text in given}


def workers(args: argparse.Namespace) -> int | None:
    from montecarlo import worker_count

    return None if args.workers is None else worker_count(values.count(args.workers))


def show(args: argparse.Namespace, in_time: bool = False) -> list[str]:
    """The quantities that --show names."""
    from compare._study.quantities import checked_show

    return checked_show(None if args.show is None else values.names(args.show), in_time)


def typed(args: argparse.Namespace, *names: str) -> list[str]:
    """Those of the named flags that were given, with their values."""
    words = []
    for name in names:
        given = getattr(args, name)
        if given is True:
            words.append(flag(name))
        elif given:
            words += [flag(name), given]
    return words


def repeating(command: str, args: argparse.Namespace, seed: int, *names: str) -> str:
    """The command line that repeats a run, from the flags `names` that decide its results."""
    import shlex

    words = typed(args, *(name for name in names if name != "seed"))
    return shlex.join(["python", "-m", f"compare.{command}", *words, "--seed", str(seed)])
