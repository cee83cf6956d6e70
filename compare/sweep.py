"""Run the closures and the simulation over a grid of models.

Each model flag, --population and --conversion-steps takes a value, a list
(0.001,0.01) or a range (start:stop:points, or start:stop:points:log);
curves have ';' between them. With --out, only the points, replicates and
closures that the folder lacks are computed, so a sweep can resume and grow.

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
from compare._cli.experiment import READERS, add_experiment
from compare._cli.terminal import progress_bar, tell, warn

_DECIDING = (*READERS, *flags.RUN_FLAGS, "closures", "no_simulation")


def _prepare(args: argparse.Namespace) -> Work:
    from compare._api.comparing import plot_into_folder
    from compare._cli.cluster import connect
    from compare._cli.grid import conversion_axis, grid
    from compare._cli.output import Output, announce
    from compare._points.comparison import tidy_rows
    from compare._render.sweep_table import sweep_blocks
    from compare._sweeps.sweep import Sweep, trouble

    names = (name for name in flags.RUN_FLAGS if name != "population")
    options = flags.options(args, *names, "closures")
    if args.conversion_steps is not None:
        options["conversion_steps"] = conversion_axis(args.conversion_steps)
    sweep = Sweep(*grid(args), out=args.out, simulation=not args.no_simulation, **options)
    workers, output = flags.workers(args), Output(args.format)
    # Both can be refused, which is bad input and not a failure of the work.
    with contextlib.ExitStack() as stack:
        executor = None if args.scheduler is None else stack.enter_context(connect(args.scheduler))
        stack.enter_context(sweep.opened())
        held = stack.pop_all()

    def work() -> int:
        todo = sweep.unfinished.values()
        announce(sweep.seed, drawn=args.seed is None and not args.no_simulation, points=todo)
        if sweep.finished or sweep.partly_stored:
            partly = f", and {sweep.partly_stored} in part" if sweep.partly_stored else ""
            tell(f"{len(sweep.finished)} of {len(sweep.points)} points are already stored{partly}")
        for caution in sweep.cautions:
            warn(caution)
        command = flags.repeating("sweep", args, sweep.seed, *_DECIDING)
        with held:
            with progress_bar(f"{len(todo)} points") as progress:
                sweep.run(command=command, workers=workers, executor=executor, progress=progress)
            if undrawn := plot_into_folder(sweep):
                warn(undrawn)
        done, summary = sweep.comparisons, sweep.summary
        output.write(
            sweep_blocks(summary, said=sweep.cautions),
            tidy_rows(done),
            summary,
            command=command,
            seed=sweep.seed,
            warnings=filter(None, [trouble(done)]),
        )
        return int(any(comparison.status == "failed" for comparison in done))

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("sweep", __doc__)
    add_experiment(parser)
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
