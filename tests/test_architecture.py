import ast
import dataclasses
import functools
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


@functools.cache
def import_statements(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(package):
    """Each (file, module, name) that the package imports, at any depth."""
    for path in (ROOT / package).rglob("*.py"):
        for node in import_statements(path):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name, None) for alias in node.names)
            else:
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
    public.add(("meanfield", "symbolic"))
    # Both packages write files and start processes, and there should be one way to do each.
    shared = {"montecarlo._atomic", "montecarlo._runs.processes"}
    assert {module for module, _ in foreign("compare") - public} == shared


#: In each folder, a part may import only those before it.
LAYERS = {
    "compare": "_files _points _sweeps _contests _render paper _reproduction _api _cli _explorer",
    "meanfield": "_checks _html model errors caveat _frames _numerics kernel _genetics state "
    "closures steady _stepping _history _caveats trajectory invasion fluctuations "
    "_symbolic symbolic",
    "meanfield/closures": "_base pool pair finite",
    "montecarlo": "errors _atomic _vcf genomes series _start _rules plan _epochs _survey _engine "
    "simulation _trial reference _reference_contest _record _statistics result _runs "
    "replicates mean_course ensemble trial_counts contests",
    "montecarlo/_engine": "layout routes tables arrays llvm random state steps loop",
}


def parts_used(folder, part):
    """The entries of `folder` that its `part` imports."""
    package = folder.replace("/", ".")
    return {
        f"{module}.{name}".removeprefix(f"{package}.").split(".")[0]
        for path, module, name in imports(folder)
        if path.relative_to(ROOT / folder).parts[0].removesuffix(".py") == part
        and f"{module}.".startswith(f"{package}.")
    }


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_go_one_way(folder):
    parts = LAYERS[folder].split()
    public = {"_explorer": compare.__all__}  # it may also do what a user can
    backwards = {
        part: parts_used(folder, part) - {*parts[: place + 1], *public.get(part, ())}
        for place, part in enumerate(parts)
    }
    assert {part: used for part, used in backwards.items() if used} == {}


@pytest.mark.parametrize("folder", LAYERS)
def test_every_part_has_its_place_in_that_order(folder):
    files = (path.relative_to(ROOT / folder) for path in (ROOT / folder).rglob("*.py"))
    entries = {path.parts[0].removesuffix(".py") for path in files}
    commands = COMMANDS if folder == "compare" else ()
    assert entries - {"__init__", "__main__", *commands} == set(LAYERS[folder].split())


def test_the_general_methods_know_nothing_of_genes():
    assert parts_used("meanfield", "_numerics") <= {"_numerics", "model", "errors"}
    assert "Model" not in {name for _, _, name in imports("meanfield/_numerics")}


@pytest.mark.parametrize("closure", meanfield.CLOSURES)
def test_a_closure_needs_no_other_and_its_step_no_solver(closure):
    assert parts_used("meanfield/closures", closure) <= {"_base", closure}
    folder = ROOT / "meanfield" / "closures" / closure
    users = {
        path
        for path, module, name in imports(folder)
        if path.parent == folder and ".solver" in f"{module}.{name}"
    }
    assert users <= {folder / "__init__.py"}


def test_rendering_computes_nothing():
    engines = {"simulate", "Simulation", "ReferenceSimulation", "fixed_point", "iterate"}
    ours = {"evaluate", "evaluate_all", "closure_answer", "closure_course", "courses", "Sweep"}
    assert not {name for _, _, name in imports("compare/_render")} & (engines | ours)


def test_the_run_options_and_their_flags_are_those_of_a_plan():
    options = {field.name for field in dataclasses.fields(montecarlo.Plan)} - {"model", "start"}
    assert options == {"population", *RunOptions.__annotations__} == {*flags.RUN_FLAGS, "engine"}
    assert options <= set(inspect.signature(montecarlo.simulate).parameters)


def test_numba_is_confined_to_one_folder():
    packages = ("meanfield", "montecarlo", "compare")
    users = {path for p in packages for path, module, _ in imports(p) if "numba" in module}
    assert {path.relative_to(ROOT).parts[:2] for path in users} == {("montecarlo", "_engine")}


@pytest.mark.parametrize("name", ["meanfield", "meanfield.symbolic", "montecarlo", "compare"])
def test_every_public_name_exists(name):
    package = importlib.import_module(name)
    assert [n for n in package.__all__ if not hasattr(package, n)] == []
