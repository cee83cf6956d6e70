"""`python -m compare.contest` is `sexevo contest`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["contest", *sys.argv[1:]]))
