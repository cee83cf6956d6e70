"""`python -m compare.sweep` is `sexevo sweep`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["sweep", *sys.argv[1:]]))
