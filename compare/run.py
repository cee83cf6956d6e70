"""`python -m compare.run` is `sexevo run`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("run")
