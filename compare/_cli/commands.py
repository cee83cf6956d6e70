"""The commands. Each reads its flags, calls the library and writes what comes back.

A docstring here is its command's --help.
"""

from collections.abc import Callable
from typing import Any

import compare
from compare._cli import progress_bar, tell, warn
from compare._cli.flags import FLAGS, MODEL, Call, Command, count
from meanfield.model import check_count

COMMANDS: dict[str, Command] = {}

_MODEL = " ".join(MODEL)
_SOURCES = "closures no_simulation spread replicates engine seed workers scheduler show format"
_STEADY = (
    f"{_MODEL} {_SOURCES} population burn_in transient steps conversion_steps shift_every "
    "precision max_events"
)
_OF_AN_EPOCH = (*MODEL, "steps", "population", "shift", "conversion", "start_diploids")
_FILE_OR_FOLDER = "a file; or, if it ends in /, a folder in which the work can resume and grow"

Body = Callable[[Call], int | None]


def _command(names: str, *parts: Any, **helps: str) -> Callable[[Body], Body]:
    """Make a command with the flags `names` and `helps`, the latter with help of their own."""

    def register(body: Body) -> Body:
        flags = {name: FLAGS[name].help for name in names.split()} | helps
        COMMANDS[body.__name__] = Command(body, flags, *parts)
        return body

    return register


@_command(
    f"{_STEADY} series genomes genomes_kind",
    out=_FILE_OR_FOLDER,
    plot="draw the distributions and time series (.png, .pdf, .svg)",
    record_every="steps between the rows of --series, but for the last (default: about 1000 rows)",
)
def run(call: Call) -> int:
    """Compare the mean-field closures with the simulation for one model, and say
    which of them should not be trusted.

    example:
      python -m compare.run --strategy B --gamma 0.01 --sigma 1e-3 --plot b.png
    """
    from compare._cli.grids import one_model
    from compare._cli.output import RunOutput

    return RunOutput(call).ask(compare.side_by_side, one_model(call.texts))


@_command(_STEADY, out="a folder for the points, results.csv, summary.csv and a plot")
def sweep(call: Call) -> int:
    """Run the closures and the simulation over a grid of models.

    Each model flag, --population, --conversion-steps, --shift-every and --engine
    takes a value, a list (0.001,0.01) or a range (start:stop:points, or
    start:stop:points:log); curves have ';' between them. With --out, only the
    points, replicates and closures that the folder lacks are computed, so a sweep
    can resume and grow.

    example:
      python -m compare.sweep --strategy B --gamma 0.001,0.01 \\
        --sigma-ratio 0.01:1:5:log --out collapse
    """
    from compare._cli.grids import grid
    from compare._cli.output import Output

    axes = "population", "conversion_steps", "shift_every", "engine"
    return Output(call).ask(compare.run_sweep, grid(call.texts), *axes)


@_command(
    f"{' '.join(_OF_AN_EPOCH)} {_SOURCES} then cycles record_every plot",
    "--then",
    _OF_AN_EPOCH,
    steps="the length of this epoch; the first must give it",
    replicates="independent runs (default: 100)",
    out=_FILE_OR_FOLDER,
)
def course(call: Call) -> int:
    """Follow the closures and the mean of many simulations through time, as rates,
    the population's size or the environment change.

    A history is one or more epochs, with --then between them. It starts from the
    wild type, with no burn-in.

    example:
      python -m compare.course --strategy A --gamma 0.05 --population 500 \\
        --steps 600 --then --population 40 --steps 200 \\
        --then --population 500 --shift 1 --steps 300 --plot bottleneck.png
    """
    from compare._cli.grids import history, start
    from compare._cli.output import Output

    epochs = history(call.parts, call.get("cycles"))
    return Output(call).ask(compare.over_time, epochs, start=start(call.parts[0]))


@_command(
    f"{_MODEL} against mutants trials max_steps no_simulation population burn_in transient seed "
    "heterozygous shift_every engine stable between workers scheduler format",
    "--against",
    tuple(MODEL),
    out="a folder that keeps the trials, so that a job can resume and grow; or a file, if it ends "
    "like one (.csv, .json, .md, .tex, .txt)",
    plot="draw one pair in time, who invades whom, or the stable values (.png, .pdf, .svg)",
    series="save the mutant's frequency in time, as one pair's plot has it, as CSV",
)
def contest(call: Call) -> int:
    """Which strategy wins: does a mutant one spread among the residents?

    Model flags before --against describe both sides, and those after it what
    differs in the mutant: --strategy, --hereditary, --sigma, --activation-curve,
    --gamma, --crossover or --parthenogenesis. Without it, every strategy given
    meets every other. Model flags, --population, --mutants, --heterozygous,
    --shift-every and --engine take lists as in `sweep`. The rules are our own.

    example:
      python -m compare.contest --gamma 0.1 --population 100 --mutants 10 \\
        --strategy B --sigma 0.01 --against --strategy A
    """
    from compare._cli.grids import pairs
    from compare._cli.output import ContestOutput

    if "stable" in call.texts:
        return ContestOutput(call).stable()
    if "between" in call.texts:
        raise ValueError(f"between needs --stable TRAIT, got {call.texts['between']} without it")
    axes = "population", "mutants", "heterozygous", "shift_every", "engine"
    return ContestOutput(call).ask(compare.contest, pairs(call.parts), *axes)


