"""A caveat is a value, which becomes words only when it is shown."""

import dataclasses
import json
import math
import pickle

import pytest

from meanfield import Caveat, Model, fixed_point, iterate


def test_it_is_rebuilt_from_json_and_from_a_pickle():
    point = fixed_point(Model("B", gamma=0.45, sigma=0.9), closure="finite", population=200)
    caveat, other = point.doubts
    assert (caveat.code, list(caveat.numbers)) == ("few_survivors", ["survivors"])
    assert f"about {caveat.numbers['survivors']:.0f} survivors" in str(caveat)
    assert point.caveat == f"{caveat}; {other}"
    stored = json.loads(json.dumps(dataclasses.asdict(caveat), allow_nan=False))
    assert {Caveat(**stored), *pickle.loads(pickle.dumps(point)).doubts} == {caveat, other}
    assert caveat != Caveat(caveat.code, {"survivors": 1})


def test_a_course_has_those_of_each_record():
    model = Model("B", sigma=0.1, offspring=2, dominance=0.75, crossover=1, cuts="one")
    point, path = fixed_point(model, closure="pair"), iterate(model, closure="pair", steps=2)
    assert point.doubts == (Caveat("pair_one_cut"), Caveat("pair_fixed_loci"))
    assert (path.doubts, path.caveats) == ((point.doubts,) * 3, (point.caveat,) * 3)
    assert iterate(Model("A"), closure="pair", steps=1).doubts == ((), ())


@pytest.mark.parametrize(("gamma", "doubts"), [(1, (Caveat("unnamed"),)), (0.1, ())])
def test_an_older_pickle_keeps_its_words_and_stays_doubtful(gamma, doubts):
    point = fixed_point(Model("A", gamma=gamma), closure="finite")
    del vars(point)["doubts"]
    old = pickle.loads(pickle.dumps(point))
    assert (old.caveat, old.doubts) == (point.caveat, doubts)


@pytest.mark.parametrize(
    ("code", "numbers", "message"),
    [
        ("nonsense", {}, "code must be .* got 'nonsense'"),
        ("few_asexuals", {}, r"keys \['asexuals'\], got {}"),
        ("inbred", None, r"keys \[\], got None"),
        ("few_asexuals", {"asexuals": math.inf}, "asexuals must be a finite number .* got inf"),
    ],
)
def test_bad_input_is_named(code, numbers, message):
    with pytest.raises(ValueError, match=message):
        Caveat(code, numbers)
