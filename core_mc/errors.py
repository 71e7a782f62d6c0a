"""The error that stands for bad input, in every layer."""


class InputError(ValueError):
    """The input is at fault. The message names the file, line or option, and the remedy."""
