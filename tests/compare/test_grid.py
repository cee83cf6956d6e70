"""From the model flags to models."""

import argparse

import pytest

from compare._cli.experiment import add_experiment, add_model
from compare._cli.grid import grid, successive_models
from meanfield import Model


def parsed(line, add=add_experiment):
    add(parser := argparse.ArgumentParser())
    return parser.parse_args(line.split())


@pytest.mark.parametrize(
    ("flag", "taken", "other"),
    [
        ("--beta 2:1:10", "10 points from 2 to 1", "from 2 to 10 in steps of 1, write 2:10:9"),
        ("--beta 2:2:10", "the one value 2", "from 2 to 10 in steps of 2, write 2:10:5"),
        ("--beta 0:5:20", "20 points from 0 to 5", "in steps of 5, write 0:20:5"),
        ("--mu 1:0.5:4", "4 points from 1 to 0.5", "in steps of 0.5, write 1:4:7"),
        ("--loci 4:8:30", "30 points from 4 to 8", "from 4 to 28 in steps of 8, write 4:28:4"),
        ("--population 100:100:1000", "the one value 100", "write 100:1000:10"),
    ],
)
def test_a_range_that_reads_better_as_steps_gets_both_readings(capsys, flag, taken, other):
    grid(parsed(flag))
    (warning,) = capsys.readouterr().err.splitlines()
    assert warning.startswith(f"warning: {flag} is read as start:stop:points, which gives {taken};")
    assert warning.endswith(other)


def test_such_a_range_keeps_its_meaning(capsys):
    assert [model.beta for model in grid(parsed("--beta 7,2:1:3"))[0]] == [7, 2, 1.5, 1]
    assert grid(parsed("--conversion-steps 5:5:20"))[2] == {"conversion_steps": [5]}
    assert capsys.readouterr().err.count("start:step:stop") == 2


@pytest.mark.parametrize(
    "flag",
    [
        "--gamma 0:1:10",  # no probability steps up to 10
        "--gamma 0.1:0.01:10",
        "--beta 1:10:10",
        "--beta 0:2:5",
        "--beta 10:2:5",
        "--beta 2:1:10:log",
        "--beta 2:0.0001:10",  # in steps, more points than a sweep takes
        "--population 100:1000:10",
    ],
)
def test_other_ranges_get_no_warning(capsys, flag):
    grid(parsed(flag))
    assert capsys.readouterr().err == ""


def test_a_refused_range_is_told_how_to_ask_for_its_steps():
    with pytest.raises(ValueError, match=r"must be a range .*steps of 0.1, write 0.1:0.5:5"):
        grid(parsed("--gamma 0.1:0.1:0.5"))


def test_curves_and_cost_are_axes_of_the_strategies_that_have_them(sexevo):
    flags = "--strategy A,B --sigma 0.1 --gamma 0.1 --loci 2 --mu 2 --cost 0,0.01"
    flags += " --activation-curve 0,0,1;0,0.5,1"
    assert [(model.cost, model.activation_curve) for model in grid(parsed(flags))[0]] == [
        *((cost, None) for cost in (0, 0.01)),
        *((cost, curve) for curve in ((0, 0, 1), (0, 0.5, 1)) for cost in (0, 0.01)),
    ]
    text = sexevo(f"sweep {flags} --closures pair --no-simulation --workers 1").out
    assert text.startswith("Γ = 0.1, σ = 0.1, β = 10, μ = 2, L = 2, N = 1,000: sexual share")
    assert "The activation curve no. 2 is 0, 0.5, 1." in text


def models_of(line):
    return list(successive_models(parsed(part, add_model) for part in line.split("--then")))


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
    ("flags", "ending"),
    [
        ("--gamma 0.001:0.1:1000000", "got '0.001:0.1:1000000'"),
        (
            "--gamma 0.01:0.1:200 --conversion-steps 1:200:200",
            "got 40,000: --gamma 0.01:0.1:200 × --conversion-steps 1:200:200",
        ),
    ],
)
def test_too_many_points_name_their_flags_and_get_no_advice_that_is_refused(sexevo, flags, ending):
    assert sexevo(f"sweep {flags}", status=2).err.endswith(f"{ending}\n")
