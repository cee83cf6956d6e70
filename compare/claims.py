"""Check each quantitative statement in the paper against this run, by criteria
that follow from the paper's printed digits and its stated error of 6%.

example:
  python -m compare.claims --seed 1 --out claims.md
"""

import argparse
import sys
from collections.abc import Sequence

from compare._cli import flags
from compare._cli.command import Parser, Work, execute
from compare._cli.terminal import progress_bar


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.output import Output, announce
    from compare._paper.ledger import ledger, ledger_blocks, ledger_rows
    from compare._paper.runner import Runner
    from compare._render.words import troubled_runs
    from compare._study.table import summaries

    runner = Runner(quick=args.quick, **flags.options(args, "seed", "workers"))
    output = Output(args.format, args.out)

    def work() -> None:
        announce(runner.seed, drawn=args.seed is None)
        with progress_bar("Claims") as progress:
            entries = ledger(runner, progress)
        blocks = ledger_blocks(entries, output.style)
        rows, summary = ledger_rows(entries, runner.seed), summaries(runner.done)
        command = flags.repeating("claims", args, runner.seed, "quick")
        warnings = troubled_runs(runner.averaged)
        output.write(blocks, rows, summary, command=command, seed=runner.seed, warnings=warnings)

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("claims", __doc__)
    flags.add_effort(parser)
    flags.add_output(parser)
    return execute(parser, _prepare, argv, switch_often=True)


if __name__ == "__main__":
    sys.exit(main())
