"""The statistics behind bands, confidence regions and comparisons of curves.

- ``units``: which rows are independent;
- ``fitted_data``: whether the given rows are those that were fitted;
- ``trips``: the offsets of trips at common positions, so that each trip counts once;
- ``tracks``: the offsets of a track without their correlation, for a permutation test;
- ``circle_regression``: the linear model of a circle's error, and its jackknife;
- ``concentric_regression``: the same for the common centre of concentric circles;
- ``sets``: the sets of a comparison, and the fit to each;
- ``reference``: the curve from which a comparison measures the points;
- ``differences``: the tests of the sets' offsets and of their positions;
- ``offsets``: how far points and curves lie from a reference curve;
- ``permutation``: which labels may be exchanged, and the p-values;
- ``resampling``: the resamples of the bootstrap, and the radius of a band;
- ``refits``: the fit to each resample;
- ``stream_refits``: that fit for a curve in a background;
- ``scan``: the statistics that compare sets of points, window by window.
"""
