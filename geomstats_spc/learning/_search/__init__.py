"""The choice of a start and a bandwidth: ``selection.select`` makes both.

It takes the inliers and the options. ``bandwidth`` scores the curves that ``folds``
fits without some of the points.
"""
