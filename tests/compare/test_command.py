"""What all commands share: unknown flags, and the process's global settings."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from compare import run_sweep, side_by_side
from compare.__main__ import COMMANDS
from compare._cli.command import Parser, execute
from compare._paper.runner import Runner
from compare._study import evaluation
from compare._study.blas import one_blas_thread
from meanfield import Model


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("run --gama 0.1", "--gamma"),
        ("run --gama=0.1", "--gamma"),
        ("sweep -N 100", "--population"),
        ("tables --N 100", "--population"),
        ("explore --model A", "--strategy"),
        ("run --Γ 0.1", "--gamma"),
        ("run -hereditary", "--hereditary"),
        ("run --burn_in 5", "--burn-in"),
        ("run --pop 5", "--population"),
        ("figures -j 2", "--workers"),
        ("claims --sed 1", "--seed"),
        ("report --output r.html", "--out"),
    ],
)
def test_an_unknown_flag_names_the_one_that_was_meant(sexevo, line, meant):
    name, typed = line.split(" ", 1)
    expected = f"sexevo {name}: error: unrecognized arguments: {typed}; did you mean {meant}?\n"
    assert sexevo(line, status=2).err == expected


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_suggests_only_its_own_flags(sexevo, name):
    assert "did you mean --version?" in sexevo(f"{name} --verison", status=2).err
    assert f"sexevo {name} --help lists" in sexevo(f"{name} --xyzzy", status=2).err


def settings():
    return sys.getswitchinterval(), dict(os.environ), signal.getsignal(signal.SIGTERM)


def test_a_command_undoes_its_settings_and_the_library_makes_none():
    before, during = settings(), []
    execute(Parser("x", ""), lambda _: lambda: during.append(settings()), [], switch_often=True)
    assert during[0][0] < before[0]
    assert list(Runner(workers=2).each([lambda runner: settings()])) == [before]


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_is_limited_in_any_thread_and_restored_after(monkeypatch):
    seen, solve = [], evaluation.closure_answer
    monkeypatch.setattr(
        evaluation, "closure_answer", lambda *a: seen.append(blas_threads()) or solve(*a)
    )
    models = [Model("asexual", gamma=gamma, loci=2) for gamma in (0.1, 0.2, 0.3)]
    with one_blas_thread():
        pass  # loads every BLAS
    with threadpool_limits(2, "blas"):
        side_by_side(models[0], simulation=False, closures="pool")
        run_sweep(models, simulation=False, closures="pool", workers=2)
        assert (seen, blas_threads()) == ([{1}] * 4, {2})


def test_blas_is_restored_by_a_thread_that_did_not_limit_it():
    entered, leave = threading.Event(), threading.Event()

    def solve():
        with one_blas_thread():
            entered.set()
            leave.wait()

    with one_blas_thread():
        pass
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        with one_blas_thread():
            later = pool.submit(solve)
            entered.wait()
        meanwhile = blas_threads()
        leave.set()
        later.result()
        assert (meanwhile, blas_threads()) == ({1}, {2})


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("run --gamma 0.1 --gamma=0.2", "warning: --gamma 0.2 replaces --gamma 0.1\n"),
        ("run --gamma 0.1 --gamma 0.1", ""),
        ("course --steps 2 --seed 1 --then --seed 2", "warning: --seed 2 replaces --seed 1\n"),
        ("course --steps 2 --gamma 0.1 --record-every 1 --then --gamma 0.2 --record-every 1.0", ""),
    ],
)
def test_no_value_is_dropped_without_a_word(sexevo, line, told):
    printed = sexevo(f"{line} --closures pair --no-simulation").err.splitlines(keepends=True)
    assert "".join(line for line in printed if "replaces" in line) == told
