import gzip
import json
import math
import re

import pandas as pd
import pytest

from compare import load_results, side_by_side
from compare._study import course
from meanfield import Model
from montecarlo import Simulation, simulate

SHORT = "--population 200 --replicates 5 --burn-in 50 --transient 500 --steps 400"


def test_the_printed_command_repeats_a_run_with_a_drawn_seed(sexevo):
    first = sexevo(f"run --strategy b --hereditary --gamma 0.1 --sigma-ratio 0.3 {SHORT}")
    seed = re.match(r"seed (\d+)", first.err)[1]
    command = first.out.split("python -m compare.")[1].replace("\\\n", "")
    assert f"--seed {seed}" in command
    assert sexevo(command).out == first.out
    assert max(map(len, first.out.splitlines())) <= 80


@pytest.mark.filterwarnings("ignore::UserWarning")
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


@pytest.mark.slow
def test_every_rule_is_a_flag_a_column_and_part_of_the_printed_command(sexevo):
    rules = {"dominance": 0.1, "crossover": 0.5, "cuts": "one", "parthenogenesis": 0.2}
    rules |= {"offspring": 3, "mitosis": True, "conversion_steps": 300, "mu": 2, "loci": 3}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in rules.items())
    line = f"run --gamma 0.1 {flags} --survival-curve 1,0.9,0.5,0 {SHORT} --seed 1"
    text = sexevo(f"{line} --plot p.png").out
    assert "takeovers, % of replicates" in text
    assert max(map(len, text.splitlines())) <= 80
    assert sexevo(text.split("python -m compare.")[1].replace("\\\n", "")).out == text
    sexevo(f"{line} --out r.json")
    row = load_results("r.json").frame.iloc[0]
    assert row[[*rules, "survival_curve"]].tolist() == [*rules.values(), "1.0 0.9 0.5 0.0"]


def test_a_ceiling_on_work_says_what_was_reached_and_which_flag_raises_it(sexevo):
    printed = sexevo("run --gamma 0.1 --population 100 --precision 1e-6 --max-events 1e7 --seed 1")
    assert re.search("largest standard error is .* --max-events", printed.err)


def test_warnings_go_to_standard_error(sexevo):
    printed = sexevo("run --no-simulation --format csv")
    assert "too few events per step" in printed.err
    assert "montecarlo" not in printed.out
    assert printed.out.startswith("strategy,")


def test_model_b_without_sigma_says_that_it_has_no_sex(sexevo):
    assert "sigma is 0" in sexevo("run --strategy B --sigma 0 --no-simulation").err


@pytest.mark.slow
def test_series_and_plot_are_saved(sexevo, tmp_path):
    sexevo(f"run --gamma 0.1 {SHORT} --seed 1 --series s.csv --record-every 100 --plot p.png")
    series = pd.read_csv("s.csv")
    assert series.time.tolist() == [650, 750, 850, 950] * 5
    assert set(series.filter(regex=r"sexual_\d").sum(axis=1)) == {200}
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            f"--strategy B --sigma 1 {SHORT}",
            "5 of 5 replicates lost their last asexual, in step 51",
        ),
        (f"--gamma 0 --loci 5 {SHORT}", "no one fixed point"),
        (f"--gamma 1 --loci 8 {SHORT}", "unstable"),
        ("--gamma 1e-6 --no-simulation --closures pair", "relaxation time"),
    ],
)
def test_awkward_models_give_words_and_a_plot_but_no_nan(sexevo, tmp_path, flags, words):
    text = " ".join(sexevo(f"run {flags} --seed 1 --plot p.svg").out.split())
    assert words in text
    assert not re.search(r"\b(nan|NaN|None)\b", text)
    assert (tmp_path / "p.svg").stat().st_size


@pytest.mark.slow
def test_a_plot_goes_without_a_course_that_takes_too_long(sexevo, tmp_path, monkeypatch):
    monkeypatch.setattr(course, "_PATIENCE", 0)
    printed = sexevo("run --gamma 1e-9 --no-simulation --closures finite --plot p.svg")
    assert "the plot lacks some or all of the course of finite: it takes over" in printed.err
    assert (tmp_path / "p.svg").stat().st_size


