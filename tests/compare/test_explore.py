"""The explorer without a browser: its command, its settings and the work behind the page."""

import html
import http.client
import re
import socket
import subprocess
import sys
import threading
import time
from dataclasses import fields, replace
from urllib.parse import urlsplit

import numpy as np
import pytest
from browsing import running

from compare import side_by_side
from compare._explorer import plots, words
from compare._explorer import study as studies
from compare._explorer.population import LOCUS_STATES, PICTURED, LivePopulation, picture
from compare._explorer.setting import CONTROLS, PRESETS, Setting
from meanfield import CLOSURES, Model
from montecarlo import Genomes, Plan, Simulation, simulate

pytestmark = pytest.mark.slow

EVERY_RULE = Setting(
    Model(
        "B",
        hereditary=True,
        gamma=0.1,
        sigma=1e-5,
        beta=float("inf"),
        loci=2,
        dominance=0.25,
        survival_curve=(1, 0.9, 1 / 3),
        crossover=0.5,
        cuts="one",
        parthenogenesis=0.1,
        offspring=2,
        mitosis=True,
        activation_curve=(0, 0.5, 1),
        cost=0.01,
    ),
    population=50,
    seed=2**70,
)


def finished(setting, kept=None):
    lanes = studies.new_lanes()
    study = studies.Study(setting, lanes, kept)
    while study.running or not study.comparison.answers.keys() >= set(CLOSURES):
        time.sleep(0.01)
    for lane in ("slow theory", "spread"):
        lanes[lane].submit(bool).result()
    return study


@pytest.fixture(autouse=True)
def few_replicates(monkeypatch):
    monkeypatch.setattr(studies, "MOST_REPLICATES", 2)


def test_without_the_extra_the_command_says_how_to_install_it(sexevo, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    (line,) = sexevo("explore", status=2).err.splitlines()
    assert 'pip install ".[explore]"' in line


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from compare.__main__ import main; main(['explore', '-h']);"
        "sys.exit(' '.join({'bokeh', 'numpy'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--no-browser" in done.stdout


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--port", "70000"), ("--port", "x"), ("--gamma", "2"), ("--population", "0")],
)
def test_a_bad_flag_gets_one_line(sexevo, flag, value):
    (line,) = sexevo(f"explore {flag} {value}", status=2).err.splitlines()
    assert f"error: {flag} must be" in line
    assert value in line.partition("got")[2]


def test_a_port_in_use_gets_one_line(sexevo):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        (line,) = sexevo(f"explore --no-browser --port {port}", status=1).err.splitlines()
    assert str(port) in line


def test_the_environment_opens_it_to_no_other_origin(monkeypatch):
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "*")
    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    with running() as (_, address):
        port = urlsplit(address).port
        for origin, status in [("other.invalid", 403), ("127.0.0.1", 101), ("localhost", 101)]:
            ours = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
            ours.request("GET", "/ws", headers=handshake | {"Origin": f"http://{origin}:{port}"})
            assert ours.getresponse().status == status
            ours.close()


def test_every_field_of_the_model_has_a_control():
    assert set(CONTROLS) == {field.name for field in fields(Model)} | {"population", "seed"}
    assert CONTROLS["cuts"]["choices"] == ("free", "one")


@pytest.mark.parametrize(
    "setting", [EVERY_RULE, Setting(Model("B")), *(Setting(model) for model, _ in PRESETS.values())]
)
def test_the_command_shown_opens_the_same_setting(sexevo, setting, monkeypatch):
    opened = []

    async def serve(setting, port, ready):
        opened.append(setting)

    monkeypatch.setattr("compare._explorer.page.serve", serve)
    sexevo(setting.command("explore").removeprefix("sexevo "))
    assert opened == [setting]


@pytest.mark.parametrize(("flags", "expected"), [([], ["here"]), (["--no-browser"], [])])
def test_the_browser_is_opened_unless_declined(sexevo, flags, expected, monkeypatch):
    opened = []

    async def serve(setting, port, ready):
        others = set(threading.enumerate())
        ready("here")
        for thread in set(threading.enumerate()) - others:
            thread.join()

    monkeypatch.setattr("compare._explorer.page.serve", serve)
    monkeypatch.setattr("webbrowser.open", opened.append)
    sexevo(" ".join(["explore", *flags]))
    assert opened == expected


def test_the_picture_tells_the_states_of_a_locus_apart():
    drawn = picture(Genomes(asexual=[0b001], sexual=[(0b110, 0b100)]), loci=3)
    assert [[LOCUS_STATES[code] for code in individual] for individual in drawn.T] == [
        ["asexual, mutated", "unmutated", "unmutated"],
        ["unmutated", "sexual, on one strand", "sexual, on both"],
    ]


