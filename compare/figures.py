"""`python -m compare.figures` is `sexevo figures`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["figures", *sys.argv[1:]]))
