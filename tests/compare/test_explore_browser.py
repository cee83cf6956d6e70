"""The explorer as a student meets it: its numbers, files, connection and controls."""

import io
import math
import os
import re
import signal
import time
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import pytest
from browsing import NEEDS_BROWSER, Relay, View, running

from compare import paper
from compare._explorer.setting import CONTROLS, PRESETS, Setting
from meanfield import CLOSURES, Model, fixed_point, spread

pytestmark = NEEDS_BROWSER


#: The cells whose text reaches out of them, and whether the table or the page scrolls sideways.
OVERFLOWS = """() => [...document.querySelectorAll("#answers :is(td, th), #answers, html")]
    .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText.slice(0, 40))"""


#: Keeps the closure's line and the simulation's bars, each time that the bars are drawn.
WATCH = """() => {
    const table = Bokeh.documents[0].get_model_by_name("distributions")
    const drawn = (name) => [...table.data[`sexual ${name}`]].filter(Number.isFinite)
    window.drawings = []
    table.properties.data.change.connect(() => drawings.push([drawn("pair"), drawn("simulation")]))
}"""


def test_the_page_is_whole_and_asks_only_its_own_server(view):
    first = view.step()
    view.expect(view.page.locator("#caption")).not_to_contain_text(first)
    assert len(view.plotted("time", "course")) > 1
    assert view.plotted("loci", "picture") == [15]
    for name in CONTROLS:
        view.expect(view.page.locator(f"aside .{name}")).to_be_visible()
    assert {urlsplit(url).scheme for url in view.requests} == {"http", "ws"}
    assert view.faults == []


def test_a_slider_moves_the_theory_while_the_simulation_refines_behind_it(view):
    view.type("population", "5000")
    view.shows("commands", "--population 5000")
    view.shows("answers", "refining")
    view.page.evaluate(WATCH)
    view.slider("mu").press("ArrowLeft")
    view.expect(view.box("mu")).to_have_value("3.5")
    view.shows("commands", re.compile(r"--mu 3.5 .* --replicates (8|16|32|64)"))

    theory = pytest.approx(100 * fixed_point(Model("A", gamma=0.01, mu=3.5), closure="pair").sexual)
    bars = [bars for line, bars in view.page.evaluate("drawings") if line == theory]
    assert len(set(map(tuple, bars))) >= 3  # the theory stood while the bars came and changed
    assert view.plotted("sexual pair") == theory


def test_each_preset_sets_the_controls_and_shows_its_regime(view):
    for name, (model, _) in PRESETS.items():
        setting = Setting(model)
        view.press(name)
        view.shows("headline", f"{name}.")
        view.shows("commands", setting.command("explore"))
        view.expect(view.box("gamma")).to_have_value(setting.texts["gamma"])
        point = fixed_point(model, closure="pair")
        assert view.plotted("asexual pair") == pytest.approx(100 * point.asexual)
        printed = [c.sexual for c in paper.TABLE_CASES if c.model == model]
        assert view.plotted("sexual published") == [float(x) for row in printed for x in row]

    view.shows("caption", re.compile(r"Step [1-9]\d\d\."))
    swings = pd.Series(view.plotted("asexual", "course")).diff().tail(20)
    assert (swings * swings.shift()).max() < 0  # period 2: up and down by turns


def test_a_dragged_slider_ends_where_it_is_let_go(view):
    handle = view.slider("beta")
    handle.hover()
    view.page.mouse.down()
    view.page.mouse.move(400, handle.bounding_box()["y"], steps=20)
    view.page.mouse.up()
    view.shows("commands", "--beta inf")
    view.expect(view.box("beta")).to_have_value("inf")
    point = fixed_point(Model("A", gamma=0.01, beta=math.inf), closure="pool")
    assert view.plotted("sexual pool") == pytest.approx(100 * point.sexual)


def test_a_life_cycle_control_changes_the_model(view):
    view.slider("offspring").press("ArrowRight")
    view.shows("commands", "--offspring 2")
    point = fixed_point(Model("A", gamma=0.01, offspring=2), closure="pair")
    assert view.plotted("sexual pair") == pytest.approx(100 * point.sexual)
    view.shows("notes", "does not cover offspring")
    view.choose("asexual")
    view.expect(view.box("offspring")).to_be_disabled()
    view.shows("commands", "--strategy asexual --gamma 0.01 --seed")


