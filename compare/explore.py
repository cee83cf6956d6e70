"""`python -m compare.explore` is `sexevo explore`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["explore", *sys.argv[1:]]))
