"""Mean-field theory for the bit-string models: the kernel, the closures and their fixed points.

The equations in SymPy are in `meanfield.symbolic`, which is imported on its own.
"""

import importlib
from typing import TYPE_CHECKING, Any

from meanfield.model import Epoch, FullEpoch, Model, check_history, record_times

if TYPE_CHECKING:
    from meanfield.caveat import Caveat
    from meanfield.closures import CLOSURE_TRAITS, CLOSURES, ClosureTraits
    from meanfield.errors import (
        ConvergenceError,
        DegenerateModelError,
        DivergenceError,
        MeanFieldError,
        NegativeDensityError,
        NotCoveredError,
    )
    from meanfield.fluctuations import Spread, SpreadCourse, spread, spread_history
    from meanfield.invasion import (
        diffusion_doubts,
        diffusion_fixation,
        invasion_rate,
        mutant_frequency,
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
    "Caveat",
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
    "Spread",
    "SpreadCourse",
    "State",
    "Trajectory",
    "check_history",
    "diffusion_doubts",
    "diffusion_fixation",
    "diploid_counts",
    "diploid_deaths",
    "fixed_point",
    "homozygosity_kernel",
    "invasion_rate",
    "iterate",
    "iterate_history",
    "mutant_frequency",
    "record_times",
    "spread",
    "spread_history",
    "strand_deaths",
    "threshold_strands",
]

_HOMES = "errors caveat closures kernel state steady trajectory invasion fluctuations"

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """All but the parameters load on first use, so that --help does not wait for NumPy."""
        if name in __all__:
            for home in _HOMES.split():
                if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
                    return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
