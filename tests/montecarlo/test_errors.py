"""Whatever argument a large value is mistaken for, the error stays short."""

import inspect

import numpy as np
import pytest

from meanfield import Model
from montecarlo import Genomes, Plan, ReferenceSimulation, Simulation, simulate, worker_count

MODEL = Model("A")
LARGE = [np.linspace(0, 1, 999), [[0.5] * 999, [0.5]], "x" * 999, -(10**999)]
#: Each with the arguments that it cannot do without.
CALLS = [
    *((call, {"model": MODEL}) for call in (Simulation, ReferenceSimulation, Plan, simulate)),
    (Plan, {"model": MODEL, "precision": 0.01}),
    (Simulation(MODEL).enter_epoch, {}),
    (Simulation(MODEL).advance, {}),
    (Simulation(MODEL).record, {"steps": 1}),
    (Genomes, {"asexual": [0]}),
    (worker_count, {}),
]
FLAGS = {"warn", "waiting"}  # anything is true or false


@pytest.mark.parametrize(("call", "needed"), CALLS)
def test_an_error_names_the_argument_and_never_prints_a_long_value(call, needed):
    for name in inspect.signature(call).parameters.keys() - FLAGS:
        for value in LARGE:
            with pytest.raises((TypeError, ValueError), match=name) as raised:
                call(**needed | {name: value})
            assert len(str(raised.value)) < 250, name
