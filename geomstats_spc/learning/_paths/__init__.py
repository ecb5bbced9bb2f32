"""A smoothing spline of points against their times, on any space.

Start reading at ``fit.fit_path``.

Glossary
--------
path
    A curve as a function of time. A *loop* is a periodic path.
time
    A time scaled to [0, 1], over the range of the data or over one period.
row
    One observation: a time, and a point flattened to ``geometry.size`` coordinates.
run
    A set of rows that are consecutive in time.
stated error
    A standard deviation that the user gave, for a point or for a time.
rough path, node
    The rough path is a geodesic polyline near the data. Its vertices are *nodes*.
flat coordinates
    Euclidean coordinates from unrolling the space along the nodes; see ``unrolling``.
drift
    The constant velocity that is subtracted from the flat coordinates of a loop, to
    make them periodic. It is zero for an open path.
half-width
    The amount of smoothing, as the half-width in time of an equivalent running mean.
held-out residual
    A row's residual from the spline that was fitted without the row's fold.
"""
