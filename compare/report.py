"""`python -m compare.report` is `sexevo report`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["report", *sys.argv[1:]]))
