"""The error that stands for a user's mistake, as opposed to a fault of the program."""


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""
