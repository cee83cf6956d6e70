"""The explorer's controls, buttons and layout, in Chromium."""

import re
import signal

import pytest
from browsing import NEEDS_BROWSER, View, running

from compare._explorer.setting import CONTROLS
from meanfield import Model, fixed_point, spread

pytestmark = NEEDS_BROWSER

#: The cells whose text reaches out of them, and whether the table or the page scrolls sideways.
OVERFLOWS = """() => [...document.querySelectorAll("#answers :is(td, th), #answers, html")]
    .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText.slice(0, 40))"""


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
