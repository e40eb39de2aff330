"""The errors and warnings that a user's input can cause."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class InfeasibleError(InputError):
    """Appliances that no schedule can satisfy. `problems` has a sentence for each."""

    def __init__(self, message: str, problems: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.problems = problems


class InputWarning(UserWarning):
    """Input that was usable only after a repair, which the message describes."""
