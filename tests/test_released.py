"""Programs written against a release keep working. Never rewrite the files in stored/."""

import json
from pathlib import Path

import pytest
import surface

from meanfield import Model
from montecarlo import Plan

RELEASES = sorted((Path(__file__).parent / "stored").glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def breaks(released, now):
    """The names and parameters that are gone or changed, and the new ones that are required."""
    found = [name for name in released if name not in now]
    for name in released.keys() & now.keys():
        old, new = released[name], now[name]
        found += [f"{name}({key})" for key in old if old[key] != new.get(key)]
        found += [f"{name}({key})" for key in new.keys() - old.keys() if not new[key]["default"]]
    return found


def test_names_and_parameters(released):
    now = surface.names()
    # None stands for the released default, unless a later option (`precision`, `start`) is given.
    for name, default in {"replicates": 10, "population": 1000}.items():
        assert getattr(Plan(Model("A")), name) == default
        for parameters in (*now.values(), *released["names"].values()):
            if parameters.get(name, {}).get("default") == "None":
                parameters[name]["default"] = str(default)
    assert breaks(released["names"], now) == []


def test_that_comparison_catches_each_kind_of_break():
    def now(model, *, seed=2, needed):
        pass

    def then(model, steps=5, *, seed=1):
        pass

    old = {"f": surface.parameters(then), "gone": {}}
    assert breaks(old, {"f": surface.parameters(now)}) == [
        "gone",
        "f(steps)",
        "f(seed)",
        "f(needed)",
    ]


def test_flags(released):
    now = surface.flags()
    assert [
        (c, f) for c, flags in released["flags"].items() for f in flags if f not in now[c]
    ] == []


@pytest.mark.slow
def test_point_seeds_and_default_lengths(released):
    assert surface.point_seeds_and_lengths() == released["points"]