def test_bad_and_costly_settings_get_a_message_and_the_page_recovers(view):
    for name, text, message, good in [
        ("gamma", "2", "got 2", "0.01"),
        ("population", "<b>many", "got '<b>many'", "1000"),
        ("survival_curve", "1, 0.5", "survival_curve must be 16 probabilities", ""),
        ("population", "1e8", "Too costly for this page: N is above", "1000"),
        ("loci", "64", "Too costly for this page: L is above", "15"),
    ]:
        view.type(name, text)
        view.expect(view.page.get_by_role("alert")).to_contain_text(message)
        view.type(name, good)
        view.shows("headline", "Table I.")
    view.press("Intermittency")
    view.shows("headline", "Intermittency.")
    view.type("gamma", "1e-9")
    view.shows("headline", "Too costly for this page: one replicate would take")
    assert view.plotted("sexual pair")
    view.press("Table I")
    view.shows("answers", "±")


def test_the_command_shown_repeats_the_csv_and_the_plots(view, sexevo):
    view.choose("B")
    for name, text in {"population": "200", "sigma": "0.003", "seed": "7"}.items():
        view.type(name, text)
    view.shows("commands", "--seed 7 --replicates 64")
    view.expect(view.page.locator("#answers")).not_to_contain_text("solving")
    saved = view.csv("Distributions as CSV")

    command = view.page.locator("#commands code").first.inner_text()
    printed = sexevo(command.removeprefix("sexevo ") + " --format csv").out
    repeated = pd.read_csv(io.StringIO(printed))
    assert Path("view.png").stat().st_size
    assert set(saved.source) == {*CLOSURES, "montecarlo"}
    columns = ["strategy", "gamma", "sigma", "source", "kind", "m", "percent", "stderr"]
    pd.testing.assert_frame_equal(saved[columns], repeated[columns], rtol=1e-8)
    bars = saved.query("source == 'montecarlo' and kind == 'sexual'")
    assert view.plotted("sexual simulation") == pytest.approx(bars.percent.tolist())


def test_it_listens_on_localhost_only_and_stops_on_ctrl_c(browser):
    import psutil

    with running("--population", "100000") as (process, address), browser.new_page() as page:
        view = View(page, address)
        view.step()
        sockets = psutil.Process(process.pid).net_connections()
        assert {end.ip for s in sockets for end in (s.laddr, s.raddr) if end} == {"127.0.0.1"}
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 130
        assert process.stderr.read().splitlines()[1:] == ["sexevo explore: interrupted"]
        with pytest.raises(ProcessLookupError, match="No such process"):
            os.killpg(process.pid, 0)
        view.shows(
            "lost",
            f"has stopped, run: sexevo explore --no-browser --port {urlsplit(address).port}",
        )


def test_a_file_asked_for_at_once_waits_for_every_source_and_has_their_notes(view):
    view.type("gamma", "0.1")
    view.box("population").fill("100")  # the click enters it
    saved = view.csv("Distributions as CSV")
    assert set(saved.dropna(subset="percent").source) == {*CLOSURES, "montecarlo"}
    assert (set(saved.gamma), set(saved.population)) == ({0.1}, {100})
    assert saved.replicates.min() >= 8
    view.expect(view.page.locator("#saving-reply")).to_be_empty()
    for source, code in [("pool", "pool_pairing"), ("pair", "few_mates")]:
        assert saved[saved.source == source].note_codes.str.contains(code).all()
    view.shows("notes", saved[saved.source == "pair"].note.iloc[0])


def test_the_population_outlives_a_short_drop_of_a_tunnel_and_the_setting_a_long_one(
    browser, address
):
    with Relay(address) as relay, browser.new_page() as page:

        def drop(seconds, population):
            relay.is_up = False
            view.expect(page.locator("#lost")).to_be_visible()
            view.type("population", population)
            time.sleep(seconds)
            relay.is_up = True
            view.shows("commands", f"--gamma 0.1 --loci 6 --population {population} ")
            view.expect(page.locator("#lost")).to_be_hidden()

        view = View(page, f"{relay.address}?gamma=0.1&population=100&loci=6")
        step = view.pause()
        view.box("keep").check()
        drop(1, "50")
        view.shows("history", f"shift of 1 after step {step:,.0f}; N = 50 after step {step:,.0f}.")
        assert view.plotted("time", "borders") == [step, step]

        drop(18, "70")  # the server looks every 2 s for what it has kept for 15 s
        view.shows("caption", "Step 0.")
        view.expect(page.locator("#history")).not_to_contain_text("shift of 1")
        view.press("Pause")
        view.shows("caption", re.compile("Step [1-9]"))
        view.expect(page.locator("main canvas").first).to_be_visible()


