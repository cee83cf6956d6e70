"""Recompute the paper's figures (1 to 12) and six that explain them (13 to 18).

Each is written as figNN.png and figNN.pdf, with its data in figNN.csv and its
caption and provenance in figNN.json.

example:
  python -m compare.figures 1 13 --quick --out figures
"""

import argparse
import sys
from collections.abc import Sequence

from compare._cli import flags, values
from compare._cli.command import Parser, Work, execute
from compare._cli.terminal import progress_bar


def _prepare(args: argparse.Namespace) -> Work:
    from compare._cli.output import announce, warn_of_runs
    from compare._files.atomic import check_writable
    from compare._paper.figures import chosen, save_figures
    from compare._paper.runner import Runner

    recipes = chosen(map(values.count, args.numbers) if args.numbers else None)
    runner = Runner(quick=args.quick, **flags.options(args, "seed", "workers"))
    folder = check_writable("out", args.out, folder=True)

    def work() -> None:
        announce(runner.seed, drawn=args.seed is None)
        with progress_bar("Figures") as progress:
            save_figures(recipes, runner, folder, progress)
        warn_of_runs(runner.averaged)
        for recipe in recipes:
            print(f"{folder / f'fig{recipe.number:02d}.png'}  {recipe.title}", flush=True)

    return work


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("figures", __doc__)
    parser.usage = "%(prog)s [N ...] [options]"
    parser.add_argument("numbers", nargs="*", metavar="N", help="figures to draw (default: all)")
    parser.add_argument("--out", default="figures", metavar="DIR", help="folder (default: figures)")
    flags.add_effort(parser)
    return execute(parser, _prepare, argv, switch_often=True)


if __name__ == "__main__":
    sys.exit(main())
