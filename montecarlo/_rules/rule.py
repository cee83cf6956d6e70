"""A user's subclass as a plan holds it. Pickles name this module."""

import contextlib
import functools
import pickle
import re
from concurrent.futures import BrokenExecutor
from typing import Any, TypeAlias

from meanfield.model import shown
from montecarlo._population.hooks import Hooks
from montecarlo._rules.fingerprint import DIGITS, fingerprint


class RuleNotHereError(BrokenExecutor):
    """This process cannot run the rule. A worker of ours then leaves it to the one that can."""


class Rule(str):
    """Its name and fingerprint, such as "Clock #0123456789ab", which carry the class along.

    So a plan is stored and compared by what the rule does. Any pickle takes it to another process,
    also from a notebook.
    """

    #: The class as cloudpickle has it; None if it cannot be pickled, or only the name was stored.
    packed: bytes | None = None

    @functools.cached_property
    def engine(self) -> Any:
        if self.packed is None:
            raise RuleNotHereError(
                f"engine must be a class, and one that can be pickled if it is to run in another "
                f"process, got only the name {self!r}"
            )
        try:
            engine = pickle.loads(self.packed)
        except (ImportError, AttributeError) as error:
            raise RuleNotHereError(f"engine {self} cannot be loaded in a worker: {error}") from None
        if _name(engine) != self:
            raise RuleNotHereError(
                f"engine {self} is another in a worker: its module has changed since its import"
            )
        return engine

    def __getstate__(self) -> dict[str, Any]:
        return {"packed": self.packed}


#: What `engine=` takes: a subclass of `ReferenceSimulation`, or what a `Plan` has made of one.
Engine: TypeAlias = type[Hooks] | str | None


def check_engine(engine: Engine) -> Rule | None:
    """None stands for the compiled engine."""
    if engine is None or isinstance(engine, Rule):
        return engine
    if isinstance(engine, str) and re.fullmatch(rf".+ #[0-9a-f]{{{DIGITS}}}", engine, re.DOTALL):
        return Rule(engine)
    if not (isinstance(engine, type) and issubclass(engine, Hooks)):
        raise TypeError(
            "engine must be a subclass of ReferenceSimulation, or None for the compiled engine, "
            f"got {shown(engine)}"
        )
    import cloudpickle

    rule = Rule(_name(engine))
    rule.engine = engine
    with contextlib.suppress(Exception):  # an object's own pickling can raise anything
        rule.packed = cloudpickle.dumps(engine)
    return rule


def _name(engine: type) -> str:
    return f"{engine.__name__} #{fingerprint(engine)}"
