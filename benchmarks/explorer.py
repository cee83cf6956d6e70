"""How soon the explorer's theory follows a slider. Needs Chromium and the browser-test extra."""

import shutil
import statistics
import subprocess
import sys
from typing import Any

from benchmarks.markdown import show

MOVES = 20
CLOSURES = ("pair", "finite")

#: In the page: the milliseconds from a move of the slider until each closure's new line is painted.
_MOVE = """async ([stops, closures]) => {
    const began = performance.now()
    const painted = closures.map((closure) => new Promise((resolve) => {
        const source = Bokeh.documents[0].get_model_by_name("distributions")
        const value = () => source.data[`sexual ${closure}`][1]
        const old = value()
        source.properties.data.change.connect(() => {
            if (!isNaN(value()) && value() != old)
                requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - began)))
        })
    }))
    const slider = document.querySelector(".gamma [type=range]")
    slider.stepUp(stops)
    slider.dispatchEvent(new Event("input"))
    return await Promise.all(painted)
}"""


def _latencies(page: Any, preset: str) -> list[list[float]]:
    """[move][closure], each move made while the simulation of the last one is under way."""
    page.get_by_role("button", name=preset, exact=True).click()
    page.locator("#headline").get_by_text(f"{preset}.").wait_for()
    moves = []
    for move in range(MOVES):
        page.locator("#answers").get_by_text("solving").wait_for(state="detached")
        page.locator("#caption").get_by_text("Step").wait_for()
        moves.append(page.evaluate(_MOVE, [(-1, 1)[move % 2], CLOSURES]))
    return moves


def main() -> None:
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "compare.explore", "--no-browser"]
    rows = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(
                    executable_path=shutil.which("chromium")
                ).new_page()
                page.set_default_timeout(180_000)  # the first run compiles the engine
                page.goto(next(iter(server.stdout or ())).strip())
                for preset in ("Table I", "Table II", "Intermittency"):
                    times = zip(*_latencies(page, preset), strict=True)
                    cells = (f"{statistics.median(t):.0f} / {max(t):.0f}" for t in times)
                    rows.append([preset, *cells])
        finally:
            server.terminate()
    title = f"From a move of Γ's slider to the painted line, ms: median / worst of {MOVES}"
    show(title, ["preset", *CLOSURES], rows)


if __name__ == "__main__":
    main()
