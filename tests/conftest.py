import os
import shlex

# Small matrices gain nothing from BLAS threads, which only fight the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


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
    from compare import _lab

    point = _lab.Lab._point

    def shortened(lab, run, **options):
        brief = {"burn_in": min(run.burn_in, 5), "transient": min(run.transient, 2)}
        return point(lab, run._replace(**brief, replicates=min(run.replicates, 10)), **options)

    monkeypatch.setattr(_lab, "QUICK", _lab.Effort(replicates=0.1, steps=0.01, population=300))
    monkeypatch.setattr(_lab.Lab, "_point", shortened)
