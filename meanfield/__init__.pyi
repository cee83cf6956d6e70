from .caveat import Caveat
from .closures import CLOSURE_TRAITS, CLOSURES, ClosureTraits
from .errors import (
    ConvergenceError,
    DegenerateModelError,
    DivergenceError,
    MeanFieldError,
    NegativeDensityError,
    NotCoveredError,
)
from .evolution import StableStrategy, stable_strategies
from .fluctuations import Spread, SpreadCourse, spread, spread_history
from .invasion import (
    diffusion_doubts,
    diffusion_fixation,
    invasion_doubts,
    invasion_rate,
    mutant_frequency,
    settled_frequency,
)
from .kernel import (
    diploid_counts,
    diploid_deaths,
    homozygosity_kernel,
    strand_deaths,
    threshold_strands,
)
from .model import Epoch, FullEpoch, Model, check_history, record_times
from .state import State
from .steady import FixedPoint, fixed_point
from .trajectory import Trajectory, iterate, iterate_history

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
    "StableStrategy",
    "State",
    "Trajectory",
    "check_history",
    "diffusion_doubts",
    "diffusion_fixation",
    "diploid_counts",
    "diploid_deaths",
    "fixed_point",
    "homozygosity_kernel",
    "invasion_doubts",
    "invasion_rate",
    "iterate",
    "iterate_history",
    "mutant_frequency",
    "record_times",
    "settled_frequency",
    "spread",
    "spread_history",
    "stable_strategies",
    "strand_deaths",
    "threshold_strands",
]
