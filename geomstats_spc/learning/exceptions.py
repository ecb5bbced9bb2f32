"""Warnings of the estimators."""


class FitWarning(UserWarning):
    """The fit finished, but it should be looked at. The message says why."""
