"""The error and the warning for anything a user can put right."""

import logging
from functools import cache

logger = logging.getLogger(__name__)


class InputError(ValueError):
    """Bad input. The message names the file, place and cause; commands print only the message."""


@cache
def warn_once(message: str) -> None:
    """Log a warning once in a process, since a command loads the same inputs several times."""
    logger.warning("%s", message)