@_command("population replicates precision max_events closures seed workers format out")
def tables(call: Call) -> None:
    """Print Tables I and II of the paper beside the mean-field closures and the
    simulation, in percent of the population for m expressed mutations.

    example:
      python -m compare.tables --seed 1 --out tables.csv
    """
    from compare._cli.output import Output
    from compare._paper import runner, tables
    from compare._study.question import checked_seed
    from compare._study.study import Study
    from montecarlo import worker_count

    options, output = call.options("format", "out"), Output(call)
    workers = worker_count(options.pop("workers", None))
    points = tables.points(seed := checked_seed(options.pop("seed", None)), **options)
    output.start(seed, Study(points).seconds)
    with progress_bar("Tables I and II") as progress:
        done = tables.compute(points, workers, progress=progress)
    for message in runner.troubles(done):
        output.warn(message)
    output.write(tables.blocks(done), tables.frame(done), tables.summary(done))


@_command("quick seed workers format out")
def claims(call: Call) -> None:
    """Check each quantitative statement in the paper against this run, by criteria
    that follow from the paper's printed digits and its stated error of 6%.

    example:
      python -m compare.claims --seed 1 --out claims.md
    """
    from compare._cli.output import Output
    from compare._paper.claims import ledger, ledger_blocks, ledger_frame
    from compare._paper.runner import Runner
    from compare._study.table import summaries

    runner, output = Runner(**call.options("format", "out")), Output(call)
    output.start(runner.seed)
    with progress_bar("Claims") as progress:
        entries = ledger(runner, progress)
    for message in runner.warnings:
        output.warn(message)
    blocks = ledger_blocks(entries, output.style)
    output.write(blocks, ledger_frame(entries), summaries(runner.done))


@_command("quick seed workers", None, (), "[N ...] ", out="the folder (default: figures)")
def figures(call: Call) -> None:
    """Recompute the paper's figures (1 to 12) and six that explain them (13 to 18).

    Each figure N (by default, all) is written as figNN.png and figNN.pdf, with its
    data in figNN.csv and its caption and provenance in figNN.json.

    example:
      python -m compare.figures 1 13 --quick --out figures
    """
    from compare._paper.figures import chosen, files_of, save_figures
    from compare._paper.runner import Runner
    from compare._study.files import check_ours, check_writable

    recipes = chosen(list(map(count, call.operands)) or None)
    runner = Runner(**call.options("out"))
    folder = check_writable("out", call.get("out", "figures"), folder=True)
    check_ours(() if "out" in call.texts else files_of(recipes, folder))
    call.begin(runner.seed)
    with progress_bar("Figures") as progress:
        save_figures(recipes, runner, folder, progress)
    for message in runner.warnings:
        warn(message)
    for recipe in recipes:
        print(f"{folder / f'fig{recipe.number:02d}.png'}  {recipe.title}")


@_command("quick seed workers", out="the page (default: report.html)")
def report(call: Call) -> None:
    """Recompute the whole paper into one HTML page that needs no network: the
    findings, the tables, the ledger of claims, the figures and their provenance.

    example:
      python -m compare.report --quick --out report.html
    """
    from compare._paper.report import report_page
    from compare._paper.runner import Runner
    from compare._study.files import check_ours, check_writable
    from montecarlo._work.storing import stream_of, write_atomically

    runner = Runner(**call.options("out"))
    path = check_writable("out", call.get("out", "report.html"))
    check_ours(() if "out" in call.texts else [path])
    call.begin(runner.seed)
    with progress_bar("Report") as progress:
        write_atomically(path, report_page(runner, progress))
    for message in runner.warnings:
        warn(message)
    if stream_of(path) is None:
        print(path)


@_command(
    " ".join([*(MODEL.keys() - {"sigma_ratio"}), "population port no_browser"]),
    seed="any non-negative integer (default: 1)",
)
def explore(call: Call) -> None:
    """Open a page with sliders, on which the theory follows at once and the simulation
    refines behind it. It is served to this machine only, until Ctrl-C.

    The flags say where the controls start. With none, that is the paper's Table I.

    example:
      python -m compare.explore --strategy B --sigma 0.05
    """
    import asyncio
    import importlib.util
    import threading
    import webbrowser

    from compare._explorer.setting import CONTROLS, PRESETS, Setting

    given = {name: text for name, text in call.texts.items() if name in CONTROLS}
    setting = Setting.read(given) if given else Setting(PRESETS["Table I"][0])
    port = check_count("port", call.get("port", 0), most=65535)
    if not importlib.util.find_spec("bokeh"):
        raise ValueError(
            'the explorer needs Bokeh: run pip install ".[explore]" in a clone of sexevo, '
            "or pip install bokeh"
        )
    call.begin()
    from compare._explorer.page import serve

    def ready(address: str) -> None:
        print(address, flush=True)
        tell("The explorer is at this address. Ctrl-C stops it.")
        if "no_browser" not in call.texts:  # in a thread: some browsers return only as they close
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    asyncio.run(serve(setting, port, ready))
