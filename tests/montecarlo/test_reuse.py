import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from meanfield import Model
from montecarlo import simulate
from montecarlo._runs import running

MODEL = Model("B", gamma=0.05, sigma=0.01)
SHORT = {"population": 100, "burn_in": 100, "transient": 1500, "steps": 500, "seed": 5}


def stored(model, **options):
    records = simulate(model, **SHORT, **options, warn=False).records()
    return json.loads(json.dumps(records, allow_nan=False, sort_keys=True))


def everything(model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = simulate(model, **SHORT, **options)
    names = [name for name in dir(result) if not name.startswith("_")]
    values = {name: getattr(result, name) for name in names if not callable(getattr(result, name))}
    return values, list(result.by_replicate), result.records(), [str(w.message) for w in caught]


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        Model("B", gamma=0.05, sigma=1e-4, mu=12),  # has not settled
        Model("B", gamma=0.01, sigma=0.82),  # loses some
        Model("B", gamma=0.05, sigma=2e-4, mitosis=True),
    ],
)
@pytest.mark.parametrize("kept", [slice(3), slice(None, None, -2), slice(None), slice(0)])
@pytest.mark.slow
def test_reuse_gives_the_fresh_result_and_runs_only_what_is_missing(model, kept, monkeypatch):
    records, fresh = stored(model, replicates=12)[kept], everything(model)
    started, simulation = [], running.Simulation

    def counted(model, **options):
        started.append(options["replicate"])
        return simulation(model, **options)

    monkeypatch.setattr(running, "Simulation", counted)
    np.testing.assert_equal(everything(model, reuse=records), fresh)
    assert set(started) == set(range(10)) - {record["replicate"] for record in records}


@pytest.mark.parametrize(
    "change",
    [
        {"model": Model("B", gamma=0.05, sigma=0.01, crossover=0.5)},
        {"conversion_steps": 10},
        *({name: value + 1} for name, value in SHORT.items()),
    ],
)
def test_records_of_another_plan_are_refused(change):
    with pytest.raises(ValueError, match=r"reuse .* another plan at position 0"):
        simulate(**{"model": MODEL, **SHORT, **change}, reuse=stored(MODEL, replicates=1))


def test_damaged_records_are_refused():
    good, other = stored(MODEL, replicates=2)
    damaged = [None, [], "record", {**other, "counts": {1}}, {**other, "counts": good["counts"]}]
    damaged += [{**other, name: 7} for name in other]
    damaged += [{key: other[key] for key in other if key != name} for name in other]
    for record in damaged:
        with pytest.raises(ValueError, match=r"reuse .* damaged one at position 1"):
            simulate(MODEL, **SHORT, reuse=[good, record])
    with pytest.raises(TypeError, match=r"reuse must be the list .* got dict"):
        simulate(MODEL, **SHORT, reuse=good)


def test_numba_is_not_loaded_if_nothing_is_missing():
    code = (
        "import sys; from meanfield import Model; from montecarlo import simulate;"
        f"simulate({MODEL}, **{SHORT}, reuse={stored(MODEL)}); print('numba' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable], input=code, cwd=root, text=True) == "False\n"
