"""`python -m compare.claims` is `sexevo claims`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["claims", *sys.argv[1:]]))