@pytest.mark.parametrize("typed", ["1e3", "1e+03", "1_000", "1000.0"])
def test_counts_are_read_as_people_type_them(sexevo, typed):
    assert "N = 1,000" in sexevo(f"run --population {typed} --no-simulation --closures pool").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --population 1.5", r"--population must be a whole number from 1 to .* got '1.5'"),
        ("run --population 1.000", r"--population must be a whole number .* got '1.000'"),
        ("run --population 1e9", r"--population must be .* to 100,000,000, got 1,?000,?000,?000"),
        ("run --population 1e999999999", r"--population must be a whole number"),
        ("run --gamma nan", r"--gamma must be a probability in \[0, 1\], got nan"),
        ("run --gamma -1e-3", r"--gamma must be a probability .* got -0.001"),
        ("run --gamma 0", r"--gamma must be large .* unless burn_in, transient and steps"),
        ("run --loci 65", r"--loci must be a whole number from 1 to 64, got 65"),
        ("run --seed -1", r"--seed must be .* at least 0, got -1"),
        ("run --strategy C", r"--strategy must be 'asexual', 'A' or 'B', got 'C'"),
        ("run --sigma 0.1", r"--sigma must be 0 unless the strategy is B, got 0.1"),
        ("run --strategy B --sigma-ratio 2000", r"--sigma-ratio must be .* 0 to 1/Γ.* got 2000"),
        ("run --survival-curve 1,0.5", r"--survival-curve must be 16 probabilities .* got 2 of"),
        ("run --loci 1 --survival-curve 1,x", r"--survival-curve must be 2 prob.* got 'x'"),
        ("run --dominance 2", r"--dominance must be a number in \[0, 1\], got 2"),
        ("run --offspring 0", r"--offspring must be a whole number from 1 to 100, got 0"),
        ("run --cuts two", r"--cuts must be 'free' or 'one', got 'two'"),
        ("run --strategy asexual --mitosis", r"--mitosis needs strategy A or B"),
        ("sweep --strategy asexual --crossover 0,1.0", r"--crossover must be 0 unless .* got 1"),
        (
            "run --strategy asexual --conversion-steps 5",
            r"--conversion-steps needs strategy A or B",
        ),
        ("run --closures pear", r"--closures must be among pool, pair, finite, got 'pear'"),
        ("tables --precision 0", r"--precision must be a fraction .* got 0"),
        ("sweep --max-events 0", r"--max-events .* got 0"),
        ("run --workers 0", r"--workers must be .* got 0"),
        ("run --out no/such.csv", r"--out must be a writable file, got 'no/such.csv'"),
        ("run --out .", r"--out must be a writable file, got '.' \(is a directory\)"),
        ("tables --out new/", r"--out must be a writable file, got 'new/'"),
        ("run --out x.png", r"--out must be .* got 'x.png'"),
        ("sweep --beta 0,10", r"got '0,10'; if that is a list, write 0.0,10"),
        ("sweep --population 1,500", r"no thousands commas, got '1,500'"),
        ("run --plot p.doc", r"--plot must end in .png, .pdf or .svg, got 'p.doc'"),
        ("run --series a --out a", r"--out must differ .* got 'a'"),
        ("run --series s --steps 1e9 --record-every 1", r"--record-every must be at least 3,200"),
        ("run --genomes g.png", r"--genomes must end in .vcf or .vcf.gz, got 'g.png'"),
        ("run --genomes no/g.vcf", r"--genomes must be a writable file"),
        ("run --genomes g.vcf --no-simulation", r"--genomes needs the simulation"),
        ("run --genomes-kind both", r"--genomes-kind needs --genomes FILE"),
        ("run --strategy asexual --genomes g --genomes-kind sexual", r"--genomes-kind must be one"),
        ("run --format xml", r"--format must be one of .* got 'xml'"),
        ("run --gama 1", r"unrecognized argument --gama"),
        ("tables --replicates 0", r"--replicates must be .* got 0"),
        ("sweep --gamma 0,001", r"--gamma must use a decimal point .* got '0,001'"),
        ("sweep --population 1,000", r"--population must .* no thousands commas, got '1,000'"),
        ("sweep --gamma 0.1,2", r"--gamma must be a probability .* got 2"),
        ("sweep --gamma 0:1:5:log", r"--gamma must be a range .* got '0:1:5:log'"),
        ("sweep --gamma 0.1:1:1e12", r"--gamma must be a range .* 20,000 points"),
        ("sweep --mu 1:5:500 --beta 1:9:500", r"at most 20,000 points, got 250,000: --beta"),
        ("sweep --loci 1.5:9:3 --out s", r"--loci must be a whole number .* got '1.5'"),
        ("sweep --out /dev/null/x", r"--out must be a writable folder, got '/dev/null/x'"),
        (
            "sweep --scheduler '' --out s",
            r"--scheduler must be the host:port",
        ),
        ("figures 19", r"figure numbers must be from 1 to 18, got 19"),
        ("report --out no/r.html", r"--out must be a writable file"),
        ("claims --seed 1.5", r"--seed must be a whole number .* got '1.5'"),
        ("tabels", r"one of .*tables.* got 'tabels'"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(sexevo, tmp_path, line, message):
    printed = sexevo(line, status=2)
    assert re.search(message, printed.err)
    assert (printed.out, printed.err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n", "Expecting value"),
        ("[1]", "not written by sexevo"),
        ('{"format": "sexevo", "format_version": 9}', "format version 9.* upgrade"),
        ('{"format": "sexevo", "format_version": 1}', "has no 'results'"),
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


def read_vcf(text):
    header = dict(re.findall(r"^##sexevo_(\w+)=(.*)", text, re.MULTILINE))
    return header, [line.split("\t")[9:] for line in text.splitlines() if line[0] != "#"]


def test_genomes_are_those_of_a_replicate_that_lasted_and_say_so(sexevo, tmp_path):
    model, sizes = Model("B", gamma=0.1, sigma=0.4), {"population": 10, "burn_in": 5}
    results = (
        simulate(model, transient=0, steps=10, seed=s, warn=False, **sizes) for s in range(99)
    )
    result = next(result for result in results if 0 in result.lost and result.by_replicate)
    replicate, seed = min(result.by_replicate), result.seed
    run = Simulation(model, replicate=replicate, seed=seed, **sizes)
    run.advance(15)
    line = f"run --strategy B --gamma 0.1 --sigma 0.4 --population 10 --burn-in 5 --seed {seed}"
    told = sexevo(f"{line} --transient 0 --steps 10 --closures none --genomes g.vcf.gz").err
    assert f"{len(run.genomes.sexual)} sexuals of replicate {replicate} at step 15" in told
    text = gzip.decompress((tmp_path / "g.vcf.gz").read_bytes()).decode()
    header, calls = read_vcf(text)
    assert [int(header[name]) for name in ("replicate", "step", "seed")] == [replicate, 15, seed]
    alleles = run.genomes.genotypes(15, kind="sexual").tolist()
    assert calls == [[f"{first}|{second}" for first, second in locus] for locus in alleles]
    command = header["command"].removeprefix("python -m compare.")
    sexevo(command)
    assert (tmp_path / "genomes.vcf").read_text() == text
    assert "mixes haploids and diploids" in sexevo(command.replace("kind sexual", "kind both")).err
    assert len(read_vcf((tmp_path / "genomes.vcf").read_text())[1][0]) == 10


@pytest.mark.parametrize("sigma", [0.05, 0.7])  # at which the asexuals are lost
def test_the_series_ends_with_the_step_of_the_genomes(sexevo, tmp_path, sigma):
    line = f"run --strategy B --gamma 0.1 --sigma {sigma} --population 20 --closures none --seed 1"
    line += " --burn-in 0 --transient 0 --steps 50 --record-every 16 --replicates 2"
    sexevo(f"{line} --series s.csv --genomes g.vcf")
    header, calls = read_vcf((tmp_path / "g.vcf").read_text())
    rows, end = (
        pd.read_csv("s.csv").query(f"replicate == {header['replicate']}"),
        int(header["step"]),
    )
    assert rows.time.tolist() == [*range(16, end, 16), end]
    assert (end == 50) == (sigma == 0.05)
    m = [sum(call == "1|1" for call in individual) for individual in zip(*calls, strict=True)]
    assert rows.filter(regex=r"^sexual_\d").iloc[-1].tolist() == [m.count(k) for k in range(16)]
