"""A rule's fingerprint changes with all that it does, and with nothing else."""

import os
import pickle
import subprocess
import sys
import threading

import pytest

from montecarlo import ReferenceSimulation
from montecarlo._rules.fingerprint import fingerprint
from montecarlo._rules.rule import check_engine

SOURCE = """
import dataclasses, enum, functools, re, typing
import numpy as np
from scipy.special import expit
from montecarlo import ReferenceSimulation
import settings

LIMIT, TABLE, NAMES, PATTERN = 11, np.array([12.0]), {"a", "b", "c13"}, re.compile("x14")

@dataclasses.dataclass
class Costs:
    sex: float = 15

class Pair(typing.NamedTuple):
    low: int

class Kind(enum.Enum):
    ONE = 31

COSTS, PAIR, HALF = Costs(16), Pair(17), functools.partial(np.multiply, 18)

@functools.cache
def helper(n=19, *, k=20):
    return helper(n - 1) if n else [21 * LIMIT for _ in TABLE]

def made(rate):
    class Base(ReferenceSimulation):
        def begin_step(self):
            return rate, 22
    return Base

class Rule(made(23)):
    traits = {"age": 24}
    limit = 25

    def begin_step(self):  # a comment
        import late
        return super().begin_step(), helper(), NAMES, PATTERN, COSTS, PAIR, HALF, late, Kind.ONE

    @property
    def scale(self):
        return 26 + settings.RATE + expit(self.limit)

    @staticmethod
    def other():
        return 27

Rule = Rule.variant(limit=28).variant(traits=Rule.traits)
limit = 99
"""
FILES = {"rule": SOURCE, "settings": "RATE = 29", "late": "RATE = 30"}


@pytest.fixture
def fingerprint_after(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edited(old="", new=""):
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        try:
            return fingerprint(__import__("rule").Rule)
        finally:
            for name in FILES:
                sys.modules.pop(name, None)

    return edited


def test_every_edit_changes_it(fingerprint_after):
    edits = [(str(number), "7") for number in range(11, 32)]
    edits += [("26 +", "26 -"), ("multiply", "add"), ("expit", "logit"), ("self.limit", "self.m")]
    assert len({fingerprint_after(*edit) for edit in [("", ""), *edits]}) == len(edits) + 1


@pytest.mark.parametrize("edit", [("a comment", "another\n\n"), ("limit = 99", "limit = 98")])
def test_comments_and_what_it_does_not_read_do_not(fingerprint_after, edit):
    assert fingerprint_after(*edit) == fingerprint_after()


def test_it_is_the_same_in_another_session_and_as_a_script(fingerprint_after, tmp_path):
    here = fingerprint_after()
    script = f"{SOURCE}\nfrom {fingerprint.__module__} import *\nprint(fingerprint(Rule))"
    (tmp_path / "script.py").write_text(script)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, env=environment)
    assert printed.decode().strip() == here


def test_a_rule_that_cannot_be_described_is_never_taken_for_the_same():
    rule = type("Rule", (ReferenceSimulation,), {"lock": threading.Lock()})
    assert fingerprint(rule) != fingerprint(rule)


@pytest.mark.parametrize("namespace", [{}, {"__name__": "__main__"}], ids=str)
def test_a_rule_from_a_cell_is_told_from_its_edit_and_survives_a_pickle(namespace):
    def rule(rate):
        cell = f"class Rule(Base):\n  def begin_step(self): return RATE, float\nRATE = {rate}"
        exec(cell, own := namespace | {"Base": ReferenceSimulation})
        return check_engine(own["Rule"].variant(conversion=True))

    assert rule(1) == rule(1) != rule(2)
    assert pickle.loads(pickle.dumps(rule(3))).engine.begin_step(None) == (3, float)
