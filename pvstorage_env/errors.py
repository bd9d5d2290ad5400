"""The error for anything a user can put right."""


class InputError(ValueError):
    """Bad input. The message names the file, place and cause; commands print only the message."""
