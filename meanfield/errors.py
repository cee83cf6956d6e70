"""The ways in which a closure can have no valid answer."""

from collections.abc import Iterator
from contextlib import contextmanager

from meanfield.model import Model


class MeanFieldError(ArithmeticError):
    """A closure has no valid answer for this model. The message says why.

    Attributes:
        epoch: the epoch in which a history failed, counted from 1; or else None.
    """

    epoch: int | None = None


class ConvergenceError(MeanFieldError):
    """The solver could not reach the fixed point to full accuracy."""


class NegativeDensityError(MeanFieldError):
    """A density fell below zero."""


class DivergenceError(MeanFieldError):
    """The densities grew without bound."""


class DegenerateModelError(MeanFieldError):
    """No asexual is left to clone, or there is no mutation to single out a fixed point."""


class NotCoveredError(MeanFieldError):
    """The closure has no theory for one of the model's life-cycle rules, or for a shift."""


UnresolvedDegenerateError = DegenerateModelError  # for pickles: see `_migrate`


@contextmanager
def in_epoch(number: int) -> Iterator[None]:
    """Tell an error in which epoch of a history it arose."""
    try:
        yield
    except MeanFieldError as error:
        error.epoch = number
        raise


def check_covered(model: Model, rules: frozenset[str], theory_does: str) -> Model:
    """Return `model` if it has no life-cycle rule but these."""
    if uncovered := [rule for rule in model.life_cycle if rule not in rules]:
        raise NotCoveredError(f"{theory_does} not cover {' or '.join(uncovered)}")
    return model
