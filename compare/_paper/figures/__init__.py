"""The paper's twelve figures and six that explain them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from compare._files import strict_json
from compare._files.atomic import failure_of, raise_first, write_atomically, write_each
from compare._paper.figures import distributions, drift, dynamics, explanations, shares
from compare._paper.figures.tidy import Draw, Recipe
from compare._paper.runner import Runner
from compare._render.canvas import encoded
from compare._render.style import typeset
from compare._study.point import Progress
from compare._study.rows import csv_pieces, listed, rows_of

T = TypeVar("T")

_PICTURES, _DPI = ("png", "pdf"), 200
_PARTS = (shares, distributions, dynamics, explanations, drift)
_ALL = [item for part in _PARTS for item in vars(part).values() if isinstance(item, Recipe)]
RECIPES = {recipe.number: recipe for recipe in sorted(_ALL, key=lambda recipe: recipe.number)}


def chosen(numbers: int | Iterable[int] | None) -> list[Recipe]:
    wanted = listed(RECIPES if numbers is None else numbers)
    for number in wanted:
        if number not in RECIPES:
            raise ValueError(f"figure numbers must be from 1 to {len(RECIPES)}, got {number!r}")
    return [RECIPES[number] for number in dict.fromkeys(wanted)]


class Drawn(NamedTuple):
    recipe: Recipe
    data: pd.DataFrame
    #: By ending, the content of a file.
    files: dict[str, bytes]
    inches: float  # wide


def drawn(
    recipes: list[Recipe],
    runner: Runner,
    progress: Progress | None,
    endings: tuple[str, ...],
    dpi: int,
) -> Iterator[Drawn]:
    """Each figure in turn, drawn by whichever process is free."""

    def task(recipe: Recipe, runner: Runner) -> Drawn:
        data = recipe.data(runner)
        return Drawn(recipe, data, *runner.elsewhere(_files, recipe.draw, data, endings, dpi))

    return _each(task, recipes, runner, progress)


def _each(
    task: Callable[[Recipe, Runner], T],
    recipes: list[Recipe],
    runner: Runner,
    progress: Progress | None,
) -> Iterator[T]:
    total, done = sum(recipe.cost for recipe in recipes), 0.0
    results = runner.each([partial(task, recipe) for recipe in recipes])
    for result, recipe in zip(results, recipes, strict=True):
        yield result
        done += recipe.cost
        if progress:
            progress(done / total)


def _files(
    draw: Draw, data: pd.DataFrame, endings: tuple[str, ...], dpi: int
) -> tuple[dict[str, bytes], float]:
    figure, files = draw(data), {}
    typeset(figure)
    for ending in endings:
        files[ending] = encoded(figure, ending, dpi)
        figure.set_layout_engine("none")  # it is laid out now, and that costs a whole drawing
    return files, figure.get_figwidth()


def save_figures(
    recipes: list[Recipe], runner: Runner, folder: Path, progress: Progress | None = None
) -> list[Path]:
    """A figure that cannot be computed, drawn or written costs no other its files."""
    folder.mkdir(parents=True, exist_ok=True)

    def task(recipe: Recipe, runner: Runner) -> Exception | None:
        return failure_of(partial(_save, recipe, runner, folder))

    raise_first(_each(task, recipes, runner, progress))
    return [_path(folder, recipe, end) for recipe in recipes for end in (*_PICTURES, "csv", "json")]


def _path(folder: Path, recipe: Recipe, ending: str) -> Path:
    return folder / f"fig{recipe.number:02d}.{ending}"


def _save(recipe: Recipe, runner: Runner, folder: Path) -> None:
    data = recipe.data(runner)
    command = f"python -m compare.figures {recipe.number} --seed {runner.seed}"
    provenance = {
        "caption": f"{recipe.title}. {recipe.caption}",
        **strict_json.provenance(command + " --quick" * runner.quick, runner.seed),
        "summary": [],
    }

    def writes(files: Mapping[str, bytes | Iterable[str]]) -> list[Callable[[], None]]:
        return [partial(write_atomically, _path(folder, recipe, end), files[end]) for end in files]

    def pictures() -> None:
        write_each(writes(runner.elsewhere(_files, recipe.draw, data, _PICTURES, _DPI)[0]))

    numbers = {"csv": csv_pieces([data]), "json": strict_json.pieces(provenance, rows_of(data))}
    write_each([*writes(numbers), pictures])
