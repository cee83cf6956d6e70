"""What all commands share: flags, bad input, files, and the command that repeats a result."""

import io
import json
import math
import re
import signal
import warnings
from pathlib import Path

import pandas as pd
import pytest

from compare import load_results, plot, side_by_side
from compare.__main__ import COMMANDS
from compare._study.course import History
from compare._study.steady import Point
from compare._study.study import answered
from compare._study.table import tidy
from meanfield import Model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = "--population 60 --replicates 3 --burn-in 50 --transient 100 --steps 200"
THEORY = "--closures pair --no-simulation"
#: A line, and after the bar a pattern for the argument and the value that its refusal names.
BAD_INPUT = r"""
tabels | tables.*'tabels'
run --gama=0.1 | --gama.*--gamma\?
sweep -N 100 | --population\?
run --Γ 0.1 | --gamma\?
run -mitosis | --mitosis\?
run --burn_in 5 | --burn-in\?
run --pop 5 | --population\?
run --gamma 0.1 --gamma=0.2 | --gamma.*once
run --population 1.000 | --population.*'1.000'
run --population 1e9 | --population.*100,000,000
run --population 1e999999999 | --population
run --gamma nan | --gamma.*nan
run --gamma -1e-3 | --gamma.*-0.001
run --gamma 0 | --gamma.*burn_in, transient and steps
run --strategy C | --strategy.*'C'
run --strategy B | --sigma
run --sigma 0.1 | --sigma.*0.1
run --strategy B --sigma-ratio 2000 | --sigma-ratio.*2000
run --loci 1 --survival-curve 1,x | --survival-curve.*'x'
run --strategy asexual --mitosis | --mitosis
run --strategy asexual --conversion-steps 5 | --conversion-steps
run --closures pear | --closures.*'pear'
run --show lode | load, heterozygosity.*'lode'
run --workers 0 | --workers.*0
run --format xml | --format.*'xml'
run --out no/such.csv | --out.*'no/such.csv'
run --out . | --out.*'.'
run --out x.png | --out.*'x.png'
run --out x.csv.gz | x.csv.gz
run --plot p.doc | --plot.*'p.doc'
run --series a --out a | --out.*'a'
run --series s --steps 1e9 --record-every 1 | --record-every.*3,200
run --genomes g.png | --genomes.*'g.png'
run --genomes no/g.vcf | --genomes.*no/g.vcf
run --genomes g.vcf --no-simulation | --genomes.*simulation
run --genomes-kind both | --genomes-kind
run --strategy asexual --genomes g --genomes-kind sexual | --genomes-kind
sweep --strategy asexual --crossover 0,1.0 | --crossover.*1
sweep --beta 0,10 | '0,10'.*0.0,10
sweep --gamma 0.1,2 | --gamma.*2
sweep --gamma 0:1:5:log | --gamma.*'0:1:5:log'
sweep --gamma 0.1:0.1:0.5 | --gamma.*0.1:0.5:5
sweep --conversion-steps 5:5:20 | '5:5:20'.*5:20:4
sweep --gamma 0.1:1:1e12 | --gamma.*20,000
sweep --mu 1:5:500 --beta 1:9:500 | 250,000: --beta 1:9:500 × --mu 1:5:500
sweep --gamma 0.01:0.1:200 --conversion-steps 1:200:200 | 20,000
sweep --loci 1.5:9:3 --out s | --loci.*'1.5'
sweep --loci 3 --survival-curve 1,1,0.5,0 --beta 1,5 | --beta
sweep --cuts free,one | --cuts
sweep --out x.parquet | x.parquet
sweep --out /dev/null/x | --out.*'/dev/null/x'
sweep --scheduler '' --out s | --scheduler
course | epoch 1: steps
course --steps 5 --then --gamma 2 | epoch 2: gamma.*2
course --steps 5 --then --then --loci 3 | epoch 3: loci.*3
course --steps 5 --then --strategy asexual | epoch 2: strategy.*asexual
course --steps 5 --then --strategy B | epoch 2: sigma
course --steps 5 --then --shift 16 | epoch 2: shift.*16
course --steps 5 --conversion maybe | epoch 1: conversion.*'maybe'
course --steps 5 --shift 1 --steps=5 | --steps.*once.*--then
course --steps 5 --seed 1 --then --seed 2 | --seed.*once
course --steps 5 --then --start-diploids 0.5 | epoch 2: start_diploids
course --steps 5 --cycles 2 | --cycles.*--then
course --steps 5 --then --cycles 1e9 | 31,249 epochs
course --steps 5 --then --cycles 0 | --cycles.*0
course --steps 5 --start-diploids 20 | --start-diploids.*20
course --steps 5 --start-diploids 1 | --start-diploids.*1
course --steps 5 --start-diploids 0.1 --strategy asexual | diploids.*asexual
course --steps 1e4 --record-every 1 --format json | --record-every
contest | two strategies
contest --beta 1 --against --beta 2 | --beta.*same
contest --against --against | --against.*once
contest --against --mutants 1000 | --mutants.*1000
contest --against --out x.xlsx | x.xlsx
contest --against --between 0.1,0.2 | --between
contest --sigma 0.1 --against --strategy asexual | --sigma
contest --strategy asexual,A --cuts one | --cuts
contest --strategy asexual,A --series x.csv | --series
contest --strategy asexual,A --gamma 0.01:0.5:5000 --mutants 0 | --mutants
contest --strategy asexual,A --gamma 0.1,0.2 --mutants 1,2 --out s --plot p.png | gamma, mutants
contest --stable sigma | trait
contest --stable gamma --between 0.2,0.1 | --between
contest --stable gamma --between 0.1,0.2 --gamma 0.1 | --gamma
contest --stable gamma --between 0.1,0.2 --trials 5 | --trials
contest --stable gamma --between 0.1,0.2 --plot x.png | --plot
tables --precision 0 | --precision.*0
tables --out new/ | --out.*'new/'
figures 19 | figure.*19
report --out no/r.html | --out.*no/r.html
claims --seed 1.5 | --seed.*'1.5'
explore --port 70000 | --port.*70,?000
explore --gamma 2 | --gamma.*2
"""


