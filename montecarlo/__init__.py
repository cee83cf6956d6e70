"""The agent simulation, its replicates and their statistics. Numba loads with the first step."""

from montecarlo._population.start import Seed
from montecarlo._work.workers import worker_count
from montecarlo.contests import Contest, run_trials
from montecarlo.ensemble import Ensemble, MeanCourse
from montecarlo.errors import AsexualsLostError, AsexualsLostWarning, DriftWarning, PrecisionWarning
from montecarlo.genomes import Genomes
from montecarlo.plan import Plan
from montecarlo.reference import ReferenceSimulation
from montecarlo.replicates import simulate
from montecarlo.result import Result
from montecarlo.series import Series
from montecarlo.simulation import Simulation
from montecarlo.trials import TrialCounts

__all__ = [
    "AsexualsLostError",
    "AsexualsLostWarning",
    "Contest",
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
    "TrialCounts",
    "run_trials",
    "simulate",
    "worker_count",
]
