"""The refusals that the API tells apart from other bad input."""

from detsfc.errors import InputError


class NotFound(InputError):
    """What was named does not exist."""


class Conflict(InputError):
    """A name is taken, or a limit is reached."""
