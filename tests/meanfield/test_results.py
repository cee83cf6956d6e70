"""What fixed points and trajectories hold and show, also those that a release stored."""

import dataclasses
import json
import math
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from cases import ONE_WAY

from meanfield import (
    CLOSURES,
    Caveat,
    DegenerateModelError,
    Epoch,
    Model,
    State,
    fixed_point,
    iterate,
    iterate_history,
    spread,
    symbolic,
)

FOLDER = Path(__file__).parents[1] / "stored"
STORED = pickle.loads((FOLDER / "2/closures.pickle").read_bytes())
with_measures = pytest.mark.parametrize("closure", ["pair", "finite"])


def measures(result):
    return [result.load_asexual, result.load_sexual, result.heterozygosity]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Model("A", gamma=0.1), [0.021322, 0.002788, 0.50644]),
        (Model("B", gamma=0.1, sigma=0.01), [0.042115, 0.002376, 0.428228]),
    ],
)
def test_the_values_of_an_independent_calculation(model, expected):
    assert measures(fixed_point(model, closure="pair")) == pytest.approx(expected, abs=1e-6)
    large = fixed_point(model, closure="finite", population=10**9)
    assert measures(large) == pytest.approx(expected, abs=1e-5)


@with_measures
def test_a_risk_that_all_share_counts_under_mitosis(closure):
    model = Model("B", sigma=0.01, mitosis=True, cost=0.5, survival_curve=[0.8] * 4, loci=3)
    assert measures(fixed_point(model, closure=closure))[:2] == pytest.approx([0.2, 0.6])


@with_measures
def test_a_load_is_that_of_the_step_after_its_record(closure):
    """All start at m = 0 and flip a bit in each step; only m = 2 kills, and later all is safe."""
    deadly = Model("asexual", gamma=1, loci=4, survival_curve=[1, 1, 0, 1, 1])
    safe = Model("asexual", gamma=1, loci=4, survival_curve=[1] * 5)
    path = iterate_history([Epoch(deadly, steps=2), Epoch(safe, steps=2)], closure=closure)
    assert path.load_asexual.tolist() == [0, pytest.approx(3 / 4), 0, 0, 0]


def test_a_kind_whose_share_has_underflowed_is_absent():
    model = Model("B", gamma=0.1, sigma=0.05, loci=4, mu=2, cost=0.5)
    path = iterate(model, closure="pair", steps=1100, conversion_steps=20)
    underflowed = (path.sexual_fraction > 0) & (path.sexual_fraction < 1e-308)
    assert underflowed.any()
    for values in path.mean_m_sexual, path.load_sexual, path.heterozygosity:
        assert values.mask[underflowed].all()
        assert values[500:].compressed() == pytest.approx(values[500], rel=1e-6)


@with_measures
def test_what_is_absent_is_none_or_masked(closure):
    small = {"gamma": 0.1, "loci": 6, "mu": 2}
    asexual, takeover = Model("asexual", **small), Model("B", sigma=0.1, mitosis=True, **small)
    for model, absent in (asexual, [False, True, True]), (takeover, [True, False, False]):
        point = fixed_point(model, closure=closure)
        assert [value is None for value in measures(point)] == absent
        path = iterate(model, closure=closure, steps=400, start=point.state, tolerance=1e-3)
        assert [values.mask.all() for values in measures(path)] == absent
        assert np.isfinite([values.data for values in measures(path)]).all()
        assert [values.tolist()[-1] for values in measures(path)] == pytest.approx(measures(point))
        means = [path.mean_m_asexual.tolist()[-1], path.mean_m_sexual.tolist()[-1]]
        assert means == pytest.approx([point.mean_m_asexual, point.mean_m_sexual])


def test_pool_and_older_pickles_have_no_measures():
    point, old = fixed_point(Model("A"), closure="pool"), STORED["pair"]
    assert measures(point) == measures(old["point"]) == measures(old["path"]) == [None] * 3
    assert all(v.mask.all() for v in measures(iterate(Model("A"), closure="pool", steps=3)))


@pytest.mark.slow
@pytest.mark.parametrize(("closure", "gamma"), [("pair", 0.003), ("finite", 0.003), ("pair", 1)])
def test_leaps_give_what_plain_steps_do(closure, gamma):
    """At Γ = 1 the loads alternate, so that one from the wrong step would show."""
    model, start = Model("A", gamma=gamma, loci=6, mu=3), State(haploids=[4], strands=[1])
    run = {"closure": closure, "steps": 1000, "record_every": 7, "start": start}
    plain, leaps = (iterate(model, tolerance=allowed, **run) for allowed in (None, 1e-4))
    assert not np.array_equal(plain.load_asexual, leaps.load_asexual)
    for exact, found in zip(measures(plain), measures(leaps), strict=True):
        assert found.filled(-1) == pytest.approx(exact.filled(-1), rel=0.01)


def table(result):
    """The caption and the rows of the result's HTML."""
    root = ElementTree.fromstring(result._repr_html_())
    return root.findtext("caption"), [[cell.text for cell in row] for row in root.iter("tr")]


def test_a_fixed_point_shows_its_distribution():
    point = fixed_point(Model("A"), closure="finite")
    share = f"{100 * point.sexual_fraction:.2f}"
    assert f"{share}%" in repr(point)
    rows = table(point)[1]
    assert [row[0] for row in rows] == ["m", "0", "1", "2", "3", "4", "all"]
    assert rows[3][1:] == [f"{100 * kind[2]:.2f}" for kind in (point.asexual, point.sexual)]
    assert rows[-1][2] == share


