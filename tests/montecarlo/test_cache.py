"""Numba's cache: damaged, stale or unwritable. A tiny function stands in for the engine's 15 s."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from montecarlo._engine import layout, load_engine, loop
from montecarlo._engine.llvm.compiling import entry_point
from montecarlo._engine.state import histograms
from montecarlo._engine.steps import mating

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.fixture
def hits(tmp_path, monkeypatch):
    """Build a tiny entry point as a new process would, and tell whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    source = tmp_path / "tiny.py"
    source.write_text("def double(number):\n    return 2 * number\n")

    def build():
        double = runpy.run_path(str(source), run_name=__name__)["double"]
        compiled = entry_point(double, (numba.int64,))
        assert compiled(21) == 42
        return sum(compiled.stats.cache_hits.values())

    return build


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["emptied", "cut", "zeroed"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(hits, tmp_path, suffix, damage):
    assert hits() == 0
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert (hits(), hits()) == (0, 1)


def test_an_unwritable_install_caches_at_home_or_else_not_at_all(hits, tmp_path, monkeypatch):
    # A file where a folder would go stops even the superuser from writing it.
    (tmp_path / "__pycache__").touch()
    for home, expected in (("__pycache__", (0, 0)), ("home", (0, 1))):
        for name in ("HOME", "XDG_CACHE_HOME"):
            monkeypatch.setenv(name, str(tmp_path / home))
        assert (hits(), hits()) == expected


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (mating, "MAX_OFFSPRING", 200),
        (layout, "MAX_LOCI", 32),
        (layout, "WORLD", layout.STATE),
        (histograms, "ARRIVALS", histograms.DEPARTURES),
        (histograms, "__file__", __file__),  # other source
        (numba.config, "BOUNDSCHECK", not numba.config.BOUNDSCHECK),
    ],
)
def test_the_key_covers_what_is_compiled_in(module, name, value, monkeypatch):
    before = loop.cache_key()
    monkeypatch.setattr(module, name, value)
    assert loop.cache_key() != before


def in_a_new_process(code, **environment):
    command = [sys.executable, "-c", code]
    options = {"cwd": ROOT, "env": os.environ | environment, "encoding": "utf-8"}
    return subprocess.run(command, capture_output=True, check=False, **options)


def test_the_next_process_loads_the_engine_from_the_cache():
    load_engine()
    finished = in_a_new_process(
        "from montecarlo._engine import load_engine\n"
        "print(sum(load_engine().stats.cache_hits.values()))"
    )
    assert finished.stdout.strip() == "1", finished.stderr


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
