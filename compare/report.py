"""`python -m compare.report` is `sexevo report`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("report")
