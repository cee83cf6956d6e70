"""The paper's twelve figures and six that explain them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from compare._files import strict_json
from compare._files.atomic import write_atomically
from compare._files.rows import csv_of, listed
from compare._points.point import Progress
from compare._render.style import save, styled
from compare._reproduction.figures import distributions, drift, dynamics, explanations, shares
from compare._reproduction.figures.tidy import Recipe
from compare._reproduction.runner import Runner

_PARTS = (shares, distributions, dynamics, explanations, drift)
_ALL = [item for part in _PARTS for item in vars(part).values() if isinstance(item, Recipe)]
RECIPES = {recipe.number: recipe for recipe in sorted(_ALL, key=lambda recipe: recipe.number)}


def chosen(numbers: int | Iterable[int] | None) -> list[Recipe]:
    wanted = listed(RECIPES if numbers is None else numbers)
    for number in wanted:
        if number not in RECIPES:
            raise ValueError(f"figure numbers must be from 1 to {len(RECIPES)}, got {number!r}")
    return [RECIPES[number] for number in dict.fromkeys(wanted)]


def drawn(
    recipes: list[Recipe], runner: Runner, progress: Progress | None = None
) -> Iterator[tuple[Recipe, pd.DataFrame, Figure]]:
    """Each figure with its data. Save it before asking for the next, while the style holds."""
    total, done = sum(recipe.cost for recipe in recipes), 0.0
    for recipe, data in zip(recipes, runner.each([r.data for r in recipes]), strict=True):
        with styled():
            yield recipe, data, recipe.draw(data)
        done += recipe.cost
        if progress:
            progress(done / total)


def save_figures(
    recipes: list[Recipe], runner: Runner, folder: Path, progress: Progress | None = None
) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    for recipe, data, figure in drawn(recipes, runner, progress):
        stem = folder / f"fig{recipe.number:02d}"
        png, pdf, csv, json = (stem.with_suffix(e) for e in (".png", ".pdf", ".csv", ".json"))
        save(figure, png)
        figure.set_layout_engine("none")  # it is laid out now, and that costs a whole drawing
        save(figure, pdf)
        write_atomically(csv, csv_of(data))
        command = f"python -m compare.figures {recipe.number} --seed {runner.seed}"
        provenance = {
            "caption": f"{recipe.title}. {recipe.caption}",
            **strict_json.provenance(command + " --quick" * runner.quick, runner.seed),
            "summary": [],
            "results": data.astype(object).where(data.notna(), None).to_dict("records"),
        }
        write_atomically(json, strict_json.dumps(provenance))
        written += [png, pdf, csv, json]
    return written
