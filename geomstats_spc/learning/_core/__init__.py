"""Building blocks shared by all fits.

These are the validated sample, the estimators' base classes, the distance matrix, the
projection and smoothing steps of the paper's iteration, and the spline that smooths the
result. The loop itself is ``alternate``, in ``_plain/algorithm.py``.

The terms used here are defined in ``learning/__init__.py``.
"""
