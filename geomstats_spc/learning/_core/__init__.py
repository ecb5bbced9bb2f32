"""The parts that every fit is made of.

They are the checked sample, the estimators' base classes, the table of distances, the
two steps of the paper's iteration, and the spline that smooths its result. The loop
itself is ``alternate``, in ``_plain/algorithm.py``.

These words are used throughout the folder.

row
    A point of the space, flattened to a vector of ``geometry.size`` coordinates.
chain
    A curve of geodesic segments whose vertices are rows; see `Chain`.
position
    A place on a curve, as a fraction of the curve's length, from 0 to 1.
window
    The points that project near a vertex, each weighted by the kernel. A window's
    *width* is its half-width as a fraction of the curve's length, and its *extent* is
    that half-width as a length. Both are measured for the biweight kernel.
progress
    The share of the data that is earlier in time than a point, from 0 to 1.
"""
