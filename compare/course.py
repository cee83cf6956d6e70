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
import itertools
import shlex
import sys
from collections.abc import Sequence

from compare._cli import flags
from compare._cli.command import Work, execute
from compare._cli.epochs import HistoryParser, history_of, in_epoch_flags, start_of, typed_epochs
from compare._cli.terminal import progress_bar


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.cluster import connect
    from compare._cli.output import Output, announce
    from compare._cli.run_files import check_distinct, checked_plot
    from compare._files.atomic import write_each
    from compare._render.course_tables import course_blocks
    from compare._render.words import said_once, showable
    from compare._study.following import departures, follow, gaps, history_warnings, remarks
    from compare._study.history import MAX_ROWS, History
    from compare._study.table import tidy
    from meanfield import check_history

    options = flags.options(args, "closures", "replicates", "record_every", "seed")
    show = flags.show(args, in_time=True)
    options |= {"survey": bool(show) or None, "spread": args.spread}
    check_distinct(out=args.out, plot=args.plot)
    output = Output(args.format, args.out)
    options["most_rows"] = MAX_ROWS // (10 if output.style == "json" else 1)  # 0.5 GB of JSON
    try:
        first = next(epochs := history_of(args))
        start = start_of(args, check_history([first])[0].model)
        epochs = itertools.chain([first], epochs)
        history = History.of(epochs, simulation=not args.no_simulation, start=start, **options)
    except ValueError as error:
        message = in_epoch_flags(str(error), args)
        if output.style == "json" and "must leave" in message:
            message += "; that is for JSON, and CSV takes ten times as many"
        raise ValueError(message) from None
    plot, workers = checked_plot(args.plot), flags.workers(args)

    words = flags.typed(args, "cycles", "closures", "no_simulation", "spread", "show")
    words += ["--record-every", str(history.ensemble.record_every)]
    if history.simulation:
        words += ["--replicates", str(history.ensemble.replicates), "--seed", str(history.seed)]
    command = f"python -m compare.course {typed_epochs(args)} {shlex.join(words)}"
    cluster = connect(args.scheduler)

    def work() -> None:
        if history.seed is not None:
            announce(history.seed, drawn=args.seed is None, points=[history])
        doubts = history_warnings(history)
        output.warn(doubts)  # before the work, which they may save
        with cluster as executor, progress_bar("Following") as progress:
            comparison = follow(history, workers=workers, executor=executor, progress=progress)
        frame, (held, unshown) = tidy([comparison]), showable(show, [comparison])

        def results() -> None:
            output.write(
                course_blocks(history, comparison, held),
                frame,
                comparison.summary(),
                command=command,
                seed=history.seed,
                warnings=doubts
                + unshown
                + said_once(remarks(history, comparison))
                + departures(history, comparison),
                gaps=said_once(gaps(history, comparison)),
            )

        def picture() -> None:
            if plot:
                from compare._render import plots, style  # loads Matplotlib

                style.save(plots.in_time(frame, held or None), plot)

        write_each([results, picture])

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
    flags.add_spread(sources)
    flags.add_options(sources, "seed", "workers", "scheduler", "show")
    flags.add_output(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the courses (.png, .pdf, .svg)")
    return execute(parser, _prepare, argv)


if __name__ == "__main__":
    sys.exit(main())
