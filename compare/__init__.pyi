from ._paper import check_claims, draw_figures, paper_tables, write_report
from ._plot import plot
from ._study.api import contest, over_time, run_sweep, side_by_side, trust_warnings
from ._study.evolution import frequencies, stable_values
from ._study.loading import Results, load_results

__all__ = [
    "Results",
    "check_claims",
    "contest",
    "draw_figures",
    "frequencies",
    "load_results",
    "over_time",
    "paper_tables",
    "plot",
    "run_sweep",
    "side_by_side",
    "stable_values",
    "trust_warnings",
    "write_report",
]
