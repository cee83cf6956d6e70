"""Genomes as the field's tools take them. scikit-allel is the reader."""

import io

import numpy as np
import pytest

from montecarlo import Genomes, _vcf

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


def test_homozygous_mutations_are_the_models_m(genomes):
    m = np.bitwise_count(genomes.sexual[:, 0] & genomes.sexual[:, 1])
    calls = allel.GenotypeArray(genomes.genotypes(64, kind="sexual"))
    assert calls.count_hom_alt(axis=0).tolist() == m.tolist()


@pytest.mark.parametrize("name", ["final.vcf", "final.vcf.gz"])
@pytest.mark.parametrize("kind", [None, "asexual", "sexual"])
def test_a_reader_gets_the_genotypes_back(genomes, tmp_path, monkeypatch, name, kind):
    monkeypatch.setattr(_vcf, "_CHUNK", 2)
    genomes.write_vcf(tmp_path / name, loci=64, kind=kind)
    read = allel.read_vcf(str(tmp_path / name), numbers={"GT": 1 if kind == "asexual" else 2})
    np.testing.assert_array_equal(read["calldata/GT"], genomes.genotypes(64, kind=kind).squeeze())
    assert read["variants/POS"].tolist() == list(range(1, 65))
    kinds = [kind] if kind else ["asexual", "sexual"]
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


def test_a_kind_with_nobody_gives_the_loci_without_samples(tmp_path):
    Genomes(asexual=[1]).write_vcf(tmp_path / "none.vcf", loci=2, kind="sexual")
    assert allel.read_vcf_headers(str(tmp_path / "none.vcf")).samples == []
    assert allel.vcf_to_recarray(str(tmp_path / "none.vcf"))["POS"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loci": 2}, "loci must be at least 3 to hold every mutation, got 2"),
        ({"loci": 65}, "loci must be a whole number from 1 to 64, got 65"),
        ({"loci": 3, "kind": "diploid"}, "kind must be 'asexual', 'sexual' or None, got 'diploid'"),
        ({"loci": 3, "provenance": {"a b": 1}}, "provenance must have single words"),
    ],
)
def test_bad_input_leaves_an_old_file_as_it_was(tmp_path, options, message):
    (path := tmp_path / "old.vcf").write_text("old")
    with pytest.raises(ValueError, match=message):
        Genomes(asexual=[0b100]).write_vcf(path, **options)
    assert path.read_text() == "old"
