"""The error that a user can mend."""


class InputError(Exception):
    """Bad input. The message names the file, the place and the cause, and is all a user is shown."""
