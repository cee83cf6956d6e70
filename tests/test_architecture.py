import ast
import dataclasses
import importlib
import inspect
from pathlib import Path

import pytest

import compare
import meanfield
import montecarlo
from compare.__main__ import COMMANDS
from compare._cli import flags
from compare._points.point import RunOptions

ROOT = Path(__file__).parent.parent


def imports(package):
    """Each (file, module, name) that the package imports, at any depth."""
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, node.module, alias.name) for alias in node.names)


def foreign(package):
    others = {"meanfield", "montecarlo", "compare"} - {package}
    return {
        (module, name) for _, module, name in imports(package) if module.split(".")[0] in others
    }


def test_meanfield_imports_neither_of_the_others():
    assert not foreign("meanfield")


def test_montecarlo_imports_only_the_model():
    assert {module for module, _ in foreign("montecarlo")} == {"meanfield.model"}


def test_compare_imports_only_public_names():
    public = {
        (package.__name__, name) for package in (meanfield, montecarlo) for name in package.__all__
    }
    assert foreign("compare") <= public | {("meanfield", "symbolic")}


#: Each part of compare/ may import only those before it. The commands come last.
PARTS = ("_files", "_points", "_sweeps", "_render", "paper", "_reproduction", "_api", "_cli")
PARTS += ("_explorer",)


@pytest.mark.parametrize("part", PARTS)
def test_the_parts_of_compare_import_one_way(part):
    used = {
        name if module == "compare" else module.split(".")[1]
        for path, module, name in imports("compare")
        if path.relative_to(ROOT / "compare").parts[0].removesuffix(".py") == part
        and module.split(".")[0] == "compare"
    }
    public = compare.__all__ if part == "_explorer" else ()
    assert used <= {*PARTS[: PARTS.index(part) + 1], *public}


def test_the_top_of_compare_shows_only_the_commands_and_the_parts():
    entries = {path.stem for path in (ROOT / "compare").iterdir() if not path.stem.startswith("__")}
    assert entries - {"py"} == {*PARTS, *COMMANDS}


def test_rendering_computes_nothing():
    engines = {"simulate", "Simulation", "ReferenceSimulation", "fixed_point", "iterate"}
    ours = {"evaluate", "evaluate_all", "closure_answer", "closure_course", "courses", "Sweep"}
    assert not {name for _, _, name in imports("compare/_render")} & (engines | ours)


def test_the_run_options_and_their_flags_are_those_of_a_plan():
    options = {field.name for field in dataclasses.fields(montecarlo.Plan)} - {"model"}
    assert options == {"population", *RunOptions.__annotations__} == set(flags.RUN_FLAGS)
    assert options <= set(inspect.signature(montecarlo.simulate).parameters)


def test_numba_is_confined_to_one_folder():
    packages = ("meanfield", "montecarlo", "compare")
    users = {path.parent for p in packages for path, module, _ in imports(p) if "numba" in module}
    assert users == {ROOT / "montecarlo" / "_compiled"}


@pytest.mark.parametrize("name", ["meanfield", "meanfield.symbolic", "montecarlo", "compare"])
def test_every_public_name_exists(name):
    package = importlib.import_module(name)
    assert [n for n in package.__all__ if not hasattr(package, n)] == []
