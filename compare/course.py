"""Follow the closures and the mean of many simulations through time, as rates,
the population's size or the environment change.

A history is one or more epochs, with --then between them. It starts from the
wild type, with no burn-in.

example:
  python -m compare.course --strategy A --gamma 0.05 --population 500 \\
    --steps 600 --then --population 40 --steps 200 \\
    --then --population 500 --shift 1 --steps 300 --plot bottleneck.png
"""

import argparse
import shlex
import sys
from collections.abc import Sequence

from compare._cli import flags
from compare._cli.command import Work, execute
from compare._cli.epochs import HistoryParser, history_of, in_epoch_flags, start_of, typed_epochs
from compare._cli.terminal import progress_bar

_MOST_JSON_ROWS = 400_000  # 0.4 GB of text


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.output import Output, announce
    from compare._cli.run_files import check_distinct, checked_plot
    from compare._points.course_comparison import CourseComparison, history_warnings
    from compare._points.history import History
    from compare._render.course_tables import course_blocks
    from compare._render.words import said_once
    from meanfield import check_history

    options = flags.options(args, "closures", "replicates", "record_every", "seed")
    try:
        epochs = check_history(history_of(args))
        start = start_of(args, epochs[0].model)
        history = History.of(epochs, simulation=not args.no_simulation, start=start, **options)
    except ValueError as error:
        raise ValueError(in_epoch_flags(str(error))) from None
    check_distinct(out=args.out, plot=args.plot)
    plot, workers = checked_plot(args.plot), flags.workers(args)
    output = Output(args.format, args.out)
    if output.style == "json":
        history.check_rows(_MOST_JSON_ROWS, " for JSON")

    words = flags.typed(args, "cycles", "start_diploids", "closures", "no_simulation")
    words += ["--record-every", str(history.ensemble.record_every)]
    if history.simulation:
        words += ["--replicates", str(history.ensemble.replicates), "--seed", str(history.seed)]
    command = f"python -m compare.course {typed_epochs(args)} {shlex.join(words)}"

    def work() -> None:
        if history.seed is not None:
            announce(history.seed, drawn=args.seed is None, points=[history])
        doubts = history_warnings(history)
        output.warn(doubts)  # before the work, which they may save
        with progress_bar("Following") as progress:
            comparison = CourseComparison.of(history, workers, progress)
        frame = comparison.frame()
        if plot:
            from compare._render import plots, style  # loads Matplotlib

            style.save(plots.in_time(frame), plot)
        output.write(
            course_blocks(comparison),
            frame,
            comparison.summary(),
            command=command,
            seed=history.seed,
            warnings=doubts + said_once(comparison.notes()) + comparison.departures(),
            gaps=said_once(comparison.gaps()),
        )

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = HistoryParser("course", __doc__)
    parser.add_history()
    sources = parser.add_argument_group("closures and simulation")
    flags.add_closures(sources)
    sources.add_argument("--no-simulation", action="store_true", help="follow the closures only")
    sources.add_argument("--replicates", metavar="R", help="independent runs (default: 100)")
    sources.add_argument(
        "--record-every", metavar="STEPS", help="steps between records (default: about 200 in all)"
    )
    flags.add_options(sources, "seed", "workers")
    flags.add_output(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the courses (.png, .pdf, .svg)")
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
