"""The ways in which a closure can have no valid answer."""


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


class UnresolvedDegenerateError(DegenerateModelError, ConvergenceError):
    """Too few asexuals are left, beside diploids who live too long for the solver's precision."""


class NotCoveredError(MeanFieldError):
    """The closure has no theory for one of the model's life-cycle rules, or for a shift."""
