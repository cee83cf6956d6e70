"""Which strategy wins: does a mutant one spread among the residents?

Model flags before --against describe both sides, and those after it what
differs in the mutant: --strategy, --hereditary, --sigma or --activation-curve.
Without it, every strategy given meets every other. Model flags, --population
and --mutants take lists and ranges as in `sweep`. The rules are our own.

example:
  python -m compare.contest --gamma 0.1 --population 100 --mutants 10 \\
    --strategy B --sigma 0.01 --against --strategy A
"""

import argparse
import contextlib
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from compare._cli import flags, values
from compare._cli.command import Work, execute
from compare._cli.experiment import add_model
from compare._cli.sides import AGAINST, SidesParser, pairs_of, typed_sides
from compare._cli.terminal import progress_bar, tell, warn

_SIZES, _LENGTHS = ("population", "mutants"), ("trials", "burn_in", "transient", "max_steps")


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.cluster import connect
    from compare._cli.output import Output, announce
    from compare._cli.run_files import check_distinct, checked_plot
    from compare._contests.rows import summary, troubles
    from compare._contests.tournament import Tournament
    from compare._files.atomic import write_each
    from compare._render.contest_layout import LABELS, lay_out_contests
    from compare._render.contest_table import contest_blocks
    from compare._study.rows import frame_of
    from compare._sweeps.folder import FILE_ENDINGS
    from compare._sweeps.sweep import MAX_POINTS

    options = flags.options(args, *_LENGTHS, "seed")
    for name in (name for name in _SIZES if getattr(args, name) is not None):
        options[name] = values.several(name, getattr(args, name), values.count, MAX_POINTS)
    is_file = args.out == "-" or Path(args.out or "").suffix.lower() in FILE_ENDINGS
    file, folder = (args.out, None) if is_file else (None, args.out)
    simulation = not args.no_simulation
    tournament = Tournament(pairs_of(args), simulation=simulation, out=folder, **options)
    workers, output = flags.workers(args), Output(args.format, file)
    check_distinct(out=args.out, plot=args.plot)
    if picture := checked_plot(args.plot):
        lay_out_contests(frame_of(tournament.rows()))  # for its checks
    # Both can be refused, which is bad input and not a failure of the work.
    with contextlib.ExitStack() as stack:
        executor = stack.enter_context(connect(args.scheduler))
        stack.enter_context(tournament.opened())
        held = stack.pop_all()

    seed = tournament.seed if simulation else None
    words = typed_sides(args) + flags.typed(args, *_SIZES, *_LENGTHS, "no_simulation")
    command = shlex.join(["python", "-m", "compare.contest", *words])
    command += f" --seed {seed}" * simulation

    def work() -> None:
        with held:
            announce(tournament.seed, drawn=simulation and args.seed is None, points=[tournament])
            if stored := simulation and tournament.stored_trials:
                every = sum(contest.trials for contest in tournament.contests)
                tell(f"{stored:,} of {every:,} trials are already stored")
            for caution in tournament.cautions:
                warn(caution)
            with progress_bar("Contests") as progress:
                tournament.run(
                    command=command, workers=workers, executor=executor, progress=progress
                )
        rows = tournament.rows()
        notes = troubles(rows) if output.style in ("csv", "json") else []  # or else in footnotes

        def results() -> None:
            blocks = contest_blocks(rows)
            output.write(blocks, rows, summary(rows), command=command, seed=seed, warnings=notes)

        def draw() -> None:
            if picture and not any(row[name] is not None for row in rows for name in LABELS):
                warn(f"there is no {picture.name}, as no source has an answer")
            elif picture:
                from compare._api.plotting import plot
                from compare._render import style  # loads Matplotlib

                style.save(plot(frame_of(rows)), picture)

        write_each([results, draw])

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = SidesParser("contest", __doc__)
    parser.add_argument(AGAINST, action="store_true", help="the mutant's model flags follow")
    add_model(parser)
    trials = parser.add_argument_group("trials")
    add = trials.add_argument
    add("--no-simulation", action="store_true", help="the theory only")
    flags.add_options(trials, "population")
    add("--mutants", metavar="COUNT", help="individuals who get the mutant's allele (default: 1)")
    add("--trials", metavar="COUNT", help="for each pair, up to 1e6 (default: 1000)")
    flags.add_options(trials, "burn_in", "transient")
    add(
        "--max-steps",
        metavar="STEPS",
        help="a trial this long is undecided (default: 10NL/Γ, with N at least 100)",
    )
    flags.add_options(trials, "seed", "workers", "scheduler")
    flags.add_output(parser, file=False)
    parser.add_argument(
        "--out",
        metavar="PATH",
        help="a folder that keeps the trials, so that a job can resume and grow; or a file, if "
        "it ends like one (.csv, .json, .md, .tex, .txt)",
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="draw one pair in time, or who invades whom among several (.png, .pdf, .svg)",
    )
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
