"""All that is known of what earlier releases stored. It is turned into today's form here."""

import sys
from types import ModuleType
from typing import Any

from montecarlo._engine.layout import NEVER
from montecarlo._population.hooks import blank_variant

#: Of a pickled `Simulation`.
SIMULATION_FORMAT = 4


def _former_module(name: str, **members: Any) -> None:
    """Let pickles find what they name in a module that is gone."""
    sys.modules[name] = ModuleType(name)
    vars(sys.modules[name]).update(members)


_former_module("montecarlo._rules.hooks", _blank=blank_variant)


def simulation_state(stored: dict[str, Any]) -> dict[str, Any]:
    """What `Simulation.__getstate__` gave in any release, as it would give it today."""
    version = stored["format_version"]
    if version > SIMULATION_FORMAT:
        raise ValueError(
            f"this Simulation has format version {version}; "
            f"upgrade sexevo, which reads up to version {SIMULATION_FORMAT}"
        )
    if version == SIMULATION_FORMAT:
        return stored
    scalars = dict(stored["scalars"])
    if version == 3:
        switches = {condition: time for time, condition, _ in stored["planned"]}
        burn_in = switches.get("sex", 0)
        conversion_end = switches.get("conversion", NEVER) if stored["switched_on"][1] else 0
    else:
        burn_in, steps = stored["settings"][-1], stored.get("conversion_steps")
        conversion_end = NEVER if steps is None else burn_in + steps
    if version == 1:  # that engine drew ahead in another way
        scalars = {name: scalars[name] for name in ("stream", "time", "events")}
    else:  # a run that an empty place ended in format 2 can now go on
        scalars["prepared"] = scalars.pop("wound") and not scalars["lost"]
    return stored | {
        "settings": (*stored["settings"][:2], burn_in, conversion_end),
        "scalars": scalars,
        "ahead": stored.get("ahead", {}),
        "histograms": stored["histograms"][..., : stored["model"]["loci"] + 1],
    }
