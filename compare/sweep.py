"""`python -m compare.sweep` is `sexevo sweep`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("sweep")
