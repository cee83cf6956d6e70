"""Recompute the whole paper into one HTML page that needs no network: the
findings, the tables, the ledger of claims, the figures and their provenance.

example:
  python -m compare.report --quick --out report.html
"""

import argparse
import sys
from collections.abc import Sequence

from compare._cli import flags
from compare._cli.command import Parser, Work, execute
from compare._cli.terminal import progress_bar


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.output import announce, warn_of_runs
    from compare._files.atomic import check_writable, descriptor_of, write_atomically
    from compare._paper.report import report_page
    from compare._paper.runner import Runner

    runner = Runner(quick=args.quick, **flags.options(args, "seed", "workers"))
    path = check_writable("out", args.out)

    def work() -> None:
        announce(runner.seed, drawn=args.seed is None)
        with progress_bar("Report") as progress:
            write_atomically(path, report_page(runner, progress))
        warn_of_runs(runner.averaged)
        if descriptor_of(path) is None:
            print(path, flush=True)

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("report", __doc__)
    parser.add_argument(
        "--out", default="report.html", metavar="FILE", help="the page (default: report.html)"
    )
    flags.add_effort(parser)
    return execute(parser, _prepare, argv, switch_often=True)


if __name__ == "__main__":
    sys.exit(main())
