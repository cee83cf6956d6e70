"""The benchmarks' own checks."""

import shutil

import pytest

from benchmarks import breadth, races
from benchmarks.ageing import Ageing
from meanfield import Model
from montecarlo import Simulation


def test_without_slim_the_races_say_so(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert races.main() == 0
    assert "SLiM" in capsys.readouterr().out


@pytest.mark.statistical
@pytest.mark.skipif(not shutil.which("slim"), reason="needs SLiM")
@pytest.mark.parametrize(
    ("engine", "mu", "decline", "same"),
    [
        (Simulation, 4, 0, True),
        (Simulation, 4.3, 0, False),
        (Ageing, 4, Ageing.decline, True),
        (Ageing, 4, 1.1 * Ageing.decline, False),
    ],
)
def test_slim_agrees_only_under_the_same_rules(engine, mu, decline, same):
    run = engine(Model("asexual", gamma=0.1), population=300, seed=1)
    assert races.agreement(run, Model("asexual", gamma=0.1, mu=mu), decline)[1] is same


@pytest.mark.slow
def test_breadth_times_a_feature_both_ways_at_two_sizes(capsys):
    breadth.main(["resume"])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| resume")]
    assert len(rows) == 4
