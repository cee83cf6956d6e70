"""Every public name is in the reference, explains its arguments, and has an example that runs."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

from compare._paper import figures, report

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PACKAGES = ("meanfield", "meanfield.symbolic", "montecarlo", "compare")


def public():
    for package in map(importlib.import_module, PACKAGES):
        yield from ((f"{package.__name__}.{n}", getattr(package, n)) for n in package.__all__)


def is_our_class(thing):
    """Errors are not called by users, and SymPy's symbols can be classes too."""
    ours = inspect.isclass(thing) and str(thing.__module__).startswith(PACKAGES)
    return ours and not issubclass(thing, BaseException)


PUBLIC = dict(public())
CLASSES = {name: c for name, c in PUBLIC.items() if is_our_class(c)}
CALLED = CLASSES | {name: f for name, f in PUBLIC.items() if inspect.isfunction(inspect.unwrap(f))}
METHODS = {
    f"{name}.{member}": method
    for name, owner in CLASSES.items()
    if name != "montecarlo.ReferenceSimulation"  # its methods are the steps, to be read as source
    for member, method in inspect.getmembers(owner, inspect.isfunction)
    if not member.startswith("_")
}


def documented(thing):
    """The names under Args or Attributes, where one entry may serve `first, second`."""
    text = inspect.getdoc(thing) or ""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:(?:    .*)?\n)*)", text + "\n", re.MULTILINE)
    entries = re.findall(r"^    ([\w*, ]+): \S", "".join(sections), re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def arguments(thing):
    names = inspect.signature(inspect.unwrap(thing)).parameters
    return {name for name in names if not re.match(r"_|self$", name)}


@pytest.mark.parametrize("name", CALLED)
def test_every_argument_is_documented(name):
    thing = CALLED[name]
    assert arguments(thing) - documented(thing) == set()
    if name not in CLASSES:
        assert documented(thing) - arguments(thing) == set()


@pytest.mark.parametrize("name", METHODS)
def test_every_method_explains_its_arguments(name):
    method = METHODS[name]
    assert method.__doc__
    assert arguments(method) - documented(method) <= set(re.findall(r"`(\w+)`", method.__doc__))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLED)
def test_there_is_an_example_and_it_runs(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if name == "compare.write_report":  # a minute's work even when quick, and it shows no number
        request.getfixturevalue("brief_runs")
        monkeypatch.setattr(report, "chosen", lambda numbers: [figures.RECIPES[16]])
        monkeypatch.setattr(report, "_findings", lambda runner: [])
    thing = CALLED[name]
    assert ">>> " in thing.__doc__
    # As a reader would: with the public names, and nothing that is private to a module.
    package = importlib.import_module(name.rpartition(".")[0])
    names = {key.rpartition(".")[2]: v for key, v in PUBLIC.items() if "symbolic" not in key}
    names |= {"np": np, "Path": Path} | {key: getattr(package, key) for key in package.__all__}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(thing, name, globs=names):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


def test_every_page_is_in_the_menu():
    listed = re.findall(r"- (\S+\.md)$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    pages = (page.relative_to(ROOT / "docs") for page in (ROOT / "docs").rglob("*.md"))
    assert sorted(listed) == sorted(page.as_posix() for page in pages)


@pytest.mark.site
@pytest.mark.skipif(not (ROOT / "site").exists(), reason="needs `make docs`")
def test_every_public_name_is_in_the_reference():
    built = "".join(page.read_text("utf-8") for page in ROOT.glob("site/reference/*.html"))
    assert [name for name in PUBLIC if f'id="{name}"' not in built] == []
