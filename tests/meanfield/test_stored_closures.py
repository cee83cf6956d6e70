"""Results of the closures that were pickled in format 2 still load, and go on as they did."""

import pickle
from pathlib import Path

import pytest

from meanfield import iterate

STORED = pickle.loads((Path(__file__).parents[1] / "stored/2/closures.pickle").read_bytes())


def continued(result, state, population=50):
    run = {"closure": result.closure, "population": population, "steps": 6}
    return iterate(result.model, start=state, **run).sexual


@pytest.mark.parametrize("name", STORED)
def test_a_trajectory_continues_at_its_own_size_and_another(name):
    path = STORED[name]["path"]
    assert len(path.to_frame()) == 3 * 2 * (path.model.loci + 1)
    for state in path.state, pickle.loads(pickle.dumps(path.state)):
        assert continued(path, state) == pytest.approx(STORED[name]["continued"], abs=1e-12)
    assert continued(path, path.state, 80)[0] == pytest.approx(path.sexual[-1], abs=1e-12)
    assert continued(path, path.state, 80) == pytest.approx(STORED[name]["resized"], abs=1e-12)


@pytest.mark.parametrize("name", ["pool", "pair", "finite"])
def test_a_fixed_point_stays_put(name):
    point = STORED[name]["point"]
    assert continued(point, point.state)[-1] == pytest.approx(point.sexual, abs=1e-9)
