"""Numba's cache is used, and is never stale."""

import ast
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from montecarlo._engine import load_engine, loop

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
ENGINE = Path(loop.__file__).parent
NOT_COMPILED = {"__init__.py", "arrays.py", "tables.py"}


@pytest.mark.parametrize("name", sorted(path.name for path in ENGINE.glob("*.py")))
def test_an_edit_of_any_file_changes_the_key(name, tmp_path, monkeypatch):
    before, copy = loop.cache_key(), shutil.copytree(ENGINE, tmp_path / "engine")
    monkeypatch.setattr(loop, "__file__", str(copy / "loop.py"))
    assert loop.cache_key() == before
    (copy / name).write_bytes((copy / name).read_bytes() + b"\n")
    assert loop.cache_key() != before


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


def test_the_next_process_loads_the_engine_from_the_cache():
    load_engine(False, False)
    finished = in_a_new_process(
        "from montecarlo._engine import load_engine\n"
        "print(sum(load_engine(False, False).stats.cache_hits.values()))"
    )
    assert finished.stdout.strip() == "1", finished.stderr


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


def test_without_the_compiler_one_line_says_what_to_do():
    finished = in_a_new_process(
        "from compare.__main__ import main\n"
        "raise SystemExit(main('run --strategy A --closures pair --seed 1'.split()))",
        NUMBA_DISABLE_JIT="1",
    )
    (line,) = finished.stderr.splitlines()
    assert finished.returncode == 1
    assert "NUMBA_DISABLE_JIT" in line
    assert "ReferenceSimulation" in line
