"""Numba's cache is used and never stale, and another Numba gives an engine or a short reason."""

import ast
import os
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from montecarlo._engine import loop
from montecarlo._engine.llvm import blank_cramped_world, blank_world, inlined, is_cramped

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
ENGINE = Path(loop.__file__).parent
NOT_COMPILED = {"__init__.py", "arrays.py", "tables.py"}


def test_an_edit_of_any_file_changes_the_key(tmp_path, monkeypatch):
    keys, copy = [loop.cache_key()], shutil.copytree(ENGINE, tmp_path / "engine")
    monkeypatch.setattr(loop, "__file__", str(copy / "loop.py"))
    assert [loop.cache_key()] == keys
    for path in copy.glob("*.py"):
        path.write_bytes(path.read_bytes() + b"\n")
        keys.append(loop.cache_key())
    assert len(set(keys)) == len(keys) > 1


def test_so_does_every_constant_that_is_compiled_in_from_elsewhere(monkeypatch):
    assert not list(ENGINE.glob("*/*.py"))
    imported = {
        (loop, alias.name)
        for path in ENGINE.glob("*.py")
        if path.name not in NOT_COMPILED
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith(("meanfield", "montecarlo"))
        and "._engine" not in node.module
        for alias in node.names
    }
    assert imported
    for module, name in (*imported, (numba.config, "BOUNDSCHECK")):
        before = loop.cache_key()
        monkeypatch.setattr(module, name, 7)
        assert loop.cache_key() != before


def in_a_new_process(code, **environment):
    command = [sys.executable, "-c", code]
    options = {"cwd": ROOT, "env": os.environ | environment, "encoding": "utf-8"}
    return subprocess.run(command, capture_output=True, check=False, **options)


def test_two_first_contests_at_once_compile_one_engine_once_and_say_so(tmp_path):
    code = (
        "import logging; logging.basicConfig(); logging.getLogger('montecarlo').setLevel('INFO')\n"
        "from meanfield import Model\n"
        "from montecarlo import Contest, run_trials\n"
        "from montecarlo._engine import load_engine\n"
        "model = Model('A', gamma=0.1)\n"
        "run_trials([Contest(model, model, population=20, trials=20, seed=1)], workers=1)\n"
        "print(sum(load_engine(False, False).stats.cache_misses.values()))"
    )
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(in_a_new_process, code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in "ab"]
    assert sorted(run.result().stdout.strip() for run in runs) == ["0", "1"]
    assert any("compiling" in run.result().stderr.lower() for run in runs)
    assert len(list(tmp_path.glob("*/*.nbc"))) == 1
    assert not in_a_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr


def test_an_install_with_nowhere_to_write_still_runs(tmp_path):
    # A file where a folder would go stops even the superuser from writing it.
    shutil.copytree(ROOT / "montecarlo", tmp_path / "montecarlo", ignore=lambda *_: ["__pycache__"])
    (blocked := tmp_path / "montecarlo" / "_engine" / "__pycache__").touch()
    finished = in_a_new_process(
        f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
        "from montecarlo._engine import load_engine\n"
        "engine = load_engine(False, False)\n"
        "print(engine.stats.cache_path, len(engine.signatures))",
        **dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked)),
    )
    assert finished.stdout.split() == ["None", "1"], finished.stderr


WITHOUT_PRIVATE_NAMES = """
import builtins, numba
real_njit, real_import = numba.njit, builtins.__import__

def njit(*arguments, **options):
    assert not any(option.startswith("_") for option in options), options
    return real_njit(*arguments, **options)

def guarded_import(name, scope=None, *more, **options):
    if name.startswith("numba.core") and (scope or {}).get("__package__", "").startswith("monte"):
        raise ModuleNotFoundError(name)
    return real_import(name, scope, *more, **options)

numba.njit, builtins.__import__ = njit, guarded_import
"""
COMMAND = """
from compare.__main__ import main
raise SystemExit(main("run --strategy A --gamma 0.1 --population 200 --seed 1 --workers 2".split()))
"""


def test_the_engine_needs_neither_private_options_nor_numba_core():
    finished = in_a_new_process(WITHOUT_PRIVATE_NAMES + COMMAND)
    assert finished.returncode == 0, finished.stderr
    assert "simulation" in finished.stdout


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("del numba.extending.intrinsic", ["ImportError", "pip install 'numba>="]),
        ("del numba.types.Record.offset", ["Error", "pip install 'numba>="]),  # while compiling
        ("os.environ['NUMBA_DISABLE_JIT'] = '1'", ["NUMBA_DISABLE_JIT", "ReferenceSimulation"]),
    ],
)
def test_if_numba_cannot_compile_one_line_says_what_to_do(change, words, tmp_path):
    code = f"import os, numba.extending; {change}; numba.config.reload_config(){COMMAND}"
    finished = in_a_new_process(code, NUMBA_CACHE_DIR=str(tmp_path))
    (line,) = finished.stderr.splitlines()
    assert finished.returncode == 1
    assert all(each in line for each in words), line


def test_one_function_compiles_for_both_engines_without_a_warning():
    ask = inlined(lambda world: is_cramped(world))
    with warnings.catch_warnings(action="error"):
        assert numba.njit(lambda: (ask(blank_world()), ask(blank_cramped_world())))() == (0, 1)
