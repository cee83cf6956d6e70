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
