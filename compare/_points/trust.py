"""When a finite population departs from every mean field."""

from meanfield import Model
from montecarlo import Plan

# Where the simulation is about 2 points of total variation from `pair`. docs/closures.md has the
# measurements.
FEWEST_EVENTS = 40  # ΓN, Model A
MOST_INBREEDING = 0.002  # σ/(NΓ), Model B
MOST_HEREDITARY_INBREEDING = 0.01


def trust_warnings(model: Model, *, population: int = 1000) -> list[str]:
    """The reasons, if any, not to trust a mean field for `model` at this population."""
    size = Plan(model, population=population, burn_in=0, transient=0, steps=1).population
    events = model.gamma * size
    reasons = []
    if model.strategy == "A" and events < FEWEST_EVENTS:
        effect = (
            "a lone sexual lingers, so the small sexual share is larger than the mean field's"
            if model.hereditary
            else "many die waiting, so the mean field overstates the sexual share"
        )
        reasons.append(
            f"ΓN = {events:.3g} is below {FEWEST_EVENTS}: there are too few events per step for "
            f"the active to find mates; {effect}"
        )
    limit = MOST_HEREDITARY_INBREEDING if model.hereditary else MOST_INBREEDING
    if model.sigma > limit * events:
        ratio = f" = {model.sigma / events:.3g}" if events else ""
        reasons.append(
            f"σ/(NΓ){ratio} is above {limit}: cloning outruns mutation, and drift and inbreeding "
            "give the sexuals more expressed mutations than the mean field does"
        )
    return reasons
