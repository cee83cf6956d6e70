"""What all commands share: unknown flags, and the process's global settings."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from compare import load_results
from compare.__main__ import COMMANDS


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("run --gama 0.1", "--gamma"),
        ("run --gama=0.1", "--gamma"),
        ("sweep -N 100", "--population"),
        ("tables --N 100", "--population"),
        ("explore --model A", "--strategy"),
        ("run --Γ 0.1", "--gamma"),
        ("run -mitosis", "--mitosis"),
        ("run --burn_in 5", "--burn-in"),
        ("run --pop 5", "--population"),
        ("figures -j 2", "--workers"),
        ("claims --sed 1", "--seed"),
        ("report --output r.html", "--out"),
    ],
)
def test_an_unknown_flag_names_the_one_that_was_meant(sexevo, line, meant):
    assert sexevo(line, status=2).err.endswith(f"; did you mean {meant}?\n")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_suggests_only_its_own_flags(sexevo, name):
    assert "did you mean --seed?" in sexevo(f"{name} --sed", status=2).err
    assert ("--port?" in sexevo(f"{name} --portt", status=2).err) == (name == "explore")
    assert f"sexevo {name} --help lists" in sexevo(f"{name} --xyzzy", status=2).err


def test_a_command_gives_sigterm_back(sexevo):
    before = signal.getsignal(signal.SIGTERM)
    sexevo("--help")
    assert signal.getsignal(signal.SIGTERM) is before


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("line", "is_refused"),
    [
        ("run --gamma 0.1 --gamma=0.2", True),
        ("run --gamma 0.1 --gamma 0.1", False),
        ("course --steps 2 --seed 1 --then --seed 2", True),
        ("course --steps 2 --shift 1 --steps 2", True),
        (
            "course --steps 2 --gamma 0.1 --record-every 1 --then --gamma 0.2 --record-every 1",
            False,
        ),
    ],
)
def test_no_value_is_dropped_without_a_word(sexevo, line, is_refused):
    told = sexevo(f"{line} --closures pair --no-simulation", status=2 * is_refused).err
    assert ("must be given once" in told) == is_refused


FRACTIONS = {
    "run": "gamma sigma sigma-ratio beta mu dominance cost precision",
    "course --steps 5": "gamma start-diploids",
    "course --steps 5 --then": "crossover",
    "sweep": "gamma beta precision",
    "explore": "gamma",
}
COUNTS = {
    "run": "population loci replicates steps burn-in seed workers conversion-steps max-events",
    "course": "steps",
    "course --steps 5 --then": "population shift cycles record-every replicates",
    "sweep": "population steps",
    "contest --strategy asexual,A": "mutants trials",
    "claims": "seed",
    "explore": "population port",
}


@pytest.mark.parametrize(("flags", "text"), [(FRACTIONS, "0,5"), (COUNTS, "1,500")])
def test_a_number_with_a_comma_is_refused_for_its_comma(sexevo, flags, text):
    for command, names in flags.items():
        for name in names.split():
            told = sexevo(f"{command} --{name} {text}", status=2).err.replace("_", "-")
            assert re.search(f"{name} must .*comma.* got '{text}'", told)


SMALL = "--gamma 0.1 --loci 6 --population 50 --closures pool --steps 40 --workers 1 --format csv"


@pytest.mark.parametrize("name", ["run", "course"])
def test_an_out_that_ends_in_a_slash_is_a_folder_that_resumes_and_grows(sexevo, name):
    first = sexevo(f"{name} {SMALL} --replicates 2 --out job/")
    assert Path("job/results.csv").read_text() == first.out
    again = sexevo(f"{name} {SMALL} --replicates 2 --out job/")
    assert (again.out, "already stored" in again.err) == (first.out, True)
    grown = sexevo(f"{name} {SMALL} --replicates 3 --out job/").out
    command = load_results("job").provenance["command"].removeprefix("python -m compare.")
    assert sexevo(f"{command} --format csv").out == grown != first.out


@pytest.mark.parametrize("style", ["text", "markdown", "latex"])
def test_a_file_holds_its_warnings_and_its_command(sexevo, style):
    line = "run --strategy B --sigma 0 --no-simulation --closures pair"
    told = sexevo(f"{line} --format {style} --out file").err
    text = " ".join(Path("file").read_text().split())
    assert ("sigma is 0" in told, "sigma is 0" in text, "compare.run" in text) == (True,) * 3
    printed = sexevo(f"{line} --format {style}")
    assert ("sigma is 0" in printed.err) != ("sigma is 0" in printed.out)


@pytest.mark.slow
def test_a_command_loads_no_library_that_it_does_not_need():
    script = (
        "import sys; from compare.__main__ import main;"
        "main('run --strategy A --closures pair --no-simulation'.split());"
        "sys.exit(sorted({'scipy.optimize', 'numba', 'matplotlib', 'sympy'} & {*sys.modules}) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
