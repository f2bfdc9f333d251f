"""Errors that the command line reports without a traceback."""

from optimize.errors import InputError

__all__ = ["InputError", "ServiceError", "SpendingCapError"]


class SpendingCapError(InputError):
    """A paid request is not allowed, or would pass the study's cap. Nothing was sent."""


class ServiceError(RuntimeError):
    """A download or a web service failed, through no fault of the study. Trying later may work."""
