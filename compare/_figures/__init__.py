"""The paper's twelve figures and four that explain them."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from compare import _json
from compare._comparison import Progress
from compare._documents import csv_of
from compare._figures import distributions, dynamics, explanations, shares
from compare._figures.common import Recipe
from compare._files import check_writable, write_atomically
from compare._lab import Lab
from compare._rows import listed
from compare._style import save, styled
from compare._version import versions

_ALL = (*shares.RECIPES, *distributions.RECIPES, *dynamics.RECIPES, *explanations.RECIPES)
RECIPES = {recipe.number: recipe for recipe in sorted(_ALL, key=lambda recipe: recipe.number)}


def chosen(numbers: int | Iterable[int] | None) -> list[Recipe]:
    wanted = listed(RECIPES if numbers is None else numbers)
    for number in wanted:
        if number not in RECIPES:
            raise ValueError(f"figure numbers must be from 1 to {len(RECIPES)}, got {number!r}")
    return [RECIPES[number] for number in dict.fromkeys(wanted)]


def drawn(
    recipes: list[Recipe], lab: Lab, progress: Progress | None = None
) -> Iterator[tuple[Recipe, pd.DataFrame, Figure]]:
    """Each figure with its data. Save it before asking for the next, while the style holds."""
    total, done = sum(recipe.cost for recipe in recipes), 0.0
    for recipe in recipes:
        data = recipe.data(lab)
        with styled():
            yield recipe, data, recipe.draw(data)
        done += recipe.cost
        if progress:
            progress(done / total)


def save_figures(
    recipes: list[Recipe], lab: Lab, folder: Path, progress: Progress | None = None
) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    for recipe, data, figure in drawn(recipes, lab, progress):
        stem = folder / f"fig{recipe.number:02d}"
        png, pdf, csv, json = (stem.with_suffix(e) for e in (".png", ".pdf", ".csv", ".json"))
        save(figure, png)
        save(figure, pdf)
        write_atomically(csv, csv_of(data))
        command = f"python -m compare.figures {recipe.number} --seed {lab.seed}"
        provenance = {
            "caption": f"{recipe.title}. {recipe.caption}",
            "command": command + " --quick" * lab.quick,
            "seed": lab.seed,
            "versions": versions(),
            "summary": [],
            "results": data.astype(object).where(data.notna(), None).to_dict("records"),
        }
        write_atomically(json, _json.dumps(provenance))
        written += [png, pdf, csv, json]
    return written


def draw_figures(
    numbers: int | Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str],
    quick: bool = False,
    seed: int | None = None,
    workers: int | None = None,
) -> list[Path]:
    """Compute figures `numbers` (by default all 16) into the folder `out`; return the files.

    Each gets a PNG, a PDF, its data as CSV, and a JSON with its caption and provenance.
    """
    recipes, lab = chosen(numbers), Lab(quick=quick, seed=seed, workers=workers)
    return save_figures(recipes, lab, check_writable("out", out, folder=True))
