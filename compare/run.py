"""`python -m compare.run` is `sexevo run`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
