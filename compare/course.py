"""`python -m compare.course` is `sexevo course`."""

import sys

from compare.__main__ import main

if __name__ == "__main__":
    sys.exit(main(["course", *sys.argv[1:]]))
