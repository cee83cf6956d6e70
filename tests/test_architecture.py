"""What each package may import."""

import ast
import functools
import graphlib
import re
import sys
import tomllib
from pathlib import Path

import meanfield
import montecarlo

ROOT = Path(__file__).parent.parent
PACKAGES = ("meanfield", "montecarlo", "compare")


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
    others = set(PACKAGES) - {package}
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
    # The parameters with their checks, and the pipeline below the public functions.
    shared = "meanfield.model", "montecarlo._work", "montecarlo._questions", "montecarlo._migrate"
    public.add(("montecarlo.contests", "contest_task"))
    assert all(module.startswith(shared) for module, _ in foreign("compare") - public)


def test_no_modules_import_each_other_in_a_circle():
    needs = {}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        at_the_top = ast.parse(path.read_text(encoding="utf-8")).body
        needs[name] = {node.module for node in at_the_top if isinstance(node, ast.ImportFrom)}
        # A module may import its siblings through its package.
        needs[name] -= {other for other in needs[name] if f"{name}.".startswith(f"{other}.")}
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) >= len(needs) > 3


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    listed = [*project["dependencies"], *extras["cluster"], *extras["explore"]]
    declared = {re.split("[<>=]", name)[0].replace("-", "_") for name in listed}
    used = {module.split(".")[0] for package in PACKAGES for _, module, _ in imports(package)}
    assert used - {*declared, *PACKAGES, *sys.stdlib_module_names} == set()


def test_numba_is_confined_to_one_folder():
    users = {path for p in PACKAGES for path, module, _ in imports(p) if "numba" in module}
    (folder,) = {path.relative_to(ROOT).parts[:2] for path in users}
    assert folder[0] == "montecarlo"
