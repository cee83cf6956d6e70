"""Outcomes of a simulation that a user must hear of."""


class AsexualsLostError(RuntimeError):
    """No asexual was left to clone, so the model is undefined from `step` on."""

    def __init__(self, message: str, step: int) -> None:
        super().__init__(message, step)
        self.step = step

    def __str__(self) -> str:
        return str(self.args[0])


class AsexualsLostWarning(UserWarning):
    """Some replicates lost their asexuals and are not in the averages."""


class DriftWarning(UserWarning):
    """The recorded window had not settled."""
