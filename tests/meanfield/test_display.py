"""Fixed points and trajectories show their answer."""

import pickle
from xml.etree import ElementTree

import pytest

from meanfield import Epoch, Model, fixed_point, iterate, iterate_history


def table(result):
    """The caption and the rows of the result's HTML."""
    root = ElementTree.fromstring(result._repr_html_())
    return root.findtext("caption"), [[cell.text for cell in row] for row in root.iter("tr")]


def test_a_fixed_point():
    point = fixed_point(Model("A"), closure="finite")
    share = f"{100 * point.sexual_fraction:.2f}"
    assert repr(point) == f"<FixedPoint of finite at N = 1,000: {share}% sexual, stable>"
    rows = table(point)[1]
    assert [row[0] for row in rows] == ["m", "0", "1", "2", "3", "4", "all"]
    assert rows[3][1:] == [f"{100 * kind[2]:.2f}" for kind in (point.asexual, point.sexual)]
    assert rows[-1][2] == share


def test_a_caveat_is_shown():
    point = fixed_point(Model("A", gamma=1), closure="finite")
    assert repr(point).endswith("marginal, with a caveat>")
    assert point.caveat in table(point)[0]


@pytest.mark.parametrize(
    ("model", "closure", "status", "doubted"),
    [
        (Model("A"), "finite", "ok", False),
        (Model("A", gamma=1), "finite", "marginal", True),
        (Model("A", gamma=1), "pool", "no_answer", False),
    ],
)
def test_a_fixed_points_rows_say_how_far_to_trust_them(model, closure, status, doubted):
    point = fixed_point(model, closure=closure)
    frame = point.to_frame()
    assert set(frame.status) == {status}
    assert set(frame.note) == {str(point.doubts[0]) if doubted else ""}
    assert Model.from_row(frame.iloc[-1]) == model


def test_a_trajectorys_rows_have_the_note_of_their_own_time():
    history = [Epoch(Model("A", loci=6), steps=2), Epoch(steps=1, shift=3)]
    path = iterate_history(history, closure="finite")
    rows = path.to_frame()[["time", "status", "note"]].drop_duplicates()
    assert rows.note.tolist() == ["", "", "", str(path.doubts[-1][0])]
    assert (rows.time.tolist(), set(rows.status)) == ([0, 1, 2, 3], {"ok"})


def test_a_trajectory_shows_its_last_step():
    path = iterate(Model("B", sigma=0.1), closure="pair", steps=1200, record_every=1000)
    share = f"{100 * path.sexual_fraction[-1]:.2f}"
    assert repr(path) == f"<Trajectory of pair: {share}% sexual at step 1,200, 3 records>"
    assert table(path)[1][-1][2] == share


def test_a_result_pickled_without_the_newer_fields_shows_itself():
    point = fixed_point(Model("A"), closure="pool")
    shown = repr(point)
    for name in ("population", "diversity_asexual", "mean_m_asexual_variance", "caveat"):
        del vars(point)[name]
    assert repr(pickle.loads(pickle.dumps(point))) == shown


def test_a_fixed_point_has_the_means_of_a_course_that_stays_there():
    point = fixed_point(Model("A"), closure="pair")
    path = iterate(point.model, closure="pair", steps=1, start=point.state)
    assert point.mean_m_asexual == pytest.approx(path.mean_m_asexual[-1])
    assert point.mean_m_sexual == pytest.approx(path.mean_m_sexual[-1])
    assert type(point.mean_m_sexual) is float
    assert fixed_point(Model("asexual"), closure="pair").mean_m_sexual is None
