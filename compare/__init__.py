"""Mean field, simulation and the paper, side by side."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compare._api.comparing import run_sweep, side_by_side
    from compare._api.contesting import contest
    from compare._api.following import over_time
    from compare._api.reproducing import check_claims, draw_figures, paper_tables, write_report
    from compare._plot import plot
    from compare._study.trust import trust_warnings
    from compare._sweeps.loading import Results, load_results

__all__ = [
    "Results",
    "check_claims",
    "contest",
    "draw_figures",
    "load_results",
    "over_time",
    "paper_tables",
    "plot",
    "run_sweep",
    "side_by_side",
    "trust_warnings",
    "write_report",
]

_HOMES = ["_study.trust", "_sweeps.loading", "_plot"]
_HOMES += [f"_api.{job}" for job in ("comparing", "following", "contesting", "reproducing")]


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        """Importing the command's module must not hide the function `contest` behind it."""
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package

# A `Results` that sexevo 0.1 pickled names this module.
sys.modules[f"{__name__}._documents"] = sys.modules[__name__]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Names load on first use, so that no command waits for them to show its --help."""
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*globals(), *__all__])
