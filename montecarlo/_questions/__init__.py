"""Each question as a task for the one loop. The public functions and `compare` both run these."""

from montecarlo._population.rule import Rule, check_engine, distinct_rules
from montecarlo._population.start import start_mark
from montecarlo._questions.steady import steady_task
from montecarlo.ensemble import course_task
from montecarlo.plan import with_plan_options

__all__ = [
    "Rule",
    "check_engine",
    "course_task",
    "distinct_rules",
    "start_mark",
    "steady_task",
    "with_plan_options",
]
