"""Genomes as the field's tools take them. scikit-allel is the reader."""

import errno
import gzip
import io
import os
import shutil
import subprocess

import numpy as np
import pytest

from montecarlo import Genomes

allel = pytest.importorskip("allel", reason="needs the test extra")


@pytest.fixture
def genomes():
    words = np.random.default_rng(1).integers(2**64, size=15, dtype=np.uint64)
    return Genomes(asexual=words[:5], sexual=words[5:].reshape(-1, 2), waiting=True)


def test_genotypes_are_the_bits_by_locus_individual_and_strand(genomes):
    individuals = [[int(word)] for word in genomes.asexual] + genomes.sexual.tolist()
    expected = [
        [[*(strand >> locus & 1 for strand in strands), -1][:2] for strands in individuals]
        for locus in range(64)
    ]
    assert genomes.genotypes(64).tolist() == expected
    assert genomes.genotypes(64, kind="asexual").shape == (64, 5, 1)


@pytest.mark.parametrize("name", ["final.vcf", "final.vcf.gz"])
@pytest.mark.parametrize("kind", ["both", "asexual", "sexual"])
def test_a_reader_gets_the_genotypes_back(genomes, tmp_path, monkeypatch, name, kind):
    monkeypatch.setattr("montecarlo.genomes._CHUNK", 2)
    genomes.write_vcf(tmp_path / name, loci=64, kind=kind)
    read = allel.read_vcf(str(tmp_path / name), numbers={"GT": 1 if kind == "asexual" else 2})
    np.testing.assert_array_equal(read["calldata/GT"], genomes.genotypes(64, kind=kind).squeeze())
    assert read["variants/POS"].tolist() == list(range(1, 65))
    kinds = [kind] if kind != "both" else ["asexual", "sexual"]
    assert read["samples"].tolist() == [f"{k}{number}" for k in kinds for number in range(1, 6)]


def test_calls_are_phased_and_provenance_cannot_break_the_header(genomes):
    file = io.StringIO()
    provenance = {"seed": 1, "command": "run --gamma 0.1", "note": "Γ\nagain"}
    genomes.write_vcf(file, loci=64, kind="sexual", provenance=provenance)
    header, calls = file.getvalue().split("#CHROM")
    assert header.splitlines()[-3:] == [
        "##sexevo_seed=1",
        "##sexevo_command=run --gamma 0.1",
        r'##sexevo_note="\u0393\nagain"',
    ]
    assert (calls.count("|"), calls.count("/")) == (64 * 5, 0)


def test_ploidies_are_not_mixed_unasked_nor_another_format_pretended(genomes, tmp_path):
    with pytest.raises(ValueError, match=r"kind must be .* mixed ploidy"):
        genomes.write_vcf(tmp_path / "final.vcf", loci=64)
    for name in ("final.bcf", "final.csv.gz"):
        with pytest.raises(ValueError, match=rf"path must end in .*{name}"):
            genomes.write_vcf(tmp_path / name, loci=64, kind="sexual")
    assert not any(tmp_path.iterdir())


def test_a_kind_with_nobody_gives_the_loci_without_samples(tmp_path):
    Genomes(asexual=[1]).write_vcf(tmp_path / "none.vcf", loci=2, kind="sexual")
    assert allel.read_vcf_headers(str(tmp_path / "none.vcf")).samples == []
    assert allel.vcf_to_recarray(str(tmp_path / "none.vcf"))["POS"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loci": 2}, "loci .* 3 .* got 2"),
        ({"loci": 65}, "loci .* got 65"),
        ({"loci": 3, "kind": "diploid"}, "kind .* got 'diploid'"),
        ({"loci": 3, "provenance": {"a b": 1}}, "provenance"),
    ],
)
def test_bad_input_leaves_an_old_file_as_it_was(tmp_path, options, message):
    (path := tmp_path / "old.vcf").write_text("old")
    with pytest.raises(ValueError, match=message):
        Genomes(asexual=[0b100]).write_vcf(path, **options)
    assert path.read_text() == "old"


@pytest.mark.parametrize("name", ["old.vcf", "old.vcf.gz"])
def test_a_full_disk_leaves_an_old_file_as_it_was(genomes, tmp_path, name):
    resource = pytest.importorskip("resource")
    (path := tmp_path / name).write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match=rf"{errno.EFBIG}.*{name}"):
            genomes.write_vcf(path, loci=64, kind="sexual")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@pytest.fixture
def bcftools(tmp_path):
    if not shutil.which("bcftools"):
        required = os.environ.get("REQUIRE_BCFTOOLS") == "1"
        (pytest.fail if required else pytest.skip)("needs bcftools")

    def run(line):
        command = ["bcftools", *line.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


def test_bcftools_indexes_and_merges_files_of_many_blocks(bcftools, tmp_path):
    strands = np.random.default_rng(1).integers(2**8, size=(2, 20_000, 2), dtype=np.uint64)
    for name, sexual in zip("ab", strands, strict=True):
        genomes = Genomes(asexual=[], sexual=sexual)
        genomes.write_vcf(tmp_path / f"{name}.vcf.gz", loci=9, provenance={"seed": 1})
        bcftools(f"index {name}.vcf.gz")
    genomes.write_vcf(text := io.StringIO(), loci=9, provenance={"seed": 1})
    assert gzip.decompress((tmp_path / "b.vcf.gz").read_bytes()).decode() == text.getvalue()

    merged = bcftools("merge --force-samples --regions 1:7 a.vcf.gz b.vcf.gz").splitlines()[-1]
    assert merged.split()[9:] == [f"{a}|{b}" for a, b in (strands >> 6 & 1).reshape(-1, 2)]
    assert bcftools("query --regions 1:9 --format %ALT b.vcf.gz").strip() == "T"  # no mutant
    assert len(bcftools("view --no-header --min-ac 1 b.vcf.gz").splitlines()) == 8
