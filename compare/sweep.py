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

_SIZES = ("replicates", "burn_in", "transient", "steps")
_DECIDING = (*flags.MODEL_FLAGS, "sigma_ratio", "population", *_SIZES, "no_simulation")


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.cluster import connect
    from compare._cli.grid import grid
    from compare._cli.output import Output, announce
    from compare._sweep_summary import sweep_blocks
    from compare._sweeps import Sweep, trouble

    sweep = Sweep(
        *grid(args),
        seed=flags.counts(args, "seed").get("seed"),
        out=args.out,
        simulation=not args.no_simulation,
        **flags.counts(args, *_SIZES),
    )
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
            document = sweep.run(
                command=command, workers=workers, executor=executor, progress=progress
            )
        if message := trouble(document):
            warn(message)
        output.write(document, sweep_blocks(document))
        return int(any(row["status"] == "failed" for row in document.summary))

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
