"""`python -m compare.course` is `sexevo course`."""

from compare.__main__ import launch

if __name__ == "__main__":
    launch("course")
