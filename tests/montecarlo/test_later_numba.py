"""A later Numba may drop what it never promised. Users then get an engine or a short reason."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

WITHOUT_PRIVATE_NAMES = """
import builtins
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
sys.exit(main("run --strategy A --gamma 0.1 --population 200 --seed 1 --workers 2".split()))
"""


def run_with(change, **environment):
    return subprocess.run(
        [sys.executable, "-c", f"import sys, numba, numba.extending\n{change}\n{COMMAND}"],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )


def test_the_engine_needs_neither_private_options_nor_numba_core():
    finished = run_with(WITHOUT_PRIVATE_NAMES)
    assert finished.returncode == 0, finished.stderr
    assert "simulation" in finished.stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("del numba.extending.intrinsic", "ImportError"),
        ("del numba.types.Record.offset", "Error"),  # fails while compiling, with a long message
    ],
)
def test_any_other_loss_gets_a_reason_of_one_line(change, cause, tmp_path):
    finished = run_with(change, NUMBA_CACHE_DIR=str(tmp_path))
    (line,) = finished.stderr.splitlines()
    assert finished.returncode == 1
    assert "the simulation cannot be compiled with this Numba" in line
    assert cause in line
    assert "pip install 'numba>=" in line
