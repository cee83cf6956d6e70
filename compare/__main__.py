"""Mean-field theory beside Monte Carlo simulation for the bit-string models in
"Strategies for the Evolution of Sex" (Tüzel, Sevim and Erzan, 2001).

commands:
  tables    Tables I and II: the paper, the closures and the simulation
  run       the closures and the simulation for one model
  course    the same in time, through bottlenecks and other changes
  sweep     steady states over a grid, resumable, here or on a Dask cluster
  contest   which strategy wins: does a mutant one spread?
  figures   the paper's twelve figures, and six that explain them
  claims    a verdict on each of the paper's quantitative statements
  report    all of these on one HTML page
  explore   a page with sliders, in the browser

example (`sexevo NAME` and `python -m compare.NAME` are the same):
  sexevo run --help
"""

import importlib
import sys
from collections.abc import Sequence

from compare._cli.command import Parser, execute

COMMANDS = ("tables", "run", "course", "sweep", "contest", "figures", "claims", "report", "explore")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] in COMMANDS:
        return int(importlib.import_module(f"compare.{words[0]}").main(words[1:]))
    parser = Parser("", __doc__)
    parser.usage = "%(prog)s COMMAND [options]"
    parser.add_argument("command", nargs="?", choices=COMMANDS, metavar="COMMAND", help="see above")
    return execute(parser, lambda args: parser.print_help, words[:1])


if __name__ == "__main__":
    sys.exit(main())
