"""The paper's twelve figures and six that explain them."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from compare._paper.figures import explanations, published  # noqa: F401  (they fill RECIPES)
from compare._paper.figures.recipe import RECIPES, Draw, Recipe
from compare._paper.runner import Runner, attempt
from compare._plot.style import encoded, styled
from compare._study.files import write_each
from compare._study.rows import csv_pieces, json_pieces, listed, provenance
from montecarlo._work.jobs import Progress
from montecarlo._work.storing import write_atomically

_PICTURES, _DPI = ("png", "pdf"), 200


def chosen(numbers: int | Iterable[int] | None) -> list[Recipe]:
    wanted = listed(sorted(RECIPES) if numbers is None else numbers)
    for number in wanted:
        if number not in RECIPES:
            raise ValueError(f"figure numbers must be from 1 to {len(RECIPES)}, got {number!r}")
    return [RECIPES[number] for number in dict.fromkeys(wanted)]


@styled()
def drawn(
    draw: Draw, data: pd.DataFrame, endings: Iterable[str], dpi: int
) -> tuple[dict[str, bytes], float]:
    """By ending, the content of a file; and the width in inches."""
    figure, files = draw(data).finished(), {}
    for ending in endings:
        files[ending] = encoded(figure, ending, dpi)
        figure.set_layout_engine("none")  # it is laid out now, and that costs a whole drawing
    return files, figure.get_figwidth()


def save_figures(
    recipes: list[Recipe], runner: Runner, folder: Path, progress: Progress | None = None
) -> list[Path]:
    """A figure that cannot be computed, drawn or written costs no other its files."""

    def task(recipe: Recipe, runner: Runner) -> Callable[[], None]:
        return attempt(Future(), partial(_save, recipe, runner, folder))

    write_each(runner.each({partial(task, recipe): recipe.cost for recipe in recipes}, progress))
    return files_of(recipes, folder)


def files_of(recipes: list[Recipe], folder: Path) -> list[Path]:
    return [_path(folder, recipe, end) for recipe in recipes for end in (*_PICTURES, "csv", "json")]


def _path(folder: Path, recipe: Recipe, ending: str) -> Path:
    return folder / f"fig{recipe.number:02d}.{ending}"


def _save(recipe: Recipe, runner: Runner, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    data = recipe.data(runner)
    command = f"python -m compare.figures {recipe.number} --seed {runner.seed}"
    record = {
        "caption": f"{recipe.title}. {recipe.caption}",
        **provenance(command + " --quick" * runner.quick, runner.seed),
        "summary": [],
    }

    def write(files: dict[str, Any]) -> None:
        write_each(partial(write_atomically, _path(folder, recipe, e), files[e]) for e in files)

    numbers = {"csv": csv_pieces([data]), "json": json_pieces(record, data)}
    drawing = drawn, recipe.draw, data, _PICTURES, _DPI
    write_each([lambda: write(numbers), lambda: write(runner.elsewhere([drawing])[0][0])])
