"""The errors that all three packages raise on purpose."""


class IsingSelectError(ValueError):
    """Base class of every error whose message is meant for the user."""


class InputError(IsingSelectError):
    """The data or an option cannot be used. The message names the place and the remedy."""


class LimitError(IsingSelectError):
    """The work is too large for this machine, and was refused before it began."""


class OutputError(IsingSelectError):
    """A result could not be written. Earlier results are untouched."""
