"""Each release's plans, results and records, from stored/*/questions.pickle, still serve."""

import pickle
from dataclasses import replace
from pathlib import Path

import pytest

from montecarlo import ReferenceSimulation, _migrate, run_trials, simulate
from montecarlo._population.base import Population
from montecarlo._questions import steady_task
from montecarlo._work.jobs import run
from montecarlo._work.storing import packed, unpacked

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Aged(ReferenceSimulation):
    traits = {"age": 0.0}  # noqa: RUF012
    pace = 0.1

    def begin_step(self):
        self.age += self.pace

    def clone_traits(self, parents):
        return {"age": 0}


def stored(release):
    return pickle.loads(
        (Path(__file__).parents[1] / f"stored/{release}/questions.pickle").read_bytes()
    )


@pytest.fixture
def started(monkeypatch):
    """The replicates that were run from step 0."""
    found, begin = [], Population.__init__
    monkeypatch.setattr(
        Population, "__init__", lambda *a, **o: found.append(o["replicate"]) or begin(*a, **o)
    )
    return found


@pytest.mark.parametrize("release", [1, 2, 3, 4])
def test_the_pickles_open_whole(release):
    objects = pickle.loads(pickle.dumps(stored(release)))
    result = objects["result"]
    assert result.to_frame().percent.sum() == pytest.approx(100)
    assert set(result.to_frame().status) == {result.status}
    assert (result.traits, len(result.series[2].time)) == ({}, 4)
    assert simulate(**vars(objects["plan"])).plan == result.plan
    if release >= 3:
        again, course = objects["ensemble"].run(), objects["course"]
        assert (again.fractions.tolist(), course.traits) == (course.fractions.tolist(), {})


def test_a_contest_goes_on_from_its_trials():
    objects = stored(4)
    contest, counts = objects["contest"], objects["counts"]
    assert contest.counts(objects["trials"])[:6] == counts[:6] == run_trials([contest])[0][:6]
    assert counts.interval[0] < counts.fixation[0] < counts.interval[1]


def test_a_rules_records_serve_the_rule_that_gives_them_again(started):
    objects = stored(4)
    result, records = objects["rule_result"], objects["rule_records"]
    assert result.plan.engine == objects["rule_ensemble"].engine == "Aged"
    assert objects["rule_course"].traits["age"][-1].all()
    entries = _migrate.earlier_entries(records, objects["rule_name"])
    plan, other = (
        replace(result.plan, engine=type("Aged", (Aged,), {"pace": p})) for p in (0.1, 1)
    )
    for found in simulate(**vars(plan), reuse=records), *run([steady_task(plan, dict(entries))]):
        assert found.traits["age"].tolist() == result.traits["age"].tolist()
    assert started == [0, 0]
    for _ in range(2):
        assert run([steady_task(other, entries)])[0].records() == simulate(**vars(other)).records()
    with pytest.raises(ValueError, match=r"reuse .* Aged"):
        simulate(**vars(other), reuse=records)


def test_a_stopped_search_goes_on(started):
    objects, store = stored(4), {}
    for name, content in objects["checkpoint"].items():
        assert _migrate.earlier_checkpoint(name, content[:-30]) == {}
        store |= unpacked(packed(_migrate.earlier_checkpoint(name, content)))
    plan = replace(objects["plan"], precision=0.02)
    (resumed,) = run([steady_task(plan, store)])
    assert started == []
    assert resumed.records() == simulate(**vars(plan)).records()