def test_the_page_returns_to_its_setting_when_the_explorer_is_started_again(browser):
    with browser.new_page(viewport={"width": 700, "height": 700}) as page:
        with running() as (_, address):
            view = View(page, address)
            view.choose("B")
            view.slider("activation_curve").press("ArrowRight")
            view.type("cost", "0.002")
            view.shows("commands", re.compile("--activation-curve 0,1,1.* --cost 0.002"))
        view.expect(page.locator("#lost")).to_be_visible()
        view.type("mu", "3")  # while nobody listens
        page.locator("#commands").scroll_into_view_if_needed()
        view.expect(page.get_by_role("alert")).to_be_in_viewport(ratio=1)
        view.shows("lost", "applies what you edit")
        view.expect(page.get_by_role("button", name="Course as CSV")).to_be_disabled()
        with running("--port", str(urlsplit(address).port)):
            view.shows("commands", re.compile("--mu 3 --activation-curve 0,1,1.* --cost 0.002"))
            view.expect(page.locator("#lost")).to_be_hidden()
            view.expect(view.box("cost")).to_have_value("0.002")
            page.goto(f"{address}?gamma=2")
            view.shows("headline", "In the address, gamma must be")


def test_no_edit_is_lost_while_the_explorer_is_slow_to_reply(browser):
    with running() as (process, address), browser.new_page() as page:
        view = View(page, address)
        process.send_signal(signal.SIGSTOP)
        view.choose("B")
        view.slider("activation_curve").press("ArrowRight")
        view.slider("gamma").press("ArrowRight")
        view.box("gamma").fill("0.123")  # not entered yet when the replies arrive
        process.send_signal(signal.SIGCONT)
        view.shows("commands", re.compile(r"B --gamma 0.015 .*--activation-curve 0,1,1"))
        view.box("gamma").press("Enter")
        view.shows("commands", "--gamma 0.123")


def test_a_message_names_the_fault_and_stands_at_its_box(view):
    view.page.set_viewport_size({"width": 600, "height": 500})
    for name, text, message, good in [
        ("gamma", "0,01", "got '0,01'", "0.01"),
        ("population", "1,000", "got '1,000'", "1000"),
        ("seed", "", "seed must be a whole number of at least 0, got", "1"),
        ("loci", "30", "L is above 24", "15"),
    ]:
        view.type(name, text)
        view.shows(f"{name}-fault", message)
        box, fault = view.box(name), view.page.locator(f"#{name}-fault")
        assert 0 < fault.bounding_box()["y"] - box.bounding_box()["y"] < 60
        view.expect(box).to_have_attribute("aria-invalid", "true")
        view.type(name, good)
        view.expect(fault).to_be_empty()


@pytest.mark.parametrize("preset", ["Table I", "Period 2"])
def test_the_table_overprints_at_no_width(view, preset):
    view.press(preset)
    view.shows("headline", preset)
    view.shows("answers", "64 replicates")
    for width in (400, 600, 760, 768, 800, 840, 1000, 1101, 1150, 1200, 1250, 1366, 1920):
        view.page.set_viewport_size({"width": width, "height": 900})
        view.page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
        assert view.page.evaluate(OVERFLOWS) == [], width


def test_a_plot_is_in_view_while_any_slider_moves_in_a_narrow_window(view):
    view.press("Pause")
    plot = view.page.locator(".two .bk-Figure").first
    for width in (760, 400):
        view.page.set_viewport_size({"width": width, "height": 800})
        for name in ("population", "cost"):  # the first and the last
            view.slider(name).focus()
            view.expect(view.slider(name)).to_be_in_viewport()
            view.expect(plot).to_be_in_viewport(ratio=0.9)
            box, tray = plot.bounding_box(), view.page.locator("aside").bounding_box()
            assert box["y"] + box["height"] < tray["y"]


def test_a_paused_population_shows_each_change_at_once(view):
    step = view.pause()
    before = view.genomes()
    view.press("Shift the environment")
    view.shows("history", f"after step {step:,.0f}; shift of 1 after step {step:,.0f}.")
    assert (view.genomes() != before).any(axis=1).sum() == 1  # locus

    view.box("keep").check()
    view.type("population", "300")
    view.shows("history", f"N = 300 after step {step:,.0f}.")

    view.press("Intermittency")
    view.shows("headline", "Intermittency.")
    view.shows("caption", "Step 0.")
    assert view.plotted("time", "course") == [0]


def test_restart_shows_the_unmutated_genomes(view):
    view.shows("caption", re.compile("Step [1-9]"))
    view.page.evaluate("""() => {
        const table = Bokeh.documents[0].get_model_by_name("picture")
        window.unmutated = false
        table.properties.data.change.connect(() => {
            unmutated ||= table.data.image[0]?.every((state) => state == 0)
        })
    }""")
    view.press("Restart")
    view.page.wait_for_function("unmutated")
    view.shows("caption", re.compile("Step [1-9]"))


