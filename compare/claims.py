"""`python -m compare.claims` is `sexevo claims`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("claims")
