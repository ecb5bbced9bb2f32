"""The paper's iteration in the space, and the spline that smooths its result.

The loop is ``alternate``, in ``_plain/algorithm.py``. This package has its two steps.
"""
