"""--engine FILE.py:CLASS."""

import io
import sys

import pandas as pd
import pytest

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


@pytest.fixture(autouse=True)
def rules(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (folder := tmp_path / "my rules").mkdir()
    (folder / "rules.py").write_text(RULES)
    (folder / "beside_the_rules.py").write_text("CHANCE = 0.0")
    (folder / "broken.py").write_text("1 / 0")
    (folder / "exits.py").write_text("raise SystemExit")


def frame(printed):
    return pd.read_csv(io.StringIO(printed.out))


@pytest.mark.parametrize("line", [f"run {STEADY}", f"course {SMALL}"])
def test_the_rule_is_simulated_and_is_in_the_command_that_repeats_it(sexevo, line):
    assert frame(sexevo(f"{line} --format csv")).sexual_percent.max() > 0
    line += " --engine 'my rules/rules.py:Celibate' --workers 1"
    assert frame(sexevo(f"{line} --format csv")).sexual_percent.max() == 0
    text = sexevo(line).out
    assert sexevo(text.split("python -m compare.")[1].replace("\\\n", "")).out == text


@pytest.mark.slow
def test_a_sweep_takes_a_list_of_rules_to_its_worker_processes(sexevo):
    line = f"sweep {STEADY} --engine 'none,my rules/rules.py:Celibate' --workers 2 --format csv"
    rows = frame(sexevo(line))
    has_sex = rows.groupby(rows.engine.notna()).sexual_percent.max() > 0
    assert has_sex.to_dict() == {False: True, True: False}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rules.py", "FILE.py:CLASS"),
        ("missing.py:Celibate", "a file that exists"),
        ("rules.py:Missing", "a class that its file defines"),
        ("rules.py:CHANCE", "ReferenceSimulation"),
        ("broken.py:Celibate", "ZeroDivisionError"),
        ("exits.py:Celibate", "SystemExit"),
    ],
)
def test_a_rule_that_does_not_load_is_bad_input(sexevo, text, words):
    told = sexevo(f"run {STEADY} --engine 'my rules/{text}'", status=2).err
    assert (words in told, "--engine" in told, told.count("\n")) == (True, True, 1)


def test_the_genomes_are_the_rules(sexevo):
    assert " 0 sexuals" not in sexevo(f"run {STEADY} --genomes g.vcf").err
    line = f"run {STEADY} --engine 'my rules/rules.py:Celibate' --workers 1 --genomes g.vcf"
    assert " 0 sexuals" in sexevo(line).err
