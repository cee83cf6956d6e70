"""From flags to the models of a sweep or a course."""

import io

import pandas as pd
import pytest

from compare._cli.grids import axis, grid, history
from meanfield import Model


def texts(line):
    words = line.split()
    return {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("gamma", "0:0.3:4", [0, 0.1, 0.2, 0.3]),
        ("gamma", "1e-3:0.1:3:LOG, 0.01", [0.001, 0.01, 0.1]),
        ("beta", "0.0,5,inf", [0, 5, float("inf")]),
        ("crossover", "0,1", [0, 1]),
        ("population", "10:1e3:4:log", [10, 46, 215, 1000]),
        ("shift_every", "none,5", [None, 5]),
        ("hereditary", "false,on", [False, True]),
        ("survival_curve", "none;1,0.5 0;[1, 0]", [None, [1, 0.5, 0], [1, 0]]),
    ],
)
def test_lists_and_ranges(name, text, values):
    assert axis(name, text) == values


@pytest.mark.parametrize(
    ("name", "text", "meant"),
    [
        ("beta", "2:1:10", "2:10:9"),
        ("beta", "0:5:20", "0:20:5"),
        ("mu", "1:0.5:4", "1:4:7"),
        ("loci", "4:8:30", "4:28:4"),
        ("population", "100:200:1100", "100:1100:6"),
    ],
)
def test_a_range_that_reads_better_as_steps_gets_both_readings(capsys, name, text, meant):
    axis(name, text)
    (warning,) = capsys.readouterr().err.splitlines()
    start, stop, points = text.split(":")
    assert warning.startswith(f"warning: --{name} {text} is {points} points from {start} to {stop}")
    assert warning.endswith(f"start:step:stop, write {meant}")


def test_such_a_range_keeps_its_meaning(capsys):
    assert axis("beta", "7,2:1:3") == [7, 2, 1.5, 1]
    assert capsys.readouterr().err.count("start:step:stop") == 1
    with pytest.raises(ValueError, match=r"got '5:5:20'.* write 5:20:4"):  # unless it has none
        axis("conversion_steps", "5:5:20")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("gamma", "0:1:10"),  # no probability steps up to 10
        ("gamma", "0.1:0.01:10"),
        ("beta", "1:10:10"),
        ("beta", "0:2:5"),
        ("beta", "10:2:5"),
        ("beta", "2:1:10:log"),
        ("beta", "2:0.0001:10"),  # in steps, more points than a sweep takes
        ("beta", "1e200:1e-200:2"),
        ("population", "100:1000:10"),
    ],
)
def test_other_ranges_get_no_warning(capsys, name, text):
    axis(name, text)
    assert capsys.readouterr().err == ""


def test_a_refused_range_is_told_how_to_ask_for_its_steps():
    with pytest.raises(ValueError, match=r"must be a range .*write 0.1:0.5:5"):
        axis("gamma", "0.1:0.1:0.5")


def test_curves_and_cost_are_axes_of_the_strategies_that_have_them(sexevo):
    flags = "--strategy A,B --sigma 0.1 --gamma 0.1 --loci 2 --mu 2 --cost 0,0.01"
    flags += " --activation-curve 0,0,1;0,0.5,1"
    models = grid(texts(flags))
    assert [(model.cost, model.activation_curve) for model in models] == [
        *((cost, None) for cost in (0, 0.01)),
        *((cost, curve) for curve in ((0, 0, 1), (0, 0.5, 1)) for cost in (0, 0.01)),
    ]
    text = sexevo(f"sweep {flags} --closures pair --no-simulation --workers 1 --format csv").out
    rows = pd.read_csv(io.StringIO(text)).to_dict("records")
    assert list(dict.fromkeys(map(Model.from_row, rows))) == models


def models_of(line):
    parts = [texts(part) for part in f"--steps 1 {line}".split("--then")]
    return [epoch.model for epoch in history(parts, None)]


def test_a_flag_rests_while_the_strategy_has_no_use_for_it():
    first, second, third = models_of(
        "--strategy B --gamma 0.1 --sigma 0.2 --cost 0.01 --loci 2 --activation-curve 0,1,1 "
        "--then --strategy a --then --strategy B"
    )
    assert second == Model("A", gamma=0.1, cost=0.01, loci=2)
    assert third == first


def test_a_ratio_holds_until_sigma_is_given_again():
    models = models_of(
        "--strategy B --gamma 0.1 --sigma 0.2 --then --sigma-ratio 3 --then --gamma 0.2 "
        "--then --sigma 0.5 --then --gamma 0.1"
    )
    assert [model.sigma for model in models] == [0.2, 0.3, 0.6, 0.5, 0.5]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--gamma 0.001:0.1:1000000", "got '0.001:0.1:1000000'\n"),
        ("--mu 1:5:500 --beta 1:9:500", "got 250,000: --beta 1:9:500 × --mu 1:5:500\n"),
        ("--gamma 0.01:0.1:200 --conversion-steps 1:200:200", "20,000"),
    ],
)
def test_too_many_points_are_refused(sexevo, flags, words):
    assert words in sexevo(f"sweep {flags}", status=2).err
