"""`engine=` and --engine: a rule of one's own through comparisons, courses and sweeps."""

import functools
import importlib.util
import io
import sys
import warnings

import pandas as pd
import pytest
from aged_rule import MODEL, SHORT, Aged, by_hand
from matplotlib.text import Text

from compare import over_time, plot, run_sweep, side_by_side
from meanfield import Epoch, Model
from montecarlo import ReferenceSimulation, Simulation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_a_history_averages_the_rules_own_runs():
    history = [Epoch(MODEL, steps=7, population=40), Epoch(steps=13)]
    frame = over_time(history, engine=Aged, closures="pair", replicates=3, record_every=5, seed=1)
    individuals, ages = by_hand(20).sum(axis=1)[:, [5, 7, 10, 15, 20]]
    rows = frame.query("source == 'montecarlo' and m == 0 and time > 0")
    assert rows.trait_age.tolist() == pytest.approx((ages / individuals).ravel())
    assert rows.trait_age_stderr.notna().all()
    assert frame.query("source == 'pair'").note.str.contains("without the rule Aged").all()
    assert "trait" not in plot(frame).axes[0].get_ylabel()
    (axes,) = plot(frame, quantity="trait_age_sexual").axes
    assert axes.get_ylabel() == "mean age of the sexuals"


def test_the_closures_say_that_they_lack_the_rule():
    with pytest.warns(UserWarning, match="pair: it shows the model without the rule Aged") as said:
        frame = side_by_side(MODEL, engine=Aged.variant(risk=0.2), closures="pair", **SHORT)
    assert not any("from the simulation" in str(each.message) for each in said)
    plain = side_by_side(MODEL, closures="pair", simulation=False)
    assert frame.percent[:32].tolist() == plain.percent.tolist()
    assert frame.trait_age.notna().tolist() == [False] * 32 + [True] * 32
    words = " ".join(text.get_text() for text in plot(frame).findobj(Text))
    assert "rule Aged(risk=0.2), closures without the rule" in " ".join(words.split())


def test_rules_are_an_axis_of_a_sweep(tmp_path):
    def drawn(engines, **options):
        frame = run_sweep([MODEL], engine=engines, closures="pair", out=tmp_path, **SHORT)
        assert (tmp_path / "sweep.png").exists()
        return frame, plot(frame, **options).axes[0]

    _, axes = drawn([Aged.variant(risk=r) for r in (0, 0.1)], quantity="trait_age_asexual")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("risk", "mean age of the asexuals")
    frame, axes = drawn([None, Aged])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Aged", "none"]
    assert frame.trait_age.notna().sum() == 32


def test_a_hooks_error_reaches_the_user():
    broken = Aged.variant(risk=-1)
    with warnings.catch_warnings(record=True, action="always") as said:
        run_sweep([MODEL], engine=broken, closures=[], **SHORT)
    assert "survival_chances must give" in str(said[-1].message)


def test_what_is_no_rule_or_has_no_simulation_is_refused():
    for engine in (Simulation, "Aged", Aged(MODEL)):
        with pytest.raises(TypeError, match=r"^engine .*ReferenceSimulation"):
            run_sweep([MODEL], engine=engine)
    for ask, what in ((side_by_side, MODEL), (over_time, [Epoch(MODEL, steps=1)])):
        with pytest.raises(ValueError, match=r"^engine .*simulation"):
            ask(what, engine=Aged, simulation=False)


def test_a_rules_words_stay_text_in_a_plot_and_a_spreadsheet(tmp_path):
    class Labelled(ReferenceSimulation):
        label = ""

    rules = [Labelled.variant(label=label) for label in (r"=$\nothing{$", "$5 or $")]
    models = [Model("A", gamma=0.5, loci=3)]
    frame = run_sweep(models, engine=rules, closures=(), out=tmp_path, **SHORT)
    assert (tmp_path / "sweep.png").exists()
    plot(frame[frame.rule_label == "$5 or $"]).savefig(tmp_path / "one.png")
    assert pd.read_csv(tmp_path / "results.csv").rule_label[0].startswith("'=")


RULES = """
from montecarlo import ReferenceSimulation
from beside_the_rules import CHANCE

class Celibate(ReferenceSimulation):
    def activation_chances(self):
        return CHANCE * super().activation_chances()

if __name__ == "__main__":
    raise RuntimeError("this is for a script")
"""
SMALL = "--strategy B --gamma 0.1 --sigma 0.1 --population 40 --steps 30 --replicates 2 --seed 1"
SMALL += " --closures none"
STEADY = f"{SMALL} --burn-in 0 --transient 0"


@pytest.fixture
def rules(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (folder := tmp_path / "my rules").mkdir()
    (folder / "rules.py").write_text(RULES)
    (folder / "beside_the_rules.py").write_text("CHANCE = 0.0")
    (folder / "broken.py").write_text("1 / 0")
    (folder / "exits.py").write_text("raise SystemExit")


@pytest.mark.parametrize("line", [f"run {STEADY} --genomes g.vcf", f"course {SMALL}"])
def test_a_files_rule_is_simulated_and_is_in_the_command_that_repeats_it(sexevo, rules, line):
    line += " --engine 'my rules/rules.py:Celibate' --workers 1"
    printed = sexevo(f"{line} --format csv")
    assert pd.read_csv(io.StringIO(printed.out)).sexual_percent.max() == 0
    assert (" 0 sexuals" in printed.err) == ("--genomes" in line)
    text = sexevo(line).out
    assert sexevo(text.split("python -m compare.")[1].replace("\\\n", "")).out == text


def test_a_sweep_takes_a_list_of_rules_to_its_worker_processes(sexevo, rules):
    line = f"sweep {STEADY} --engine 'none,my rules/rules.py:Celibate' --workers 2 --format csv"
    rows = pd.read_csv(io.StringIO(sexevo(line).out))
    has_sex = rows.groupby(rows.engine.notna()).sexual_percent.max() > 0
    assert has_sex.to_dict() == {False: True, True: False}


@pytest.mark.parametrize(
    "text", ["rules.py", "no.py:A", "rules.py:A", "rules.py:CHANCE", "broken.py:A", "exits.py:A"]
)
def test_a_rule_that_does_not_load_is_bad_input(sexevo, rules, text):
    told = sexevo(f"run {STEADY} --engine 'my rules/{text}'", status=2).err
    assert ("--engine" in told, told.count("\n")) == (True, 1)


@pytest.mark.parametrize("edited", ["file", "partial", "helper"])
def test_a_folder_sees_an_edit_outside_the_class(tmp_path, monkeypatch, edited):
    (file := tmp_path / "my-packages" / "risks.py").parent.mkdir()

    def sweep(risk, **options):
        file.write_text(f"RISK = {risk}")
        spec = importlib.util.spec_from_file_location("risks", file)
        monkeypatch.setitem(sys.modules, "risks", helper := importlib.util.module_from_spec(spec))
        exec(file.read_text(), vars(helper))
        read = {
            "file": lambda: float(file.read_text().split()[-1]),
            "partial": functools.partial(float, risk),
            "helper": lambda: helper.RISK,
        }[edited]

        class Rule(ReferenceSimulation):
            def survival_chances(self):
                return super().survival_chances() * (1 - read())

        return run_sweep([MODEL], engine=Rule, closures=(), **SHORT, **options).percent.tolist()

    assert sweep(0.0, out=tmp_path / "out") != sweep(0.2, out=tmp_path / "out") == sweep(0.2)
