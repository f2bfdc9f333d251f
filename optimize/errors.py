"""The one error that a user can mend."""


class InputError(ValueError):
    """The study, a file or an argument is wrong. The message names the place and the remedy."""
