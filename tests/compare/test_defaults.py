"""With default settings, no doubt is dropped, no input ignored and no file of a user's replaced."""

import io
import warnings
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.text import Text

from compare import over_time, paper_tables, plot, run_sweep, side_by_side
from meanfield import Epoch, Model, fixed_point, iterate
from montecarlo import ReferenceSimulation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

THEORY = "--loci 3 --mu 2 --no-simulation"
SHORT = {"population": 20, "replicates": 2, "burn_in": 5, "transient": 5, "steps": 16, "seed": 1}


def codes(frame):
    return frame.groupby("source").note_codes.first().str.split().map(set).to_dict()


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_every_doubt_is_in_the_rows_and_marked_in_the_plots():
    model, theory = Model("A", loci=6), {"simulation": False}
    expected = {"pool": {"pool_pairing", "few_mates"}, "pair": {"few_mates"}, "finite": set()}
    assert codes(paper_tables(replicates=2, seed=1)).items() > expected.items()

    def frames(closures):
        yield side_by_side(model, closures=closures, **theory)
        yield run_sweep([model], population=[1000, 2000], closures=closures, **theory)
        yield over_time([Epoch(model, steps=5)], closures=closures, **theory)

    assert [codes(frame) for frame in frames(None)] == [expected] * 3
    for closure, is_marked in {"pair": True, "finite": False}.items():
        texts = [words(plot(frame)) for frame in frames(closure)]
        assert ["doubtful" in text or "caveat" in text for text in texts] == [is_marked] * 3


@pytest.mark.parametrize(("gamma", "is_far"), [(0.1, True), (0.001, False)])
def test_pool_doubts_its_asexuals_where_they_are_off(gamma, is_far):
    model = Model("asexual", gamma=gamma, loci=1, survival_curve=[1, 0.5])
    pool, pair = (fixed_point(model, closure=closure) for closure in ("pool", "pair"))
    assert (abs(pool.asexual - pair.asexual).max() > 0.001) == is_far
    assert bool(pool.doubts) == all(iterate(model, closure="pool", steps=3).doubts) == is_far


def test_model_a_has_no_sexuals_just_above_a_whole_mu():
    models = (Model("A", gamma=0.1, mu=mu) for mu in (4, 4.001))
    shares = [fixed_point(model, closure="pair").sexual_fraction for model in models]
    assert shares == pytest.approx([0.72, 0], abs=0.001)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("sweep --beta 2:2:10", "2:2:10"),
        ("run --strategy B", "--sigma"),
        ("sweep --strategy A,B", "--sigma"),
        ("course --steps 2 --then --strategy B", "sigma"),
        ("contest --against --strategy B", "--sigma"),
        ("sweep --survival-curve 1,1,0.5,0 --beta 1,5", "--beta"),
        ("sweep --cuts free,one", "--cuts"),
        ("course --steps 2 --then --start-diploids 0.1", "start_diploids"),
        ("course --steps 2 --strategy asexual --start-diploids 0.1", "asexual"),
        ("contest --strategy asexual,A --gamma 0.01:0.5:5000 --mutants 0", "--mutants"),
        *(
            (f"{command} --out x{ending}", f"x{ending}")
            for command in ("run", "sweep", "course --steps 2", "contest --against")
            for ending in (".parquet", ".xlsx", ".tsv", ".csv.gz", ".bcf")
        ),
    ],
)
def test_what_would_be_ignored_or_misread_is_refused(sexevo, tmp_path, line, named):
    command, _, rest = line.partition(" ")
    assert named in sexevo(f"{command} {THEORY} {rest}", status=2).err
    assert not list(tmp_path.iterdir())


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


def test_a_plot_may_go_into_the_folder_that_is_yet_to_be_made(sexevo):
    sexevo(f"contest {THEORY} --strategy asexual,A --out new --plot new/a.png")
    assert Path("new/a.png").stat().st_size


def test_a_csv_has_truth_values_that_r_reads_and_plots_without_a_warning(sexevo):
    text = sexevo(f"course {THEORY} --steps 4 --mitosis --then --shift 1 --format csv").out
    assert set(pd.read_csv(io.StringIO(text), dtype=str).mitosis) == {"TRUE"}
    with warnings.catch_warnings(action="error"):
        plot(pd.read_csv(io.StringIO(text)))


def test_a_rules_words_stay_text_in_a_plot_and_a_spreadsheet(tmp_path):
    class Labelled(ReferenceSimulation):
        label = ""

    rules = [Labelled.variant(label=label) for label in (r"=$\nothing{$", "$5 or $")]
    models = [Model("A", gamma=0.5, loci=3)]
    frame = run_sweep(models, engine=rules, closures=(), out=tmp_path, **SHORT)
    assert (tmp_path / "sweep.png").exists()
    plot(frame[frame.rule_label == "$5 or $"]).savefig(tmp_path / "one.png")
    assert pd.read_csv(tmp_path / "results.csv").rule_label[0].startswith("'=")
