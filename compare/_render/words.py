"""Models and plans in words."""

from collections.abc import Iterable
from dataclasses import fields

from compare._points.answers import SIMULATION
from compare._points.comparison import Comparison
from meanfield import Model
from montecarlo import Plan

_ABOUT = {field.name: field.metadata for field in fields(Model)}
#: The strategies that each parameter applies to.
APPLIES = {name: about["strategies"] for name, about in _ABOUT.items()}
SYMBOLS = {name: about["symbol"] or name for name, about in _ABOUT.items()} | {"population": "N"}


def model_name(model: Model, *parameters: str) -> str:
    """The variant and the named parameters; by default, all that apply."""
    names = parameters or [name for name, about in _ABOUT.items() if about["symbol"]]
    words = ["Asexual model" if model.strategy == "asexual" else f"Model {model.strategy}"]
    words += [name for name in _ABOUT if getattr(model, name) is True]
    shown = (name for name in names if model.strategy in APPLIES[name])
    return ", ".join(words + [f"{SYMBOLS[name]} = {getattr(model, name):g}" for name in shown])


def troubled_runs(comparisons: Iterable[Comparison]) -> list[str]:
    """A line for each simulation that drifted or lost replicates."""
    return [
        f"{model_name(run.point.model)}, N = {run.point.population:,}: "
        f"{run.answers[SIMULATION].note}"
        for run in comparisons
        if run.point.plan and run.status != "ok"
    ]


def plan_in_words(plan: Plan) -> str:
    replicates = "1 replicate" if plan.replicates == 1 else f"{plan.replicates:,} replicates"
    return (
        f"N = {plan.population:,}; {replicates} of {plan.burn_in:,} steps without sex, "
        f"{plan.transient:,} unrecorded and {plan.steps:,} recorded; seed {plan.seed}."
    )
