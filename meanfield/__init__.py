"""Mean-field theory for the bit-string models: the kernel, the closures and their fixed points.

The equations in SymPy are in `meanfield.symbolic`, which is imported on its own.
"""

import importlib
from typing import TYPE_CHECKING, Any

from meanfield.model import Model

if TYPE_CHECKING:
    from meanfield.closures import CLOSURES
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
    from meanfield.trajectory import Trajectory, iterate

__all__ = [
    "CLOSURES",
    "ConvergenceError",
    "DegenerateModelError",
    "DivergenceError",
    "FixedPoint",
    "MeanFieldError",
    "Model",
    "NegativeDensityError",
    "NotCoveredError",
    "State",
    "Trajectory",
    "diploid_counts",
    "diploid_deaths",
    "fixed_point",
    "homozygosity_kernel",
    "iterate",
    "strand_deaths",
    "threshold_strands",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """All but `Model` loads on first use, so that --help does not wait for NumPy."""
        if name in __all__:
            for home in ("errors", "kernel", "state", "closures", "steady", "trajectory"):
                if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
                    return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