def test_the_level_lines_and_the_predicted_band_have_keys(view):
    view.shows("share-key", re.compile(r"steady:\s*pool\s+pair\s+finite"))
    view.shows("band", "only a guess")
    view.type("gamma", "0.1")
    view.shows("band", re.compile(r"within 2.6 points of finite's share, 95% of the time.$"))
    view.shows("commands", "--gamma 0.1 ")
    model = Model("A", gamma=0.1)
    share = fixed_point(model, closure="finite", population=1000).sexual_fraction
    width = 2 * spread(model, population=1000).sexual_fraction_sd
    ends = view.plotted("low", "band") + view.plotted("high", "band")
    assert ends == pytest.approx([100 * (share - width), 100 * (share + width)])

    view.press("Period 2")
    view.shows("band", re.compile("No predicted band: .* marginal"))
    assert view.plotted("low", "band") == []


def test_every_input_has_a_name_and_help_that_needs_no_mouse(view):
    view.choose("B")
    for control in CONTROLS.values():
        role = "checkbox" if control["is_checkbox"] else "textbox"
        for each in ["radiogroup" if control["choices"] else role, "slider"][
            : 1 + any(control["stops"])
        ]:
            named = view.page.get_by_role(each, name=control["title"], exact=True)
            view.expect(named).to_have_accessible_description(control["meaning"])
    view.expect(view.slider("gamma")).to_have_attribute("aria-valuetext", "0.01")

    help_shown = view.page.locator(".help:visible")
    view.page.keyboard.press("Tab")
    view.expect(help_shown).to_have_text("every sexual mates in every step")


def test_the_activation_sliders_curve_follows_l_and_a_typed_curve_does_not(view):
    view.choose("B")
    view.slider("activation_curve").fill("3")
    for loci, curve in [("4", "0,0,0,1,1"), ("2", "0,0,0"), ("5", "0,0,0,1,1,1")]:
        view.type("loci", loci)
        view.shows("commands", f"--loci {loci} --activation-curve {curve} ")
    view.type("activation_curve", "0,0,0.5,1,1,1")
    view.type("loci", "6")
    view.shows("activation_curve-fault", "must be 7 probabilities")
    view.expect(view.box("activation_curve")).to_have_value("0,0,0.5,1,1,1")


def test_the_saved_course_has_its_settings_and_shifts(view):
    step = view.pause()
    view.box("keep").check()
    view.type("gamma", "0.02")
    view.shows("history", "Γ = 0.02")
    saved = view.csv("Course as CSV")
    last = saved[["time", "gamma", "epoch", "shift"]].tail(2).to_numpy().tolist()
    assert last == [[step, 0.01, 2, 1], [step, 0.02, 3, 0]]
    assert saved.loc[0, ["strategy", "population", "seed", "epoch"]].tolist() == ["A", 1000, 1, 1]


def test_word_that_the_run_has_not_started_goes_when_it_starts(view):
    view.page.evaluate("""() => {
        const reply = document.getElementById("running-reply")
        const keep = () => window.said ||= reply.innerText
        new MutationObserver(keep).observe(reply, {childList: true})
    }""")
    view.press("Pause")
    seeds = iter(range(2, 12))
    while not view.page.evaluate("window.said"):  # the run may start before the page is drawn
        seed = str(next(seeds))
        view.box("seed").fill(seed)
        view.press("Shift the environment")
        view.shows("commands", f"--seed {seed} --replicates")
    assert "not started" in view.page.evaluate("said")
    view.step()
    view.expect(view.page.locator("#running-reply")).to_be_empty()


def test_a_button_that_can_do_nothing_says_why(view):
    view.type("loci", "30")
    view.press("Course as CSV")
    view.shows("saving-reply", "Nothing to save: this page runs no population at this setting.")
    view.press("Distributions as CSV")
    view.shows("saving-reply", "Nothing to save: this page has no answer")
    view.choose("B")
    for name, text in {"sigma": "1", "population": "20", "gamma": "0.1", "loci": "15"}.items():
        view.type(name, text)
    view.shows("commands", "--gamma 0.1 --sigma 1 --population 20")
    view.shows("caption", "The run ended")
    view.expect(view.page.locator("#saving-reply")).to_be_empty()
    view.press("Shift the environment")
    view.shows("running-reply", "Nothing to shift: the run has ended.")


def test_a_paused_course_is_saved_as_it_is_drawn(view):
    view.pause()
    saved = view.csv("Course as CSV")
    assert saved.time.tolist() == view.plotted("time", "course")
    assert view.plotted("share", "course") == pytest.approx(100 * saved.sexual_fraction)
