"""Estimators of circles, nested spheres, curves and trees.

The public modules hold the estimators and the inference tools. The private folders hold
their steps, and docs/architecture.md shows the order of those steps in a fit.

- ``_fit``: a whole fit of a curve or a tree, with its result and its warnings.
- ``_outliers``: detection of outliers and wrong times, before any curve is fitted.
- ``_choice``: selection of the initial curve and the bandwidth.
- ``_core``: samples, base classes, the paper's iteration, splines and the likelihood.
- ``_time``: the use of known times, periods and groups.
- ``_trips``: the mean route of trips.
- ``_paths``: the smoothing spline of points against their times.
- ``_branching``: principal trees, and networks of local principal curves.
- ``_trends``: smooth trends of features along a curve or the lineages of a tree.
- ``_subspheres``: least-squares circles, cones and nested spheres.
- ``_components``: the scores of nested spheres and of principal geodesics.
- ``_inference``: confidence bands, confidence regions and tests.
- ``_corridor``: the width, the quantiles and the density along a curve.
- ``_plain``: minimal versions of the algorithms, written for inclusion in geomstats.

Glossary
--------
row
    A point of the space, flattened to a vector of ``geometry.size`` coordinates. An
    array named ``rows`` usually holds indices of the points of a sample.
sample
    Weighted points, with any known times, groups and labels; see `Sample`. Its *shares*
    are its weights, normalised to sum to 1.
effective size
    Kish's effective number of points of a weighted sample, ``sum(w)^2 / sum(w^2)``.
canonical order
    A shuffle of the rows that depends only on the points, so that no result depends on
    the order of the user's rows.
search, tuning and full samples
    Nested random samples of increasing size; see `Subsamples`. The search sample is
    small enough for a distance matrix, and is used to find outliers and the start. The
    tuning sample is used to choose the bandwidth. The full sample is all the data. The
    *pool* lies between the last two. For small data, all four are the same.
table
    A `DistanceTable`: a sample, its distance matrix, and the graphs derived from it.
head
    The table of the first few hundred rows of a table, which are a random subsample.
scaling, flat coordinates
    Coordinates that reproduce a table's distances, as in classical multidimensional
    scaling (MDS); see `Scaling`.
spread
    The root mean square distance of the points from their mean.
chain
    A polyline of geodesic segments whose vertices are rows; see `Chain`.
loop, closure
    A loop is a closed curve, and a closure is a value of ``closed``.
position
    Arc length along a curve divided by the curve's length, from 0 to 1. On a loop, an
    *unwrapped* position is the position plus the number of completed laps.
window
    The points that project near one vertex, weighted by the kernel.
width, extent
    The width is a window's *half*-width as a fraction of the curve's length, and the
    extent is the same half-width as a length. Both refer to the biweight kernel. For
    any kernel, ``width = bandwidth * kernel.width``.
route
    A rough candidate curve in flat coordinates, with the order that it gives the
    points; see `Route`. For a tree, a route is a rough candidate tree.
start
    The initial curve of the iteration, usually made from the best route; see `Start`.
agreement
    The absolute rank correlation between two orders of the same points.
progress
    A point's normalised rank in time: the fraction of the data that is earlier.
robust fit
    A fit that uses local medians instead of local means, and ignores outliers.
automatic fit
    A fit that chooses at least one of ``init``, ``closed`` and ``bandwidth`` itself.
"""
