"""The `pool` equations in SymPy: as the paper writes them, written out, and in LaTeX."""
