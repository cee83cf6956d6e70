"""Mean-field theory for the bit-string models: the kernel, the closures and their fixed points.

The equations in SymPy are in `meanfield.symbolic`, which is imported on its own.
"""

import importlib
from typing import TYPE_CHECKING, Any

from meanfield.model import Epoch, FullEpoch, Model, check_history, record_times

if TYPE_CHECKING:
    from meanfield.closures import CLOSURE_TRAITS, CLOSURES, ClosureTraits
    from meanfield.errors import (
        ConvergenceError,
        DegenerateModelError,
        DivergenceError,
        MeanFieldError,
        NegativeDensityError,
        NotCoveredError,
    )
    from meanfield.kernel import (
        diploid_counts,
        diploid_deaths,
        homozygosity_kernel,
        strand_deaths,
        threshold_strands,
    )
    from meanfield.state import State
    from meanfield.steady import FixedPoint, fixed_point
    from meanfield.trajectory import Trajectory, iterate, iterate_history

__all__ = [
    "CLOSURES",
    "CLOSURE_TRAITS",
    "ClosureTraits",
    "ConvergenceError",
    "DegenerateModelError",
    "DivergenceError",
    "Epoch",
    "FixedPoint",
    "FullEpoch",
    "MeanFieldError",
    "Model",
    "NegativeDensityError",
    "NotCoveredError",
    "State",
    "Trajectory",
    "check_history",
    "diploid_counts",
    "diploid_deaths",
    "fixed_point",
    "homozygosity_kernel",
    "iterate",
    "iterate_history",
    "record_times",
    "strand_deaths",
    "threshold_strands",
]

_HOMES = "errors", "closures", "kernel", "state", "steady", "trajectory"

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """All but the parameters load on first use, so that --help does not wait for NumPy."""
        if name in __all__:
            for home in _HOMES:
                if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
                    return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
