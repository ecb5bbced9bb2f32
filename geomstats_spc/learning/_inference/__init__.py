"""The statistics behind bands, confidence regions and comparisons of curves.

- ``units``: which rows are independent, and whether they are the fitted data;
- ``circle_regression``: the linear model of a circle's error, and its jackknife;
- ``offsets``: how far points and curves lie from a reference curve;
- ``permutation``: which labels may be exchanged, and the p-values;
- ``resampling``: the resamples of the bootstrap;
- ``refits``: the fit to each resample;
- ``scan``: the statistics that compare sets of points, window by window.
"""
