"""`python -m compare.tables` is `sexevo tables`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("tables")
