"""Segments, polylines, trees, subspheres and coordinates. Nothing here is fitted.

The estimators in ``learning`` return these objects. They call a geomstats space through
the classes in ``_spaces``.
"""
