"""The public functions that put a question to the closures and to the simulation."""

import itertools
import reprlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from difflib import get_close_matches
from typing import Any

import pandas as pd

from compare._study.contests import Match
from compare._study.course import History
from compare._study.quantities import checked_show
from compare._study.question import checked_closures, checked_grid, solved
from compare._study.rows import Row, listed, rows_of
from compare._study.steady import PARAMETERS, GridPoint, Point
from compare._study.study import Out, carry_out
from compare._study.table import Comparison
from meanfield import Epoch, Model, State
from montecarlo import Genomes, ReferenceSimulation, Seed
from montecarlo._questions import distinct_rules, with_plan_options
from montecarlo._work.jobs import Progress

#: The options of a run of which a sweep takes lists.
_AXES = ("population", "shift_every", "engine", "conversion_steps")


@with_plan_options
def side_by_side(
    model: Model,
    *,
    closures: str | Iterable[str] | None = None,
    simulation: bool = True,
    spread: bool = False,
    seed: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: Out = None,
    progress: Progress | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The closures and the simulation, with one row per source, kind and m.

    `z` and `total_variation` are a closure's distance from the simulation. A source without a valid
    answer has one row, whose `status` and `note` give the reason. Each reason to distrust a source
    is in its `note`, and is also issued as a `UserWarning`.

    Args:
        model: the model.
        closures: those wanted, of "pool", "pair" and "finite"; by default all.
        simulation: False leaves it out.
        spread: whether `pair` and the simulation also give `sd`, `sexual_percent_sd` and
            `correlation_time`: how far one population strays from the mean, and for how long.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from; by
            default a new one, or that of the folder.
        workers: the cores to use. They never change the result.
        executor: any `concurrent.futures` executor, in place of those cores.
        out: a folder that gets the replicates as they finish, and then the tables. A later call
            runs only the replicates and closures that it lacks.
        progress: called ten times a second with the fraction of the remaining work that is done.
        **options: the other options of a `montecarlo.Plan`, such as `population`, `precision` and
            `start`. With `engine`, the simulation follows a rule of one's own, and the closures
            do not.

    Examples:
        >>> frame = side_by_side(Model("A", gamma=0.1), closures="finite", seed=1)
        >>> frame.groupby("source").sexual_percent.first().round(-1).to_dict()
        {'finite': 70.0, 'montecarlo': 70.0}
    """
    options |= {"seed": 0, "record_every": getattr(out, "record_every", None)}
    point = Point.of(model, simulation=simulation, closures=closures, spread=spread, **options)
    return carry_out([point], seed, out, (workers, executor, progress))


@with_plan_options
def run_sweep(
    models: Iterable[Model] | pd.DataFrame,
    *,
    closures: str | Iterable[str] | None = None,
    simulation: bool = True,
    spread: bool = False,
    seed: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: Out = None,
    progress: Progress | None = None,
    show: str | Iterable[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The rows of `side_by_side` for every model at every population, in that order.

    Each point has its own seed, derived from `seed` and its parameters; `frame.attrs["seed"]` is
    the sweep's. A point that fails is recorded in `status` and `note`, and the rest go on.

    Args:
        models: the models, or a DataFrame with a row for each, as `Model.from_row` reads it. Its
            columns `population`, `shift_every` and `conversion_steps` count too, unless that
            argument is given. Rows that agree in all of these are one point.
        closures: as for `side_by_side`.
        simulation: as there.
        spread: as there.
        seed: as there.
        workers: as there.
        executor: as there.
        out: a folder that gets the points and replicates as they finish, then the tables and a
            plot. A later call runs only the points, replicates and closures that it lacks.
        progress: as for `side_by_side`.
        show: the quantities for the folder's plot, such as "load". The rows have them all anyway.
        **options: the other options of a `montecarlo.Plan`, such as `precision` and `start`.
            `population`, `conversion_steps`, `shift_every` and `engine` may be lists, and are then
            further axes of the grid. In a list, None is a run without that option.

    Examples:
        >>> models = [Model("A", gamma=0.1, beta=beta) for beta in (2, 10)]
        >>> frame = run_sweep(models, closures="pair", simulation=False)
        >>> frame.groupby("beta").sexual_percent.first().round().is_monotonic_increasing
        True
    """
    shown = checked_show(show)
    grid = checked_grid("models times populations", _grid(models, options))
    options |= {"closures": checked_closures(closures), "simulation": simulation, "spread": spread}
    asexual = [getattr(model, "strategy", None) == "asexual" for model, _ in grid]
    if not all(asexual) and any(own["conversion_steps"] is not None for _, own in grid):
        # In a grid over strategies, conversion is switched off only for those that have it.
        for _, own in itertools.compress(grid, asexual):
            own["conversion_steps"] = None
        grid = list({(model, *own.values()): (model, own) for model, own in grid}.values())
    points = [GridPoint.of(model, seed=0, **options | own) for model, own in grid]
    return carry_out(points, seed, out, (workers, executor, progress), shown, tolerant=True)


def _grid(models: Iterable[Model] | pd.DataFrame, options: Row) -> Iterator[tuple[Model, Row]]:
    """Each model with each combination of the axes among `options`."""
    axes = {name: listed(options.get(name)) for name in _AXES}
    axes["engine"] = distinct_rules(axes["engine"])
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a list of Models, got {reprlib.repr(models)}")
    rows = _rows(models, options) if isinstance(models, pd.DataFrame) else ((m, {}) for m in models)
    for model, own in rows:
        for values in itertools.product(*axes.values()):
            yield model, dict(zip(axes, values, strict=True)) | own


def _rows(frame: pd.DataFrame, options: Row) -> Iterable[tuple[Model, Row]]:
    sizes = [name for name in _AXES if name != "engine" and options.get(name) is None]
    absent = [name for name in (*PARAMETERS, *_AXES) if name not in frame]
    for column in map(str, frame.columns.difference([*PARAMETERS, *_AXES])):
        for meant in get_close_matches(column.lower(), absent, n=1, cutoff=0.8):
            raise ValueError(f"models must name its column {meant!r} so, got {column!r}")
    found = {}
    for number, row in zip(frame.index, rows_of(frame), strict=True):
        try:
            cells = {
                name: row[name] for name in sizes if pd.notna(row.get(name)) and row[name] != ""
            }
            own = {
                n: int(x) if isinstance(x, float) and x.is_integer() else x
                for n, x in cells.items()
            }
            model = Model.from_row(row)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{error}, in row {number!r} of models") from None
        found[model, *own.items()] = model, own
    return found.values()


def over_time(
    history: Iterable[Epoch],
    *,
    closures: str | Iterable[str] | None = None,
    simulation: bool = True,
    replicates: int = 100,
    record_every: int | None = None,
    start: State | Genomes | None = None,
    engine: type[ReferenceSimulation] | None = None,
    survey: bool | None = None,
    spread: bool = False,
    seed: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: Out = None,
    progress: Progress | None = None,
    show: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """The closures and the mean of many simulations in time, one row per source, time, kind and m.

    The columns are those of `side_by_side` that apply, with `time` and `epoch`. The simulation's
    rows are means over the replicates still `running`; a `stderr` is the error of that mean, and an
    `sd` the spread between replicates. `z` and `total_variation` are a closure's distance from it,
    and `note` has the reasons to distrust it. At a time when a source has no valid answer it has
    one row, whose `status` and `note` say why. Each note is also issued as a `UserWarning`.

    Args:
        history: a list of `Epoch`. There is no burn-in, unless its first epoch is one.
        closures: those wanted, of "pool", "pair" and "finite"; by default all. They leap over
            steps in which little changes, and stay within 0.05 points of plain steps.
        simulation: False leaves it out.
        replicates: independent populations. Without a folder, memory does not grow with them.
        record_every: steps between records; by default enough for about 200. Step 0 and each
            epoch's last are always recorded.
        start: a `State`, from which each replicate draws its own individuals, or `Genomes`, whose
            number is then N. By default all are asexual and wild type.
        engine: a subclass of `ReferenceSimulation` to simulate with. The closures show the model
            without its rule, and each of its traits has a column, such as `trait_age`.
        survey: whether the simulation measures the load, the heterozygosity and the like, which
            takes a pass over all genomes at each record. By default it does, up to 1,000 records.
        spread: whether `pair` also predicts `sd` and `sexual_percent_sd`, up to the first shift.
            It leaps, and is within 1% of the largest of them, as in `meanfield.spread_history`.
        seed: as for `side_by_side`. The integer is in the column `seed`.
        workers: as there.
        executor: as there.
        out: as there, and the folder also gets a plot.
        progress: as there.
        show: the quantities for that plot, such as "load". They turn the `survey` on.

    Examples:
        >>> history = [
        ...     Epoch(Model("A", gamma=0.05), steps=600, population=500),
        ...     Epoch(steps=200, population=40),
        ... ]
        >>> frame = over_time(history, closures="finite", record_every=200, seed=1)
        >>> shares = frame.pivot_table("sexual_percent", "time", "source")
        >>> shares.loc[[600, 800]].round(-1).to_dict("list")
        {'finite': [70.0, 60.0], 'montecarlo': [70.0, 60.0]}
    """
    shown = checked_show(show, in_time=True)
    course = History.of(
        history,
        closures=closures,
        simulation=simulation,
        replicates=replicates,
        record_every=record_every,
        start=start,
        engine=engine,
        survey=True if shown and survey is None else survey,
        spread=spread,
    )
    return carry_out([course], seed, out, (workers, executor, progress), shown)


def contest(
    resident: Model | Iterable[Model] | Iterable[tuple[Model, Model]],
    mutant: Model | Iterable[Model] | None = None,
    *,
    population: int | Iterable[int] = 1000,
    mutants: int | Iterable[int] = 1,
    heterozygous: bool | Iterable[bool] = False,
    shift_every: int | Iterable[int | None] | None = None,
    engine: type[ReferenceSimulation] | Iterable[type[ReferenceSimulation] | None] | None = None,
    trials: int = 1000,
    burn_in: int | None = None,
    transient: int | None = None,
    max_steps: int | None = None,
    simulation: bool = True,
    seed: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: Out = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Whether a mutant strategy spreads among a resident one, with a row for each pair and source.

    The source "pair" gives the `invasion_rate` and the `settled_frequency`. "montecarlo" gives the
    counts `fixed`, `lost` and `undecided`, the share `fixation` with its standard error and 95%
    interval, and the `fixation_time`. `neutral` is the chance that a mere marker fixes. If `status`
    is not "ok", `note` says why, and so does a `UserWarning`. The rules of a contest are our own.

    Where diploids can take over, the `settled_frequency` of a mutant that spreads takes about a
    second. More than 20 contests without a simulation leave those cells empty.

    Args:
        resident: a model, or a list of them; or a list of (resident, mutant), to name each pair.
        mutant: a model or a list; by default each resident meets every other. Two that meet may
            differ only in `strategy`, `hereditary`, `sigma`, `activation_curve`, `gamma`,
            `crossover` and `parthenogenesis`.
        population: N, or several.
        mutants: the individuals who get the mutant's allele at the start of a trial, or several
            such numbers.
        heterozygous: whether a chosen diploid gets the allele on one strand only; or a list.
        shift_every: one locus shifts every so many steps; or a list, in which None is never. The
            theories need a steady state, and so have no rows under shifts.
        engine: a subclass of `ReferenceSimulation` for the trials, or a list. The theories show
            the models without its rule.
        trials: for each pair.
        burn_in: the resident's steps with sex off, as in `montecarlo.Plan`.
        transient: its steps with sex on before the mutants come; by default as many as it needs
            to settle. The column `transient` says how many.
        max_steps: a trial that lasts so long is undecided; by default 10·N·L/Γ, with N taken as
            at least 100.
        simulation: False leaves it out.
        seed: as for `side_by_side`. It is in the column `seed`, and gives a pair the same trials
            in any list.
        workers: as there.
        executor: as there.
        out: a folder that gets the trials as they finish, and then the tables. A later call runs
            only the trials that it lacks.
        progress: as for `side_by_side`.

    Examples:
        >>> resident, mutant = Model("B", gamma=0.1, sigma=0.01), Model("A", gamma=0.1)
        >>> frame = contest(resident, mutant, population=100, mutants=10, seed=1)
        >>> rows = frame.set_index("source")
        >>> print(rows.invasion_rate["pair"].round(4), rows.fixation["montecarlo"].round(1))
        0.0095 0.5
    """
    pairs: Iterable[Any] = (residents := listed(resident))
    if mutant is not None:
        pairs = itertools.product(residents, listed(mutant))
    elif not all(isinstance(each, tuple) and len(each) == 2 for each in residents):
        if len(residents) < 2:
            raise ValueError("mutant must be given unless there are several residents, got none")
        pairs = itertools.permutations(residents, 2)
    lengths = {"burn_in": burn_in, "transient": transient, "max_steps": max_steps}
    axes: Row = {"population": population, "mutants": mutants, "heterozygous": heterozygous}
    axes |= {"shift_every": shift_every, "engine": distinct_rules(listed(engine))}
    matches = Match.each(pairs, axes, simulation, trials=trials, **lengths)
    return carry_out(matches, seed, out, (workers, executor, progress))


def trust_warnings(
    model: Model, *, population: int = 1000, closures: str | Iterable[str] | None = None
) -> list[str]:
    """The reasons, if any, not to trust a closure for `model` at this population.

    Each names the closures that fail. `pool` also has errors of its own at any N, which are in its
    `doubts` and not repeated here.

    Args:
        model: the model.
        population: N.
        closures: those to judge; by default all.

    Examples:
        >>> trust_warnings(Model("A", gamma=0.1))
        []
        >>> trust_warnings(Model("A", gamma=0.001))[0].split(" is ")[0]
        'distrust pool and pair: ΓN = 1'
    """
    point = Point.of(model, simulation=False, population=population, closures=closures or None)
    answers = {name: solved(point, name, None, None) for name in checked_closures(closures)}
    found = Comparison(point.asked, answers).notes().items()
    return [
        words for (about, note), words in found if "distrust" in about and "pool_" not in note.code
    ]
