"""What every question promises with every option: folders, executors, starts and rules."""

import errno
import fcntl
import gzip
import json
import os
import warnings
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path

import filelock
import pandas as pd
import pytest

from compare import contest, load_results, over_time, run_sweep, side_by_side
from meanfield import Epoch, Model, State
from montecarlo import ReferenceSimulation, Simulation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

MODEL, OTHER = (Model("B", gamma=0.2, sigma=sigma, loci=5, mu=2) for sigma in (0.05, 0.02))
LENGTHS = {"population": 40, "burn_in": 10, "transient": 20, "steps": 32}
HISTORY = [Epoch(MODEL, steps=10, population=40), Epoch(steps=6, population=20)]


class Risky(ReferenceSimulation):
    risk = 0.01

    def survival_chances(self):
        return super().survival_chances() * (1 - self.risk)


def run(size=3, closures="pair", **options):
    return side_by_side(MODEL, replicates=size, closures=closures, **LENGTHS | options)


def sweep(size=3, closures="pair", **options):
    return run_sweep([MODEL, OTHER], replicates=size, closures=closures, **LENGTHS | options)


def course(size=3, closures="pair", **options):
    return over_time(HISTORY, replicates=size, closures=closures, record_every=4, **options)


def match(size=3, mutant=OTHER, **options):
    lengths = {"burn_in": 10, "transient": 1200}  # so that 20 trials share a run
    if "engine" in options:  # which is slow
        lengths = {"burn_in": 2, "transient": 2, "max_steps": 8}
    return contest(MODEL, mutant, population=20, mutants=5, trials=20 * size, **lengths | options)


OPTIONS = {
    "plain": {},
    "start": {"start": State(haploids=[3], strands=[2])},
    "engine": {"engine": Risky, "workers": 1},
    "spread": {"spread": True},
    "precision": {"precision": 0.02, "max_events": 10**6},
    "stop": {"conversion_steps": 30},
    "heterozygous": {"heterozygous": True, "shift_every": 7},
    "modifier": {"mutant": Model("B", gamma=0.1, sigma=0.05, loci=5, mu=2)},
}
TAKEN = {
    run: ["plain", "start", "engine", "spread", "precision", "stop"],
    sweep: ["plain", "precision"],  # whose points are those of `run`
    course: ["plain", "start", "engine", "spread"],
    match: ["plain", "engine", "heterozygous", "modifier"],
}
each_question = pytest.mark.parametrize("ask", [run, course, match])
each_option = pytest.mark.parametrize(
    ("ask", "options"),
    [
        pytest.param(ask, OPTIONS[name], id=f"{ask.__name__}-{name}")
        for ask in TAKEN
        for name in TAKEN[ask]
    ],
)


class Idle(Executor):
    def submit(self, *arguments):
        raise KeyboardInterrupt("something was left to do")


