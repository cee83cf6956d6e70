import math

import numpy as np
import pytest

from compare import side_by_side, trust_warnings
from meanfield import Model, fixed_point
from montecarlo import simulate

SHORT = {"burn_in": 100, "transient": 1500, "steps": 1000, "seed": 1}


def test_rows_hold_each_source_and_its_distance_from_the_simulation():
    model = Model("A", gamma=0.1)
    frame, result = side_by_side(model, **SHORT), simulate(model, **SHORT)
    simulated = frame[frame.source == "montecarlo"]
    np.testing.assert_allclose(simulated.percent, result.to_frame().percent)
    np.testing.assert_allclose(simulated.stderr, result.to_frame().stderr)
    for closure in ("pool", "pair"):
        point, rows = fixed_point(model, closure=closure), frame[frame.source == closure]
        distance = (
            abs(point.asexual - result.asexual).sum() + abs(point.sexual - result.sexual).sum()
        )
        np.testing.assert_allclose(rows.total_variation, distance / 2, rtol=1e-5)
        z = (point.sexual[2] - result.sexual[2]) / result.sexual_error[2]
        assert rows.query("kind == 'sexual' and m == 2").z.item() == pytest.approx(z, rel=1e-3)
        assert np.isfinite(rows.z.dropna()).all()


def test_errors_within_a_kind_match_the_scatter_of_the_replicates_own_shapes():
    model = Model("B", gamma=0.1, sigma=0.01)
    shapes = [
        cells[1, 1] / cells[1].sum() for cells in simulate(model, **SHORT).by_replicate.values()
    ]
    row = side_by_side(model, **SHORT).query(
        "source == 'montecarlo' and kind == 'sexual' and m == 1"
    )
    assert row.stderr_of_kind.item() == pytest.approx(
        100 * np.std(shapes, ddof=1) / math.sqrt(10), rel=0.02
    )


def test_a_closure_without_an_answer_gives_its_reason_and_the_rest_stays():
    with pytest.warns(UserWarning, match="pool: .* unstable|pair: .* marginal") as caught:
        frame = side_by_side(Model("A", gamma=1), **SHORT)
    assert len(caught) == 2
    statuses = frame.groupby("source").status.first().to_dict()
    assert statuses == {"pool": "no_answer", "pair": "marginal", "montecarlo": "ok"}
    assert "unstable" in frame[frame.source == "pool"].note.item()
    assert frame[frame.source == "pair"].percent.sum() == pytest.approx(100)


@pytest.mark.parametrize(
    ("model", "cause", "far_apart"),
    [
        (Model("A", gamma=0.05), "too few events per step", True),
        (Model("A", gamma=0.4), None, False),
        (Model("B", gamma=0.05, sigma=0.06), "inbreeding", True),
        (Model("B", gamma=0.05, sigma=0.005), None, False),
    ],
)
def test_warnings_come_where_the_simulation_leaves_the_pair_closure(model, cause, far_apart):
    reasons = trust_warnings(model, population=200)
    assert [cause in reason for reason in reasons] == [True] * far_apart
    result, point = simulate(model, population=200, seed=1), fixed_point(model, closure="pair")
    distance = abs(point.asexual - result.asexual).sum() + abs(point.sexual - result.sexual).sum()
    noise = result.asexual_error.sum() + result.sexual_error.sum()
    assert distance / 2 > 0.02 + noise if far_apart else distance / 2 < 0.02 - noise


def test_a_relaxation_too_slow_to_see_is_flagged_from_theory():
    model = Model("A", gamma=0.1, mu=15)
    assert simulate(model, population=100, seed=1).drift is None
    with pytest.warns(UserWarning, match="distrust|may not have settled.* transient of 1.1e"):
        frame = side_by_side(model, population=100, seed=1)
    assert set(frame.status[frame.source == "montecarlo"]) == {"drifting"}
