"""Mean-field theory for the bit-string models: the kernel, the closures and their fixed points.

The equations in SymPy are in `meanfield.symbolic`, which is imported on its own.
"""

from meanfield.closures import CLOSURES
from meanfield.errors import (
    ConvergenceError,
    DegenerateModelError,
    DivergenceError,
    MeanFieldError,
    NegativeDensityError,
)
from meanfield.kernel import (
    diploid_counts,
    diploid_deaths,
    homozygosity_kernel,
    strand_deaths,
    threshold_strands,
)
from meanfield.model import Model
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