@pytest.mark.parametrize("case", BAD_INPUT.strip().splitlines())
def test_bad_input_gets_one_line_and_leaves_nothing(sexevo, tmp_path, case):
    line, named = case.split(" | ")
    printed = sexevo(line, status=2)
    assert re.search(named, printed.err)
    assert (printed.out, printed.err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_suggests_only_its_own_flags(sexevo, name):
    assert "did you mean --seed?" in sexevo(f"{name} --sed", status=2).err
    assert ("--port?" in sexevo(f"{name} --portt", status=2).err) == (name == "explore")
    assert f"sexevo {name} --help lists" in sexevo(f"{name} --xyzzy", status=2).err


FRACTIONS = {
    "run": "gamma sigma sigma-ratio beta mu dominance cost precision",
    "course --steps 5": "gamma start-diploids",
    "course --steps 5 --then": "crossover",
    "sweep": "gamma beta precision",
    "explore": "gamma",
}
COUNTS = {
    "run": "population loci replicates steps burn-in seed workers conversion-steps max-events",
    "course": "steps",
    "course --steps 5 --then": "population shift cycles record-every replicates",
    "sweep": "population steps",
    "contest --strategy asexual,A": "mutants trials",
    "claims": "seed",
    "explore": "population port",
}


@pytest.mark.parametrize(("flags", "text"), [(FRACTIONS, "0,5"), (COUNTS, "1,500")])
def test_a_number_with_a_comma_is_refused_for_its_comma(sexevo, flags, text):
    for command, names in flags.items():
        for name in names.split():
            told = sexevo(f"{command} --{name} {text}", status=2).err.replace("_", "-")
            assert re.search(f"{name} must .*comma.* got '{text}'", told)


@pytest.mark.parametrize("typed", ["1e3", "1_000", "1000.0"])
def test_counts_are_read_as_people_type_them(sexevo, typed):
    assert "N = 1,000" in sexevo(f"run --population {typed} --no-simulation --closures pool").out


def test_a_value_may_be_given_twice(sexevo):
    sexevo(f"run --gamma 0.1 --gamma 0.1 {THEORY}")
    sexevo(f"course --steps 2 --record-every 1 --then --record-every 1 {THEORY}")


def test_version_is_printed_and_sigterm_given_back(sexevo):
    before = signal.getsignal(signal.SIGTERM)
    assert sexevo("--version").out == sexevo("run --version").out
    assert sexevo("--version").out.startswith("sexevo ")
    assert signal.getsignal(signal.SIGTERM) is before


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"run --strategy b --hereditary --gamma 0.1 --sigma-ratio 0.3 --loci 6 {SHORT}",
        "run --gamma 0.1 --dominance 0.1 --crossover 0.5 --cuts one --parthenogenesis 0.2 --mu 2 "
        f"--offspring 3 --mitosis --conversion-steps 150 --loci 2 --survival-curve 1,0.9,0 {SHORT}",
        "course --start-diploids 0.1 --gamma 0.1 --loci 5 --steps 20 --then --population 50 "
        "--then --shift 1 --conversion off --cycles 2 --replicates 4",
        "contest --gamma 0.2 --loci 5 --mu 2 --population 20 --trials 20 --against --gamma 0.1",
    ],
)
def test_the_printed_command_repeats_a_result_with_a_drawn_seed(sexevo, line):
    first = sexevo(line)
    command = first.out.split("python -m compare.")[1].replace("\\\n", "")
    assert "--" + re.match(r"seed \d+", first.err)[0] in command
    assert set(re.findall(r"--(?!cycles)[a-z-]+", line)) <= set(command.split())
    assert sexevo(command).out == first.out
    assert max(map(len, first.out.splitlines())) <= 80
    assert not re.search(r"\b(nan|NaN|None)\b", first.out)


