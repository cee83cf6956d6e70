"""Results that earlier releases pickled still load, and go on as they did."""

import pickle
from pathlib import Path

import pandas as pd
import pytest

from meanfield import CLOSURES, DegenerateModelError, Model, fixed_point, iterate, spread, symbolic

FOLDER = Path(__file__).parents[1] / "stored"
STORED = pickle.loads((FOLDER / "2/closures.pickle").read_bytes())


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


@pytest.mark.parametrize("release", [1, 2, 3, 4])
def test_every_public_class_of_each_release_opens_whole(release):
    stored = pickle.loads((FOLDER / f"{release}/meanfield.pickle").read_bytes())
    model = Model("B", gamma=0.1, sigma=0.1, loci=3, mu=2)
    assert (stored["model"], hash(stored["model"])) == (model, hash(model))
    equations = symbolic.pool_equations(Model("A", loci=1, mu=1))
    assert (stored["equations"].strands[1] - equations.strands[1]).cancel() == 0
    for old in stored.values():
        assert repr(pickle.loads(pickle.dumps(old))) == repr(old)
        for name in (name for name in dir(old) if not name.startswith("_")):
            getattr(old, name)
    for closure in CLOSURES[: 2 if release == 1 else 3]:
        fresh = {
            "point": fixed_point(model, closure=closure),
            "path": iterate(model, closure=closure, steps=4, record_every=2),
        }
        for kind, new in fresh.items():
            old = stored[f"{kind} {closure}"]
            pd.testing.assert_frame_equal(old.to_frame(), new.to_frame())
            assert (old._repr_html_(), old.doubts) == (new._repr_html_(), new.doubts)
            assert continued(old, old.state) == pytest.approx(continued(new, new.state), abs=1e-9)
    if release > 1:
        assert stored["doubted"].doubts
        assert set(stored["doubted"].to_frame().note) == {stored["doubted"].caveat}
    if release > 3:
        assert isinstance(stored["raised"], DegenerateModelError)
        assert stored["spread"].autocorrelation([9]) == pytest.approx(
            spread(model).autocorrelation([9])
        )
