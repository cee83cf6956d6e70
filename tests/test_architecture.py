import ast
import importlib
import sys
from pathlib import Path

import pytest

import meanfield
import montecarlo
from meanfield import Model, closures, iterate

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


def test_numba_is_confined_to_one_folder():
    packages = ("meanfield", "montecarlo", "compare")
    users = {path.parent for p in packages for path, module, _ in imports(p) if "numba" in module}
    assert users == {ROOT / "montecarlo" / "_compiled"}


@pytest.mark.parametrize("name", ["meanfield", "meanfield.symbolic", "montecarlo", "compare"])
def test_every_public_name_exists_and_is_documented(name):
    package, manual = importlib.import_module(name), (ROOT / "docs/python.md").read_text("utf-8")
    assert [n for n in package.__all__ if not hasattr(package, n) or f"`{n}" not in manual] == []


def test_a_third_closure_is_one_new_file(tmp_path, monkeypatch):
    (tmp_path / "frozen.py").write_text(
        "from meanfield.closures import pool\n"
        "class Closure(pool.Closure):\n"
        "    def step(self, haploids, diploids): return haploids, diploids\n"
    )
    with monkeypatch.context() as patch:
        patch.setattr(closures, "__path__", [*closures.__path__, str(tmp_path)])
        patch.setattr(closures, "CLOSURES", closures.discover())
        assert iterate(Model("A"), closure="frozen", steps=9).asexual[-1, 0] == 1
    del sys.modules["meanfield.closures.frozen"]