def test_json_with_infinite_and_undefined_values_round_trips(sexevo, tmp_path):
    seed = 10**30
    sexevo(
        f"run --strategy ASEXUAL --gamma 0.1 --beta inf --replicates 1 --seed {seed} --out r.json"
    )
    document = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert document["summary"][0]["montecarlo_mean_m_sexual"] is None
    assert set(document["versions"]) >= {"sexevo", "numpy", "numba"}
    loaded = load_results("r.json")
    assert (loaded.summary.beta.item(), loaded.provenance["seed"]) == (math.inf, seed)
    live = side_by_side(Model("asexual", gamma=0.1, beta=math.inf), replicates=1, seed=seed)
    pd.testing.assert_frame_equal(loaded.frame, live)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n", ""),
        ("[1]", "sexevo"),
        ('{"format": "sexevo", "format_version": 9}', "format version 9.* upgrade"),
        ('{"format": "sexevo", "format_version": 1}', "'results'"),
    ],
)
def test_loading_something_else_says_what_it_is(tmp_path, content, message):
    (tmp_path / "file").write_text(content)
    with pytest.raises(ValueError, match=f"path must be .*{message}"):
        load_results(tmp_path / "file")


def test_a_mutation_rate_given_as_mu_is_named_once(sexevo):
    for line in ("run", "sweep --gamma 0.1,0.2", "course --steps 5 --then"):
        told = sexevo(f"{line} --mu 0.001 --closures pair --no-simulation").err
        assert told.count("mu = 0.001 looks like a mutation rate") == 1
    assert "mutation rate" not in sexevo("run --mu 0.5 --closures pair --no-simulation").err


SMALL = "--gamma 0.1 --loci 6 --population 50 --closures pool --steps 40 --workers 1 --format csv"


@pytest.mark.parametrize("name", ["run", "course"])
@pytest.mark.slow
def test_an_out_that_ends_in_a_slash_is_a_folder_that_resumes_and_grows(sexevo, name):
    first = sexevo(f"{name} {SMALL} --replicates 2 --out job/")
    assert Path("job/results.csv").read_text() == first.out
    again = sexevo(f"{name} {SMALL} --replicates 2 --out job/")
    assert (again.out, "already stored" in again.err) == (first.out, True)
    grown = sexevo(f"{name} {SMALL} --replicates 3 --out job/").out
    command = load_results("job").provenance["command"].removeprefix("python -m compare.")
    assert sexevo(f"{command} --format csv").out == grown != first.out


@pytest.mark.parametrize("style", ["text", "markdown", "latex"])
def test_a_file_holds_its_warnings_and_its_command(sexevo, style):
    line = "run --strategy B --sigma 0 --no-simulation --closures pair"
    told = sexevo(f"{line} --format {style} --out file").err
    text = " ".join(Path("file").read_text().split())
    assert ("sigma is 0" in told, "sigma is 0" in text, "compare.run" in text) == (True,) * 3
    printed = sexevo(f"{line} --format {style}")
    assert ("sigma is 0" in printed.err) != ("sigma is 0" in printed.out)


@pytest.mark.slow
def test_a_default_destination_replaces_only_our_own_files(sexevo, brief_runs):
    line = "figures 16 --quick --seed 1"
    for _ in range(2):
        sexevo(line)
    Path("report.html").write_text("mine, about sexevo")
    for name in ("fig16.csv", "fig16.pdf"):
        ours = (file := Path("figures", name)).read_bytes()
        file.write_text("mine")
        assert name in sexevo(line, status=2).err
        assert file.read_text() == "mine"
        file.write_bytes(ours)
    assert "report.html" in sexevo("report --quick", status=2).err


@pytest.mark.slow
def test_a_plot_may_go_into_the_folder_that_is_yet_to_be_made(sexevo):
    sexevo("contest --loci 3 --mu 2 --no-simulation --strategy asexual,A --out s --plot s/a.png")
    assert Path("s/a.png").stat().st_size


def test_a_csv_has_truth_values_that_r_reads_and_plots_without_a_warning(sexevo):
    text = sexevo(f"course {THEORY} --steps 4 --mitosis --then --shift 1 --format csv").out
    assert set(pd.read_csv(io.StringIO(text), dtype=str).mitosis) == {"TRUE"}
    with warnings.catch_warnings(action="error"):
        plot(pd.read_csv(io.StringIO(text)))


def test_the_plotted_course_is_of_the_runs_own_replicates():
    lengths = {"burn_in": 30, "transient": 0, "steps": 60, "conversion_steps": 40}
    point = Point.of(Model("A", gamma=0.1), closures="pair", replicates=3, seed=1, **lengths)
    (comparison,) = answered([point])
    frame = tidy(answered([History.of_run(point, comparison.answers)]))
    assert frame.groupby("epoch").time.max().tolist() == [30, 70, 90]
    recorded = frame[frame.time > 30].groupby("source").sexual_percent.mean()
    for source, answer in comparison.answers.items():
        assert recorded[source] == pytest.approx(answer.get("sexual_percent"), abs=0.05)
