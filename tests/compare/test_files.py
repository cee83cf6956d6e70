"""Writing where other people and programs write too: open streams, modes and shared folders."""

import codecs
import contextlib
import os
import stat
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from compare import load_results, run_sweep
from compare._cli.flags import Call
from compare._cli.output import Output
from compare._study import rows
from compare._study.files import write_each
from compare._study.folder import LOCK, Folder
from meanfield import Model

THEORY = "--strategy asexual --loci 2 --no-simulation --closures pool"
MODELS = [Model("asexual", gamma=gamma, loci=2) for gamma in (0.1, 0.2)]
OTHER_USER = 65534

as_superuser = pytest.mark.skipif(os.geteuid() != 0, reason="it must act as two users")


@contextlib.contextmanager
def redirected(descriptor, file):
    usual = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    try:
        yield
    finally:
        os.dup2(usual, descriptor)
        os.close(usual)


@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize(("descriptor", "path"), [(2, "/dev/stderr"), (1, "link"), (1, "log")])
def test_a_standard_stream_is_written_to_and_not_replaced(sexevo, descriptor, path, mode):
    table = sexevo(f"run {THEORY} --format csv").out
    Path("link").symlink_to("/dev/stdout")
    with Path("log").open(mode) as log, redirected(descriptor, log):
        os.write(descriptor, b"old\n")
        sexevo(f"run {THEORY} --format csv --out {path}")
        os.write(descriptor, b"after\n")
        sexevo(f"run {THEORY} --format csv --out /dev/fd/{log.fileno()}")
    assert Path("log").read_text() == f"old\n{table}after\n{table}"


def sweep(models, folder):
    return run_sweep(models, simulation=False, closures="pool", out=folder)


@pytest.fixture
def shared():
    """A folder open to all, in which one user has swept."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        sweep(MODELS[:1], name)
        yield Path(name)


@contextlib.contextmanager
def other_user():
    codecs.lookup("ascii")  # the other may not read Python's files, and a failure is remembered
    os.seteuid(OTHER_USER)
    try:
        yield
    finally:
        os.seteuid(0)


@as_superuser
def test_a_second_user_resumes_but_not_while_the_first_writes(shared):
    refused = pytest.raises(ValueError, match="another job")
    with Folder(shared).opened("steady"), other_user(), refused:
        sweep(MODELS[1:], shared)
    (shared / LOCK).touch()
    with other_user():
        sweep(MODELS[1:], shared)
    assert load_results(shared).summary.gamma.tolist() == [0.2]


@as_superuser
def test_a_second_user_who_could_not_store_is_told_at_once(shared):
    (shared / "points").chmod(0o755)
    with other_user(), pytest.raises(ValueError, match=r"out must be .*points.*denied"):
        sweep(MODELS[1:], shared)


def test_a_folder_with_the_name_of_a_file_needs_a_slash(sexevo):
    assert "res.csv" in sexevo(f"sweep {THEORY} --out res.csv", status=2).err
    sexevo(f"sweep {THEORY} --out res.csv/")
    assert Path("res.csv/results.csv").is_file()
    assert "folder" not in sexevo(f"sweep {THEORY} --out gamma0.1").err


BRIEF = "--strategy B --gamma 0.1 --sigma 0.05 --population 50 --closures none --seed 1 --steps 20"
#: Each command's files, in the order in which they must be written.
OUTPUTS = {
    f"course {BRIEF} --out a.csv --plot p.png": ["a.csv", "p.png"],
    f"run {BRIEF} --transient 0 --out a.csv --plot p.png --series s.csv --genomes g.vcf": [
        *("a.csv", "s.csv", "g.vcf", "p.png")
    ],
    f"sweep {BRIEF} --transient 0 --mu 3,4 --out .": ["results.csv", "summary.csv", "sweep.png"],
    "figures 16 --quick --seed 1 --out .": ["fig16.csv", "fig16.json", "fig16.png", "fig16.pdf"],
}
needs_a_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


@needs_a_full_disk
@pytest.mark.slow
@pytest.mark.usefixtures("brief_runs")
@pytest.mark.parametrize("line", OUTPUTS)
def test_numbers_come_first_and_a_failed_output_costs_no_other(sexevo, line):
    others = OUTPUTS[line].copy()
    if line.startswith("sweep"):  # which takes no folder that has these names before it
        sexevo(line)
        for name in others:
            Path(name).unlink()
    Path(failing := others.pop(0)).symlink_to("/dev/full")
    assert f"No space left on device: '{failing}'" in sexevo(f"{line} --workers 1", status=1).err
    times = [Path(name).stat().st_mtime_ns for name in others]
    assert times == sorted(times)


def test_a_closed_pipe_does_not_hide_a_lost_file():
    def fail(error):
        raise error

    errors = [BrokenPipeError(), OSError("disk"), ValueError("plot")]
    with pytest.raises(OSError, match=r"^disk\nalso failed: plot$"):
        write_each(partial(fail, error) for error in errors)
    with pytest.raises(BrokenPipeError, match=r"^$"):
        write_each([partial(fail, errors[0])])


@pytest.mark.parametrize("style", ["csv", "json"])
@pytest.mark.slow
def test_a_large_table_is_written_in_pieces_to_the_same_text(tmp_path, monkeypatch, style):
    monkeypatch.setattr(rows, "_PIECE", 100)
    frame = pd.DataFrame(np.random.default_rng(1).random((20_001, 3)), columns=list("abΓ"))
    frame.iloc[-1] = np.inf, np.nan, 0
    frame["m"] = pd.array([*range(20_000), None], "Int64")
    call = Call("tables")
    call.texts = {"format": style, "out": str(tmp_path / "table")}
    output = Output(call)
    output.start(1)
    output.write([], frame[:1], [])  # loads what it needs
    tracemalloc.start()
    output.write([], frame, [])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    document = rows.provenance(output.command, 1) | {"summary": []}
    document["results"] = frame.to_dict("records")
    whole = frame.to_csv(index=False) if style == "csv" else rows.json_text(document)
    assert (tmp_path / "table").read_text("utf-8") == whole
    assert peak < len(whole) / 2


def test_a_replaced_file_keeps_its_mode_owner_and_group(sexevo):
    (file := Path("p.csv")).touch()
    file.chmod(0o604)
    owner = (OTHER_USER, OTHER_USER) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(file, *owner)
    Path("link.csv").symlink_to(file)
    sexevo(f"run {THEORY} --out link.csv")
    found = file.stat()
    assert file.read_text().startswith("strategy,")
    assert (stat.S_IMODE(found.st_mode), found.st_uid, found.st_gid) == (0o604, *owner)
