"""The agent simulation, its replicates and their statistics. Numba loads with the first step."""

from montecarlo._runs.cores import worker_count
from montecarlo.ensemble import Ensemble
from montecarlo.errors import AsexualsLostError, AsexualsLostWarning, DriftWarning, PrecisionWarning
from montecarlo.genomes import Genomes
from montecarlo.mean_course import MeanCourse
from montecarlo.plan import Plan, Seed
from montecarlo.reference import ReferenceSimulation
from montecarlo.replicates import simulate
from montecarlo.result import Result
from montecarlo.series import Series
from montecarlo.simulation import Simulation

__all__ = [
    "AsexualsLostError",
    "AsexualsLostWarning",
    "DriftWarning",
    "Ensemble",
    "Genomes",
    "MeanCourse",
    "Plan",
    "PrecisionWarning",
    "ReferenceSimulation",
    "Result",
    "Seed",
    "Series",
    "Simulation",
    "simulate",
    "worker_count",
]
