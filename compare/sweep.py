"""Run the closures and the simulation over a grid of models.

Each model flag and --population takes a value, a list (0.001,0.01) or a range
(start:stop:points, or start:stop:points:log). With --out, the same command goes
on where an interrupted sweep stopped.

example:
  python -m compare.sweep --strategy B --gamma 0.001,0.01 \\
    --sigma-ratio 0.01:1:5:log --out collapse
"""

import argparse
import contextlib
import sys
from collections.abc import Sequence

from compare._cli import flags
from compare._cli.command import Parser, Work, execute
from compare._cli.terminal import progress_bar, tell, warn

_DECIDING = (*flags.PARAMETERS, "sigma_ratio", *flags.RUN_FLAGS, "no_simulation")


def _prepare(args: argparse.Namespace) -> Work:
    from compare._api import plot_into_folder
    from compare._cli.cluster import connect
    from compare._cli.grid import grid
    from compare._cli.output import Output, announce
    from compare._points.comparison import summaries, tidy_rows
    from compare._render.sweep_table import sweep_blocks
    from compare._sweeps.sweep import Sweep, trouble

    options = flags.counts(args, *(name for name in flags.RUN_FLAGS if name != "population"))
    sweep = Sweep(*grid(args), out=args.out, simulation=not args.no_simulation, **options)
    workers, output = flags.workers(args), Output(args.format)
    cluster = contextlib.nullcontext() if args.scheduler is None else connect(args.scheduler)

    def work() -> int:
        todo = sweep.unfinished.values()
        announce(sweep.seed, drawn=args.seed is None and not args.no_simulation, points=todo)
        if sweep.finished:
            tell(f"{len(sweep.finished)} of {len(sweep.points)} points are already stored")
        if sweep.caution:
            warn(sweep.caution)
        command = flags.repeating("sweep", args, sweep.seed, *_DECIDING)
        with cluster as executor, progress_bar(f"{len(todo)} points") as progress:
            done = sweep.run(command=command, workers=workers, executor=executor, progress=progress)
        plot_into_folder(sweep, done)
        if message := trouble(done):
            warn(message)
        rows, summary = tidy_rows(done), summaries(done)
        output.write(sweep_blocks(summary), rows, summary, command=command, seed=sweep.seed)
        return int(any(comparison.status == "failed" for comparison in done))

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("sweep", __doc__)
    flags.add_experiment(parser)
    flags.add_output(parser, file=False)
    parser.add_argument(
        "--out", metavar="DIR", help="a folder for the points, results.csv, summary.csv and a plot"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this dask.distributed scheduler (host:port)"
    )
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
