import dataclasses
import os
import shlex
import sys

# Small matrices gain nothing from BLAS threads, which only fight the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever modules are loaded, which depends on the order of
# the tests. It has no public switch for that.
providers = sys.modules.get("hypothesis.internal.conjecture.providers")
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def sexevo(capsys, tmp_path, monkeypatch):
    """Run a command line in this process and in an empty folder."""
    from compare.__main__ import main

    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        returned = main(shlex.split(line))
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run


@pytest.fixture
def brief_runs(monkeypatch):
    """Make --quick so short that only the machinery is tested, and not the numbers."""
    from compare._paper import runner

    point = runner.Runner._point

    def shortened(self, plan, effort):
        brief = {
            "burn_in": min(plan.burn_in, round(5 / plan.model.gamma)),
            "transient": min(plan.transient, round(2 / plan.model.gamma)),
            "replicates": min(plan.replicates, 10),
        }
        return point(self, dataclasses.replace(plan, **brief), effort)

    monkeypatch.setattr(runner, "QUICK", runner.Effort(replicates=0.1, steps=0.01, population=300))
    monkeypatch.setattr(runner.Runner, "_point", shortened)
