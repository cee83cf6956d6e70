"""What programs can rely on, as JSON. At a release, save its output as stored/N/surface.json."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import warnings

MODULES = ("meanfield", "meanfield.symbolic", "montecarlo", "compare", "compare.paper")


def parameters(function):
    """By name: how it is passed, its position if that can matter, and its default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an exception without an __init__ of its own
        return {}
    return {
        p.name: {
            "position": index if p.kind < p.VAR_POSITIONAL else None,
            "default": None if p.default is p.empty else repr(p.default),
        }
        for index, p in enumerate(listed)
        if not p.name.startswith("_")
    }


def names():
    """Every public name and class member, with its parameters if it is ours and can be called."""
    found = {}

    def note(name, value):
        home = getattr(value, "__module__", None) or ""
        ours = callable(value) and home.startswith(MODULES)
        found[name] = parameters(value) if ours else {}
        if ours and inspect.isclass(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            members = {*vars(value), *value.__annotations__, *(field.name for field in fields)}
            for member in sorted(member for member in members if member[0] != "_"):
                note(f"{name}.{member}", getattr(value, member, None))

    for module in map(importlib.import_module, MODULES):
        for name in getattr(module, "__all__", None) or filter(str.isupper, vars(module)):
            note(f"{module.__name__}.{name}", getattr(module, name))
    return found


def flags():
    from compare.__main__ import COMMANDS, main

    found = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text:
            main([command, "--help"])
        found[command] = re.findall(r"^  (?:-h, )?(--[\w-]+)", text.getvalue(), re.MULTILINE)
    return found


def point_seeds_and_lengths():
    from compare import run_sweep
    from meanfield import Model

    models = [
        Model("asexual", gamma=1, beta=float("inf"), loci=3),
        Model("A", gamma=0.5, mu=2.5, loci=4),
        Model("B", hereditary=True, gamma=0.3, sigma=1e-5, loci=20),
    ]
    with warnings.catch_warnings(action="ignore"):
        frames = [run_sweep(models, population=[7, 20], replicates=1, seed=s) for s in (1, 2**70)]
    columns = ["seed", "burn_in", "transient", "steps"]
    return [frame[columns].drop_duplicates().to_numpy().tolist() for frame in frames]


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags(), "points": point_seeds_and_lengths()}))