def test_a_trajectory_shows_its_last_step():
    path = iterate(Model("B", sigma=0.1), closure="pair", steps=1200, record_every=1000)
    share = f"{100 * path.sexual_fraction[-1]:.2f}"
    assert f"{share}%" in repr(path)
    assert table(path)[1][-1][2] == share


def test_a_trajectorys_rows_have_the_note_of_their_own_time():
    history = [Epoch(Model("A", loci=6), steps=2), Epoch(steps=1, shift=3)]
    path = iterate_history(history, closure="finite")
    rows = path.to_frame()[["time", "status", "note"]].drop_duplicates()
    assert rows.note.tolist() == ["", "", "", str(path.doubts[-1][0])]
    assert (rows.time.tolist(), set(rows.status)) == ([0, 1, 2, 3], {"ok"})


@pytest.mark.parametrize(
    ("gamma", "closure", "stability", "status", "doubt"),
    [
        (0.001, "finite", "stable", "ok", None),
        (1, "finite", "marginal", "marginal", "period_two"),
        (1, "pool", "unstable", "no_answer", "pool_pairing"),
    ],
)
def test_a_fixed_point_says_how_far_to_trust_it(gamma, closure, stability, status, doubt):
    point = fixed_point(Model("A", gamma=gamma), closure=closure)
    frame = point.to_frame()
    assert (point.stability, set(frame.status)) == (stability, {status})
    assert set(frame.note) == {str(Caveat(doubt)) if doubt else ""}
    assert (point.caveat or "") in table(point)[0]
    assert (stability in repr(point), "caveat" in repr(point)) == (True, bool(doubt))
    assert Model.from_row(frame.iloc[-1]) == point.model


def test_a_caveat_is_rebuilt_from_json_and_from_a_pickle():
    point = fixed_point(Model("B", gamma=0.45, sigma=0.9), closure="finite", population=200)
    caveat, other = point.doubts
    assert (caveat.code, list(caveat.numbers)) == ("few_survivors", ["survivors"])
    assert f" {caveat.numbers['survivors']:.0f} " in str(caveat)
    assert point.caveat == f"{caveat}; {other}"
    stored = json.loads(json.dumps(dataclasses.asdict(caveat), allow_nan=False))
    assert {Caveat(**stored), *pickle.loads(pickle.dumps(point)).doubts} == {caveat, other}
    assert caveat != Caveat(caveat.code, {"survivors": 1})


def test_a_course_has_the_caveats_of_each_record():
    model = Model("B", sigma=0.1, offspring=2, dominance=0.75, crossover=1, cuts="one")
    point, path = fixed_point(model, closure="pair"), iterate(model, closure="pair", steps=2)
    assert point.doubts == (Caveat("pair_one_cut"), Caveat("pair_fixed_loci"))
    assert (path.doubts, path.caveats) == ((point.doubts,) * 3, (point.caveat,) * 3)
    assert iterate(Model("A"), closure="pair", steps=1).doubts == ((), ())


@pytest.mark.parametrize(
    ("code", "numbers", "message"),
    [
        ("nonsense", {}, "code .*'nonsense'"),
        ("few_asexuals", {}, r"keys \['asexuals'\], got {}"),
        ("inbred", None, r"keys \[\], got None"),
        ("few_asexuals", {"asexuals": math.inf}, "asexuals .* inf"),
    ],
)
def test_a_bad_caveat_is_named(code, numbers, message):
    with pytest.raises(ValueError, match=message):
        Caveat(code, numbers)


def test_pair_says_that_it_has_no_ratchet_even_where_it_has_only_a_course():
    small, large = (Model("A", loci=x, **ONE_WAY) for x in (5, 31))
    doubts = [iterate(model, closure="pair", steps=1).doubts[-1] for model in (small, large)]
    assert {*doubts, fixed_point(small, closure="pair").doubts} == {(Caveat("pair_no_ratchet"),)}


def continued(result, state, population=50):
    run = {"closure": result.closure, "population": population, "steps": 6}
    return iterate(result.model, start=state, **run).sexual


@pytest.mark.parametrize("name", STORED)
def test_a_stored_trajectory_continues_at_its_own_size_and_another(name):
    path = STORED[name]["path"]
    assert len(path.to_frame()) == 3 * 2 * (path.model.loci + 1)
    for state in path.state, pickle.loads(pickle.dumps(path.state)):
        assert continued(path, state) == pytest.approx(STORED[name]["continued"], abs=1e-12)
    assert continued(path, path.state, 80)[0] == pytest.approx(path.sexual[-1], abs=1e-12)
    assert continued(path, path.state, 80) == pytest.approx(STORED[name]["resized"], abs=1e-12)
    if point := STORED[name].get("point"):
        assert continued(point, point.state)[-1] == pytest.approx(point.sexual, abs=1e-9)


@pytest.mark.parametrize("release", [1, 2, 3, 4])
def test_every_public_class_of_each_release_opens_whole(release):
    if release <= 2:
        pytest.importorskip("sympy", "1.14", "an older SymPy cannot read what this one pickled")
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
        expected = spread(model).autocorrelation([9])
        assert stored["spread"].autocorrelation([9]) == pytest.approx(expected)
