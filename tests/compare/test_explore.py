"""The explorer without a browser: its command, its settings and the work behind the page."""

import html
import http.client
import re
import socket
import sys
import threading
import time
from dataclasses import fields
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

CURVES = {"loci": 2, "survival_curve": (1, 0.9, 1 / 3), "activation_curve": (0, 0.5, 1)}
MATING = {"hereditary": True, "crossover": 0.5, "cuts": "one", "parthenogenesis": 0.1}
LIFE = {"beta": float("inf"), "dominance": 0.25, "offspring": 2, "mitosis": True, "cost": 0.01}
EVERY_RULE = Setting(Model("B", gamma=0.1, sigma=1e-5, **CURVES, **MATING, **LIFE), 50, 2**70)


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


def test_a_port_in_use_gets_one_line(sexevo):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        (line,) = sexevo(f"explore --no-browser --port {port}", status=1).err.splitlines()
    assert str(port) in line


def test_the_environment_opens_it_to_no_other_origin(monkeypatch):
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "*")
    handshake = {"Connection": "Upgrade", "Upgrade": "websocket"}
    handshake |= {"Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "A" * 22 + "=="}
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
        Setting(Model("B", gamma=0.1, sigma=1), population=20),  # the asexuals are lost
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
    assert "lost" in words.notes(study) or summary["status"] != "asexuals_lost"


def test_a_stopped_study_frees_its_threads(monkeypatch):
    monkeypatch.setattr(studies, "_PACING_SECONDS", float("inf"))
    lanes = studies.new_lanes()
    endless = studies.Study(Setting(Model("B", gamma=1e-9, sigma=0.1)), lanes)
    while not endless.running[1]:
        time.sleep(0.01)
    endless.stop()
    assert lanes["simulation"].submit(bool, 1).result(timeout=60)
    assert (endless.running, "montecarlo" in endless.comparison.answers) == (None, False)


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


def test_the_running_population_is_the_first_replicate():
    plan = Plan(Model("A", gamma=0.5), population=200, replicates=1, seed=3)
    (recorded,) = simulate(**vars(plan), record_every=1, warn=False).series
    population = LivePopulation(plan)
    while (frame := population.next_frame()).series.time[0] < recorded.time[0]:
        pass
    assert (frame.series.counts == recorded.counts[frame.series.time - recorded.time[0]]).all()


@pytest.mark.parametrize("flag", ["", "--no-browser"])
def test_the_command_shown_opens_its_setting_and_a_browser_unless_declined(
    sexevo, flag, monkeypatch
):
    async def serve(setting, port, ready):
        others = set(threading.enumerate())
        opened.append(setting)
        ready("here")
        for thread in set(threading.enumerate()) - others:
            thread.join()

    opened = []
    monkeypatch.setattr("compare._explorer.page.serve", serve)
    monkeypatch.setattr("webbrowser.open", opened.append)
    for setting in (EVERY_RULE, Setting(Model("B")), *(Setting(m) for m, _ in PRESETS.values())):
        sexevo(f"{setting.command('explore').removeprefix('sexevo ')} {flag}")
        assert opened == ([setting] if flag else [setting, "here"])
        opened.clear()


def test_the_picture_tells_the_states_of_a_locus_apart_and_keeps_their_proportions():
    drawn = picture(Genomes(asexual=[0b001], sexual=[(0b110, 0b100)]), loci=3)
    assert [[LOCUS_STATES[code] for code in individual] for individual in drawn.T] == [
        ["asexual, mutated", "unmutated", "unmutated"],
        ["unmutated", "sexual, on one strand", "sexual, on both"],
    ]
    drawn = picture(Genomes(asexual=[2**63] * 1000, sexual=[(2**63, 2**63)] * 3000), loci=64)
    assert np.bincount(drawn[-1]).tolist() == [0, PICTURED // 4, 0, 3 * PICTURED // 4]


def test_a_failure_in_a_thread_reaches_the_page(monkeypatch):
    def fail(*args, **options):
        raise RuntimeError("no <engine>")

    monkeypatch.setattr(studies.Point, "solve", fail)
    lanes = studies.new_lanes()
    study = studies.Study(Setting(Model("A")), lanes)
    lanes["theory"].shutdown()
    assert "RuntimeError: no &lt;engine&gt;" in words.headline(study)
