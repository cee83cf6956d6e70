"""The agent simulation, its replicates and their statistics. Numba loads with the first step."""

from montecarlo.errors import AsexualsLostError, AsexualsLostWarning, DriftWarning
from montecarlo.genomes import Genomes
from montecarlo.plan import Plan
from montecarlo.reference import ReferenceSimulation
from montecarlo.replicates import simulate, worker_count
from montecarlo.result import Result
from montecarlo.series import Series
from montecarlo.simulation import Simulation

__all__ = [
    "AsexualsLostError",
    "AsexualsLostWarning",
    "DriftWarning",
    "Genomes",
    "Plan",
    "ReferenceSimulation",
    "Result",
    "Series",
    "Simulation",
    "simulate",
    "worker_count",
]
