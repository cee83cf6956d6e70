"""`python -m compare.contest` is `sexevo contest`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("contest")
