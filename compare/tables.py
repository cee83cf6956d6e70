"""Print Tables I and II of the paper beside the mean-field closures and the
simulation, in percent of the population for m expressed mutations.

example:
  python -m compare.tables --seed 1 --out tables.csv
"""

import argparse
import sys
from collections.abc import Sequence

from compare._cli import flags
from compare._cli.command import Parser, Work, execute
from compare._cli.terminal import progress_bar

_SIZES = ("population", "replicates", "precision", "max_events")


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.output import Output, announce
    from compare._paper import tables
    from compare._sweeps.seeds import checked_seed

    seed = checked_seed(flags.options(args, "seed").get("seed"))
    points = tables.points(seed, **flags.options(args, *_SIZES, "closures"))
    workers, output = flags.workers(args), Output(args.format, args.out)

    def work() -> None:
        announce(seed, drawn=args.seed is None, points=points)
        with progress_bar("Tables I and II") as progress:
            done = tables.compute(points, workers, progress)
        command = flags.repeating("tables", args, seed, *_SIZES, "closures")
        blocks, reasons = tables.blocks(done), tables.reasons(done)
        rows, summary = tables.rows(done)
        output.write(blocks, rows, summary, command=command, seed=seed, **reasons)

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("tables", __doc__)
    flags.add_options(parser, *_SIZES, "seed", "workers")
    flags.add_closures(parser)
    flags.add_output(parser)
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
