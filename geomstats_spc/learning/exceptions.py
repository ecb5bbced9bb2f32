"""Warnings of the estimators.

``_fit/doubts.py`` has most of their messages. A fit that does not converge gives
scikit-learn's ``ConvergenceWarning`` instead.
"""


class FitWarning(UserWarning):
    """The fit finished, but it should be looked at. The message says why.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", FitWarning)  # Any fit here would raise it.
    """
