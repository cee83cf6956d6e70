"""Populations that each release pickled, with the genomes that they had there 100 steps later."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from montecarlo import Simulation

TESTS = Path(__file__).parents[1]


def stored(release):
    return pickle.loads((TESTS / f"stored/{release}/populations.pickle").read_bytes())


def strands(genomes):
    return genomes.asexual.tolist(), genomes.sexual.tolist(), genomes.waiting


@pytest.mark.parametrize("release", [1, 2, 3, 4])
def test_they_go_on_as_they_did(release):
    for run, later in stored(release)["runs"]:
        series = run.record(100, record_every=50)
        assert series.counts.sum(axis=(1, 2)).tolist() == [len(later)] * 2
        if isinstance(run, Simulation):
            assert run.cumulative_counts.sum() == run.time * run.population
        if release > 1:  # the first drew its numbers in another way
            assert strands(run.genomes) == strands(later)
    assert stored(release)["series"].to_frame().time.tolist() == [2, 4, 6]


def test_one_that_an_empty_place_had_ended_goes_on():
    run = stored(2)["ended by an empty place"]
    assert 0 < run.counts.sum() < run.population
    assert len(run.record(1).time) == 1


@pytest.mark.slow
def test_a_variant_opens_before_anything_is_imported():
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)['runs'][-1][0]).__name__)"
    with (TESTS / "stored/4/populations.pickle").open("rb") as file:
        name = subprocess.check_output([sys.executable, "-c", code], stdin=file, cwd=TESTS)
    assert name.strip() == b"Hardy(every=3)"
