"""Outcomes of a simulation that a user must hear of."""


class AsexualsLostError(RuntimeError):
    """The run cannot go on after `step`: it has no asexual or, if it needs none, nobody at all.

    Args:
        message: what happened, in words.
        step: the step in which the run ended.

    Examples:
        >>> from meanfield import Model
        >>> from montecarlo import Simulation
        >>> try:
        ...     Simulation(Model("B", sigma=1), seed=1).advance(10)
        ... except AsexualsLostError as error:
        ...     error.step
        1
    """

    def __init__(self, message: str, step: int) -> None:
        super().__init__(message, step)
        self.step = step

    def __str__(self) -> str:
        return str(self.args[0])


class AsexualsLostWarning(UserWarning):
    """Some replicates could not go on, and are not in the averages."""


class DriftWarning(UserWarning):
    """The recorded window had not settled."""


class PrecisionWarning(UserWarning):
    """A run ended before it was as settled and precise as asked."""