def test_the_picture_of_a_large_population_keeps_its_proportions():
    top = 2**63
    drawn = picture(Genomes(asexual=[top] * 1000, sexual=[(top, top)] * 3000), loci=64)
    assert drawn.shape == (64, PICTURED)
    assert np.bincount(drawn[-1]).tolist() == [0, PICTURED // 4, 0, 3 * PICTURED // 4]


def test_the_running_population_is_the_first_replicate():
    plan = Plan(Model("A", gamma=0.5), population=200, replicates=1, seed=3)
    (recorded,) = simulate(**vars(plan), record_every=1, warn=False).series
    population = LivePopulation(plan)
    while (frame := population.next_frame()).series.time[0] < recorded.time[0]:
        pass
    assert np.array_equal(
        frame.series.counts, recorded.counts[frame.series.time - recorded.time[0]]
    )


def test_lost_asexuals_are_explained():
    setting = Setting(Model("B", gamma=0.1, sigma=1), population=20)
    study = finished(setting)
    assert "lost" in words.notes(study)
    assert "no answer" in words.answers(study)
    assert study.distributions().query("source == 'montecarlo'").percent.isna().all()
    while not study.population.next_frame().lost_at:
        pass
    assert "nobody was left to clone" in words.caption(study)


@pytest.mark.parametrize(
    ("setting", "reason", "has_theory"),
    [
        (Setting(Model("A", loci=64)), "L is above", False),
        (Setting(Model("A", gamma=0.1), population=10**7), "N is above", True),
        (Setting(Model("B", gamma=1e-9, sigma=0.1)), "one replicate would take over", True),
        (Setting(Model("A", gamma=0)), "Γ = 0 is too small to simulate", False),
    ],
)
def test_what_cannot_be_computed_is_refused(setting, reason, has_theory, monkeypatch):
    monkeypatch.setattr(studies, "_PACING_SECONDS", 0.1)
    study = finished(setting)
    assert reason in words.headline(study)
    assert "montecarlo" not in study.comparison.answers
    assert any(answer.cells for answer in study.comparison.answers.values()) == has_theory


@pytest.mark.parametrize(
    "setting",
    [
        EVERY_RULE,
        Setting(Model("asexual", gamma=0.1, loci=1), population=1),
        Setting(Model("A", gamma=0.1, mitosis=True), population=100),  # the sexuals take over
        Setting(Model("A", gamma=0.1, beta=0), population=10),
        Setting(Model("B", gamma=0.1, mu=0, beta=float("inf")), population=10),  # all die
        Setting(Model("B", gamma=0.1, sigma=0), population=10),
    ],
)
def test_settings_at_the_edge_are_drawn_and_worded(setting):
    study = finished(setting)
    frame = study.population.next_frame()
    distributions, course = plots.Distributions(), plots.Course()
    distributions.show(study)
    course.show_theory(study)
    course.show(frame)
    course.show_band(study.band)
    text = words.band_key(study, "red")
    text += words.answers(study) + words.notes(study) + words.caption(study)
    assert study.refusal is None
    assert not re.search(r"\bnan\b|None", text)
    (summary,) = study.comparison.summary()
    assert ("took over" in text) == bool(summary["montecarlo_takeover_percent"])


def test_a_stopped_study_frees_its_threads(monkeypatch):
    monkeypatch.setattr(studies, "_PACING_SECONDS", float("inf"))
    lanes = studies.new_lanes()
    endless = studies.Study(Setting(Model("B", gamma=1e-9, sigma=0.1)), lanes)
    while not endless.running[1]:
        time.sleep(0.01)
    endless.stop()
    assert lanes["simulation"].submit(bool, 1).result(timeout=60)
    assert (endless.running, "montecarlo" in endless.comparison.answers) == (None, False)


def test_a_failure_in_a_thread_reaches_the_page(monkeypatch):
    def fail(*args, **options):
        raise RuntimeError("no <engine>")

    monkeypatch.setattr(studies.Point, "solve", fail)
    lanes = studies.new_lanes()
    study = studies.Study(Setting(Model("A")), lanes)
    lanes["theory"].shutdown()
    assert "RuntimeError: no &lt;engine&gt;" in words.headline(study)


@pytest.mark.parametrize(
    "model",
    [Model("B", gamma=0.05, sigma=0.01, crossover=1, loci=8), Model("A", gamma=0.1, mu=9, loci=8)],
)
def test_the_notes_are_the_warnings_of_the_library_once_each(model):
    study = finished(Setting(model, population=100))
    with pytest.warns(UserWarning, match=".") as issued:
        frame = side_by_side(model, population=100, replicates=2, seed=1, workers=1)
    notes = re.findall("<li>(.*?).</li>", html.unescape(words.notes(study)))
    reasons = [note.split(": ", 1)[-1] for note in notes]
    assert len(set(reasons)) == len(reasons)
    expected = {str(warning.message).split(": ", 1)[-1] for warning in issued}
    assert set(reasons) == expected
    assert (model.mu > model.loci) == any("mu is above loci" in note for note in notes)
    assert study.distributions().equals(frame)


def test_the_pages_thread_solves_nothing():
    study = finished(Setting(Model("B", gamma=0.1, sigma=0.01, loci=6), population=50))
    called = set()
    sys.setprofile(lambda frame, event, _: called.add(frame.f_code.co_name))
    try:
        words.notes(study), words.answers(study), study.distributions()
    finally:
        sys.setprofile(None)
    assert "warnings" in called
    assert "fixed_point" not in called


def test_a_kept_population_meets_each_change_as_a_simulation_would():
    first = Setting(Model("A", gamma=0.2, loci=8), population=200)
    second = Setting(Model("A", gamma=0.1, loci=8), population=50)
    study = finished(first)
    population, burn_in = study.population, study.comparison.settings[0]["burn_in"]
    while (before := population.next_frame()).time < burn_in + 20:
        pass
    study = finished(second, population)
    population.change(shift=1)
    assert study.population.next_frame().time == before.time
    after = study.population.next_frame()

    run = Simulation(first.model, population=200, seed=1, burn_in=burn_in)
    run.advance(before.time)
    run.enter_epoch(second.model, population=50)
    run.enter_epoch(shift=1)
    run.advance(after.time - before.time)
    assert np.array_equal(after.picture, picture(run.genomes, 8))
    assert after.changes == ((before.time, "Γ = 0.1, N = 50"), (before.time, "shift of 1"))
    assert f"shift of 1 after step {before.time}" in words.history(study)

    study = finished(second._replace(model=Model("asexual", gamma=0.1, loci=8)), population)
    assert study.population is not population
    assert "the asexual model has no rules for sexuals" in words.history(study)


def test_a_population_stays_in_its_band_nineteen_times_in_twenty():
    model = Model("B", gamma=0.1, sigma=0.05, loci=6)
    band = finished(Setting(model, population=1000)).band
    run = Simulation(model, population=1000, seed=1)
    run.advance(2000)
    # These records are many correlation times apart.
    shares = 100 * run.record(200_000, record_every=100).sexual_fraction
    inside, expected = np.mean((band.ends[0] < shares) & (shares < band.ends[1])), 0.9545
    assert abs(inside - expected) < 4 * np.sqrt(expected * (1 - expected) / len(shares))
    assert not band.is_doubted
    assert "finite's share, 95% of the time" in band.words


@pytest.mark.parametrize(
    ("preset", "is_sure"), [("Table II", True), ("Intermittency", False), ("Slow drive", False)]
)
def test_the_band_has_room_over_the_lines_and_is_solid_only_if_sure(preset, is_sure, monkeypatch):
    monkeypatch.setattr(studies, "MOST_REPLICATES", 0)
    study, course = finished(Setting(PRESETS[preset][0])), plots.Course()
    course.show_theory(study)
    course.show_band(study.band)
    course.fit_share()
    (low, high), axis, top = study.band.ends, course.share.y_range, course.share.renderers[-2]
    assert axis.start < low < high < axis.end
    assert (high - low) / (axis.end - axis.start) > (0.1 if preset == "Slow drive" else 0.25)
    assert top.data_source.name == "band"  # only the marks of changes come later
    assert (top.glyph.fill_alpha > 0, not top.glyph.hatch_pattern) == (is_sure, is_sure)
    assert ("guess" not in words.band_key(study, "red")) == is_sure


def test_a_change_is_made_without_a_step_and_has_its_own_row():
    first = Plan(Model("B", gamma=0.2, sigma=0.1, loci=4), population=50, seed=3)
    population = LivePopulation(first)
    start = population.frame
    assert (start.time, start.picture.any()) == (0, False)
    assert population.next_frame(advance=False) is start

    population.change(shift=1)
    population.change(replace(first, population=20))
    course = population.next_frame(advance=False).course()
    shown = course[["time", "asexual_0", "asexual_1", "population", "epoch", "shift"]]
    assert shown.to_numpy().tolist() == [
        [0, 50, 0, 50, 1, 0],
        [0, 0, 50, 50, 2, 1],
        [0, 0, 20, 20, 3, 0],
    ]
    old_columns = list(start.series.to_frame())
    assert list(course)[: len(old_columns)] == old_columns
