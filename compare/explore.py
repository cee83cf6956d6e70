"""`python -m compare.explore` is `sexevo explore`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("explore")
