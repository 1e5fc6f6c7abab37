"""The errors and warnings that adjmorph addresses to its users."""

MAX_DETAIL = 200  # the characters that are kept of a library's message, which may quote much of the file


class AdjmorphError(Exception):
    """A failure with a known cause. The command line prints its message and exits with status 2."""


class InputError(AdjmorphError, ValueError):
    """A file, array or option that adjmorph cannot use. The message names it and the cause."""


class ModelError(AdjmorphError):
    """A model that has loaded cannot be used after all. Whoever knows its file names it."""


class AdjmorphWarning(UserWarning):
    """A result that is returned but deserves a look, such as a prediction outside the training range."""


def detail_of(error: Exception) -> str:
    """What a library says, as one short line."""
    return " ".join(str(error).split())[:MAX_DETAIL] or type(error).__name__
