"""What `run` prints and writes beside its table."""

import gzip
import re

import pandas as pd
import pytest

from compare import load_results
from meanfield import Model
from montecarlo import Simulation, simulate

pytestmark = pytest.mark.slow

SHORT = "--population 200 --replicates 5 --burn-in 50 --transient 500 --steps 400"


def test_a_ceiling_on_work_says_what_was_reached_and_which_flag_raises_it(sexevo):
    printed = sexevo("run --gamma 0.1 --population 100 --precision 1e-6 --max-events 1e7 --seed 1")
    assert re.search("standard error .* --max-events", printed.err)


def test_series_and_plot_are_saved(sexevo, tmp_path):
    sexevo(f"run --gamma 0.1 {SHORT} --seed 1 --series s.csv --record-every 100 --plot p.png")
    series = pd.read_csv("s.csv")
    assert series.time.tolist() == [650, 750, 850, 950] * 5
    assert set(series.filter(regex=r"sexual_\d").sum(axis=1)) == {200}
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (f"--strategy B --sigma 1 --loci 5 {SHORT}", "5 of 5 replicates lost"),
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


def test_the_errors_that_run_prints_are_those_that_it_stores(sexevo):
    line = "run --strategy B --gamma 0.1 --sigma 0.05 --population 200 --seed 1"
    text = sexevo(line).out
    sexevo(f"{line} --out r.json")
    stored = load_results("r.json").frame.query("source == 'montecarlo' and m <= 6").stderr
    stored = stored[stored > 0]
    printed = [float(error) for error in re.findall(r"^m = .* ± (\S+)", text, re.M)]
    assert printed == pytest.approx(stored.tolist(), rel=1 / 6, abs=0)
    assert max(map(len, text.splitlines())) <= 80
    assert "part 1" not in text


@pytest.mark.parametrize("style", ["text", "latex", "csv"])
def test_each_reason_is_said_once(sexevo, style):
    printed = sexevo(f"run --gamma 0.1 --loci 6 --offspring 2 {SHORT} --seed 1 --format {style}")
    said = " ".join((printed.err if style == "csv" else printed.err + printed.out).split())
    assert (said.count("does not cover"), said.count("too few events per step")) == (1, 1)
    assert style == "csv" or printed.out.count("pool") == 1  # in its reason, and in no table


def test_run_draws_and_writes_the_shifted_population(sexevo, tmp_path):
    flags = "--gamma 0 --loci 8 --mu 9 --population 5 --burn-in 0 --transient 0 --steps 4"
    files = "--plot p.png --genomes p.vcf --genomes-kind asexual"
    printed = sexevo(f"run {flags} --shift-every 4 --closures none {files}").out
    assert "one locus shifts every 4 steps" in " ".join(printed.split())
    lines = [line for line in (tmp_path / "p.vcf").read_text().splitlines() if line[0] != "#"]
    assert sum(line.endswith("1") for line in lines) == 1
