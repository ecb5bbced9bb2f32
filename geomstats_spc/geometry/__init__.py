"""Segments, polylines, subspheres and coordinates. Nothing here is fitted.

The estimators in ``learning`` return these objects, and reach a geomstats space through
``_spaces``.
"""
