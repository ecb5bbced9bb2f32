"""What every fit is made of.

That is the checked sample, the estimators' base classes, the table of distances, the
two steps of the paper's iteration, and the spline that smooths its result. The loop
itself is ``alternate``, in ``_plain/algorithm.py``.
"""
