"""`python -m compare.figures` is `sexevo figures`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("figures")
