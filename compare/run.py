"""Compare the mean-field closures with the simulation for one model, and say
which of them should not be trusted.

example:
  python -m compare.run --strategy B --gamma 0.01 --sigma 1e-3 --plot b.png
"""

import argparse
import shlex
import sys
from collections.abc import Sequence

from compare._cli import flags
from compare._cli.command import Parser, Work, execute
from compare._cli.experiment import add_experiment
from compare._cli.terminal import progress_bar


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.grid import one_model
    from compare._cli.output import Output, announce
    from compare._cli.run_files import RunFiles
    from compare._files.atomic import write_each
    from compare._render.point_tables import comparison_blocks
    from compare._render.words import gaps_of, showable, warnings_of
    from compare._study.evaluation import evaluate
    from compare._study.point import Point
    from compare._study.table import tidy
    from compare._study.trust import model_doubts

    sizes = flags.options(args, *flags.RUN_FLAGS, "closures")
    point = Point.of(
        one_model(args), simulation=not args.no_simulation, spread=args.spread, **sizes
    )
    show = flags.show(args)
    names = ("out", "plot", "series", "genomes", "genomes_kind")
    paths = {name: getattr(args, name) for name in names}
    files = RunFiles(point, **paths, **flags.options(args, "record_every"))
    workers, output = flags.workers(args), Output(args.format, args.out)
    seed = point.plan.seed if point.plan else None

    def work() -> None:
        if seed is not None:
            announce(seed, drawn=args.seed is None, points=[point])
        output.warn(map(str, model_doubts(point.model)))  # before the work, which they may save
        with progress_bar("Simulating") as progress:
            comparison = evaluate(point, workers, progress, record_every=files.record_every)

        held, unshown = showable(show, [comparison])

        def results() -> None:
            output.write(
                comparison_blocks(comparison, held),
                tidy([comparison]),
                comparison.summary(),
                command=" ".join([point.command(), *map(shlex.quote, flags.typed(args, "show"))]),
                seed=seed,
                warnings=warnings_of(comparison) + unshown,
                gaps=gaps_of(comparison),
            )

        write_each([results, *files.writes(comparison, workers)])

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("run", __doc__)
    add_experiment(parser)
    flags.add_output(parser)
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the distributions and time series (.png, .pdf, .svg)"
    )
    parser.add_argument(
        "--series", metavar="FILE", help="save each replicate's recorded window as CSV"
    )
    parser.add_argument(
        "--record-every",
        metavar="STEPS",
        help="steps between the rows of --series, but for the last (default: about 1000 rows)",
    )
    parser.add_argument(
        "--genomes", metavar="FILE", help="save one replicate's last population (.vcf, .vcf.gz)"
    )
    parser.add_argument(
        "--genomes-kind",
        type=str.lower,
        choices=("sexual", "asexual", "both"),
        metavar="KIND",
        help="sexual, asexual, or both, which mixes ploidies (default: sexual, if there is sex)",
    )
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
