"""`python -m compare.tables` is `sexevo tables`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["tables", *sys.argv[1:]]))
