"""The one error that users' input raises."""


class InputError(ValueError):
    """Bad input. The message names the cause and is fit to show as it is."""
