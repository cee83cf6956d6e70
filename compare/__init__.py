"""Mean field, simulation and the paper, side by side."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compare._comparison import side_by_side
    from compare._documents import Results, load_results
    from compare._figures import draw_figures
    from compare._ledger import check_claims
    from compare._paper_tables import paper_tables
    from compare._report import write_report
    from compare._sweeps import run_sweep
    from compare._trust import trust_warnings

__all__ = [
    "Results",
    "check_claims",
    "draw_figures",
    "load_results",
    "paper_tables",
    "run_sweep",
    "side_by_side",
    "trust_warnings",
    "write_report",
]

# Loaded on first use: every command imports this package before it can handle --help or Ctrl-C.
_HOMES = {
    "Results": "_documents",
    "check_claims": "_ledger",
    "draw_figures": "_figures",
    "load_results": "_documents",
    "paper_tables": "_paper_tables",
    "run_sweep": "_sweeps",
    "side_by_side": "_comparison",
    "trust_warnings": "_trust",
    "write_report": "_report",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*globals(), *__all__])
