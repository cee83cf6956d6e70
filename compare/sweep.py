"""Run the closures and the simulation over a grid of models.

Each model flag, --population, --conversion-steps and --shift-every takes a
value, a list (0.001,0.01) or a range (start:stop:points, or
start:stop:points:log); curves have ';' between them. With --out, only the
points, replicates and closures that the folder lacks are computed, so a sweep
can resume and grow.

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

_DECIDING = (*READERS, *flags.RUN_FLAGS, "closures", "no_simulation", "spread", "show")


def _prepare(args: argparse.Namespace) -> Work:
    from compare._api.comparing import plot_into_folder
    from compare._cli.cluster import connect
    from compare._cli.grid import grid
    from compare._cli.output import Output, announce
    from compare._files.atomic import write_each
    from compare._render.sweep_table import sweep_blocks
    from compare._render.words import showable
    from compare._study.quantities import SPREADS
    from compare._sweeps.sweep import Sweep, trouble

    names = (name for name in flags.RUN_FLAGS if name != "population")
    models, populations, axes = grid(args)
    options = flags.options(args, *names, "closures")
    options |= axes | {"spread": args.spread}
    show = flags.show(args)
    sweep = Sweep(models, populations, out=args.out, simulation=not args.no_simulation, **options)
    workers, output = flags.workers(args), Output(args.format)
    # Both can be refused, which is bad input and not a failure of the work.
    with contextlib.ExitStack() as stack:
        executor = stack.enter_context(connect(args.scheduler))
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

        def results() -> None:
            shown, unshown = showable([*SPREADS * args.spread, *show], sweep.comparisons)
            output.write(
                sweep_blocks(
                    sweep.comparisons,
                    sweep.summary,
                    sweep.cautions,
                    shown,
                ),
                sweep.frame,
                sweep.summary,
                command=command,
                seed=sweep.seed,
                warnings=filter(None, [trouble(sweep.comparisons), *unshown]),
            )

        def picture() -> None:
            if undrawn := plot_into_folder(sweep, show):
                warn(undrawn)

        with held:
            with progress_bar(f"{len(todo)} points") as progress:
                sweep.run(command=command, workers=workers, executor=executor, progress=progress)
            write_each([*sweep.table_writes(), results, picture])
        return int(any(comparison.status == "failed" for comparison in sweep.comparisons))

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("sweep", __doc__)
    add_experiment(parser)
    flags.add_output(parser, file=False)
    parser.add_argument(
        "--out", metavar="DIR", help="a folder for the points, results.csv, summary.csv and a plot"
    )
    flags.add_options(parser, "scheduler")
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