class Stopping(ThreadPoolExecutor):
    """Ctrl-C comes as it is about to take one job too many."""

    def __init__(self, jobs):
        super().__init__(1)
        self.left = jobs

    def submit(self, *arguments):
        self.left -= 1
        return super().submit(*arguments if self.left >= 0 else [self.interrupt])

    def interrupt(self):
        raise KeyboardInterrupt("stopped")


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """Drawing would take most of these tests' time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)


@pytest.fixture
def begun(monkeypatch):
    """Gives the number of populations that were begun since it was last asked."""
    count = []
    for engine in (Simulation, ReferenceSimulation):

        def counting(self, *arguments, init=engine.__init__, **options):
            count.append(1)
            init(self, *arguments, **options)

        monkeypatch.setattr(engine, "__init__", counting)
    return lambda: (len(count), count.clear())[0]


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def contents(path):
    return {file: file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


@each_option
def test_workers_an_executor_and_a_folder_change_nothing(ask, options, tmp_path, begun):
    heard, plain = [], ask(seed=1, **options | {"workers": 1})
    with ThreadPoolExecutor(3) as executor:
        same(ask(seed=1, executor=executor, progress=heard.append, **options), plain)
    assert (heard == sorted(heard), heard[-1]) == (True, 1)
    same(ask(seed=1, out=tmp_path, **options), plain)
    saved = load_results(tmp_path)
    same(saved.frame, plain)
    assert (saved.provenance["seed"], saved.provenance["unfinished"]) == (1, 0)
    written = pd.read_csv(tmp_path / "results.csv")
    assert (list(written), len(written)) == (list(plain), len(plain))
    numbers = list(plain.select_dtypes(float))
    pd.testing.assert_frame_equal(written[numbers].astype(float), plain[numbers], rtol=1e-12)
    assert pd.read_csv(tmp_path / "summary.csv").shape == saved.summary.shape
    assert {"status", "note", "note_codes"} <= set(plain)
    begun()
    if "engine" in options:  # whose first replicate runs again, as a check
        same(ask(out=tmp_path, **options), plain)
        # Of a contest, that is the resident's, and the first 20 trials.
        assert begun() == (21 if ask is match else len(saved.summary.drop_duplicates("sigma")))
    else:
        same(ask(out=tmp_path, executor=Idle(), **options), plain)


@each_option
def test_a_stopped_or_grown_study_keeps_its_work(ask, options, tmp_path, begun):
    with pytest.raises(KeyboardInterrupt, match="stopped"), Stopping(4) as executor:
        ask(6, out=tmp_path, executor=executor, **options)
    stopped = load_results(tmp_path).provenance
    assert stopped["unfinished"] > 0
    begun()
    resumed, left = ask(6, out=tmp_path, **options), begun()
    fresh, first = ask(6, seed=stopped["seed"], **options), begun()
    same(resumed, fresh)
    assert 0 < left < first
    grown, added = ask(8, out=tmp_path, **options), begun()
    same(grown, ask(8, seed=stopped["seed"], **options))
    if not options.keys() & {"engine", "precision"}:
        assert first + added == begun()
    same(ask(6, out=tmp_path, **options), fresh)


@pytest.mark.parametrize("ask", [run, course])
def test_another_closure_needs_no_simulation(ask, tmp_path, begun):
    ask(seed=1, out=tmp_path)
    begun()
    more = ask(closures=["pool", "pair"], out=tmp_path)
    assert begun() == 0
    same(more, ask(closures=["pool", "pair"], seed=1))


def test_other_points_join_those_that_are_stored(tmp_path, begun):
    options = LENGTHS | {"replicates": 2, "closures": (), "out": tmp_path}
    first = run_sweep([MODEL], **options)
    run_sweep([OTHER], **options)
    begun()
    both = run_sweep([MODEL, OTHER], **options)
    same(both[: len(first)], first)
    assert begun() == 0
    run_sweep([OTHER], **options)
    assert len(load_results(tmp_path).summary) == 1
    assert load_results(tmp_path, everything=True).summary.sigma.tolist() == [0.02, 0.05]


@each_question
def test_a_folder_gives_all_that_it_holds(ask, tmp_path):
    simulated = ask(4, seed=1, out=tmp_path)
    ask(2, out=tmp_path)
    theory = ask(simulation=False, out=tmp_path)
    same(load_results(tmp_path).frame, theory)
    held = load_results(tmp_path, everything=True).frame
    name = "fixation" if ask is match else "percent"
    assert sorted(held[name].dropna()) == sorted(pd.concat([simulated, theory])[name].dropna())


@pytest.mark.parametrize("ask", [run, course])
def test_a_start_and_a_rules_settings_are_columns_and_are_stored_apart(ask, tmp_path):
    choices = [{}, OPTIONS["start"], {"start": State(haploids=[1], strands=[2])}]
    choices += [{"engine": Risky}, {"engine": Risky.variant(risk=0.2)}]
    frames = [ask(seed=1, out=tmp_path, workers=1, **options) for options in choices]
    simulated = [frame[frame.source == "montecarlo"] for frame in frames]
    assert len({tuple(rows.percent) for rows in simulated}) == 5
    assert frames[1].start[0] != frames[2].start[0]
    assert [set(frame.rule_risk) for frame in frames[3:]] == [{0.01}, {0.2}]
    assert simulated[4].load.mean() > 0.2 > simulated[3].load.mean() > 0.01


@pytest.mark.parametrize("ask", [run, course])
def test_an_edit_that_only_a_rules_behaviour_shows_is_computed_anew(ask, tmp_path):
    class Reading(ReferenceSimulation):
        def survival_chances(self):
            return super().survival_chances() * float((tmp_path / "factor").read_text())

    frames = []
    for factor in ("0.99", "0.9"):
        (tmp_path / "factor").write_text(factor)
        frames.append(ask(seed=1, engine=Reading, workers=1, out=tmp_path))
    same(frames[1], ask(seed=1, engine=Reading, workers=1))
    assert not frames[0].equals(frames[1])


@each_question
def test_a_damaged_file_is_computed_again(ask, tmp_path):
    first = ask(out=tmp_path)
    file = next((tmp_path / "points").iterdir())
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert load_results(tmp_path).provenance["unfinished"] == 1
    same(ask(out=tmp_path), first)


@each_question
def test_other_versions_keep_their_simulation_but_are_not_built_on(ask, tmp_path, begun):
    first = ask(out=tmp_path)
    for file in (tmp_path / "points").iterdir():
        stored = json.loads(gzip.decompress(file.read_bytes()))
        for part in (stored, *stored["entries"].values()):
            if "versions" in part:
                part["versions"]["sexevo"] = "9"
        file.write_bytes(gzip.compress(json.dumps(stored).encode()))
    assert load_results(tmp_path).provenance["other_versions"][0]["sexevo"] == "9"
    with pytest.raises(KeyboardInterrupt, match="left to do"):  # the closures, that is
        ask(out=tmp_path, executor=Idle())
    begun()
    with pytest.warns(UserWarning, match="other versions"):
        same(ask(out=tmp_path), first)
    assert begun() == 0
    grown, again = ask(4, out=tmp_path), begun()
    same(grown, ask(4, seed=first.attrs["seed"]))
    assert again == begun()


def test_a_full_disk_loses_nothing_that_was_stored(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    first, before = run(out=tmp_path), contents(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match="No space left"):
            run(5, out=tmp_path)
    assert contents(tmp_path) == before
    same(run(out=tmp_path, executor=Idle()), first)


@each_question
def test_an_interrupted_growth_still_loads_what_it_has(ask, tmp_path):
    first = ask(out=tmp_path)
    with pytest.raises(KeyboardInterrupt, match="left to do"):
        ask(50, out=tmp_path, executor=Idle())
    saved = load_results(tmp_path)
    assert saved.provenance["unfinished"] > 0
    if ask is match:
        assert saved.frame.status.iloc[-1] == "unfinished"
        assert saved.frame.fixed.equals(first.fixed)
    else:
        same(saved.frame, first)


@each_question
def test_a_folder_that_is_not_free_is_left_alone(ask, tmp_path):
    ask(simulation=False, out=tmp_path)  # a look at the theory does not tie it to a seed
    assert ask(seed=1, out=tmp_path).attrs["seed"] == 1
    ask(simulation=False, seed=5, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="seed 1, not 2"):
        ask(seed=2, out=tmp_path)
    with pytest.raises(ValueError, match="out must be a folder free"):
        (course if ask is match else match)(out=tmp_path)
    with filelock.FileLock(tmp_path / ".sexevo.lock"), pytest.raises(ValueError, match="writing"):
        ask(out=tmp_path)
    assert contents(tmp_path) == before


def test_other_peoples_files_stay_and_those_of_killed_writes_go(tmp_path):
    names = ["log.txt", ".directory", "points/7.json", "inner/.a.sexevo-partial"]
    for name in [*names, "points/.b.sexevo-partial"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("mine")
    sweep(out=tmp_path)
    assert {(tmp_path / name).read_text() for name in names} == {"mine"}
    assert not (tmp_path / "points/.b.sexevo-partial").exists()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch, code):
    def unsupported(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with pytest.warns(UserWarning, match="cannot be locked"):
        run(out=tmp_path)
    assert load_results(tmp_path).provenance["unfinished"] == 0


@each_question
@pytest.mark.parametrize(
    "bad", [{"progress": True}, {"executor": 2}, {"workers": 0}, {"seed": 10**5000}, {"size": 0}]
)
def test_bad_arguments_are_named_before_anything_is_written(ask, bad, tmp_path):
    name = "replicates|trials" if "size" in bad else next(iter(bad))
    with pytest.raises((TypeError, ValueError), match=f"^({name}) must"):
        ask(out=tmp_path / "s", **bad)
    assert not list(tmp_path.iterdir())


@each_question
def test_every_note_is_a_warning_at_the_callers_line(ask):
    with warnings.catch_warnings(record=True, action="always") as said:
        frame = ask(seed=1, **{"max_steps": 5} if ask is match else {})
    assert {each.filename for each in said} == {__file__}
    assert any(frame.note[frame.note != ""].iloc[0][:30] in str(each.message) for each in said)


@pytest.mark.parametrize("name", ["results.csv", "sweep.png", "experiment.json", "points"])
def test_a_file_that_would_be_overwritten_is_named(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=f"out must be .*{name}"):
        sweep(out=tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}
