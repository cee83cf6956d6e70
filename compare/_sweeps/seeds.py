"""A sweep's seed, and each point's own."""

import hashlib
from dataclasses import fields, replace

from compare._study.point import Point, rule_name
from compare._study.rows import Row
from meanfield import Model
from montecarlo import Plan, Seed


def checked_seed(seed: Seed) -> int:
    """The whole number that stands for `seed`, or a freshly drawn one for None."""
    return Plan(Model("asexual"), seed=seed).seed


def point_seed(seed: int, plan: Plan) -> int:
    """A point's own seed. Points are independent, and keep their seeds when the grid changes."""
    model, rules = plan.model, plan.model.life_cycle
    options: Row = {"conversion_steps": plan.conversion_steps, "shift_every": plan.shift_every}
    options["engine"] = plan.engine and rule_name(plan.engine)  # an edit keeps the seed
    rules |= {name: value for name, value in options.items() if value is not None}
    paper = tuple(getattr(model, f.name) for f in fields(Model) if not f.metadata["life_cycle"])
    # A rule at its default leaves no trace, so that a new one changes no seed.
    text = repr((hex(seed), paper, plan.population, *sorted(rules.items())))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


def seeded(point: Point, seed: int) -> Point:
    """`point` as one of the sweep that has `seed`."""
    if point.plan is None:
        return point
    own = point_seed(seed, point.plan)
    return replace(point, plan=replace(point.plan, seed=own))
