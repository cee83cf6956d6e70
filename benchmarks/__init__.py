"""Speed and memory, which `make bench` prints, and the errors that the manual quotes."""
