"""The paper, recomputed: its runs, tables, claims and figures, and the report."""
