"""The mean route of several trips, each of which is a group of points with times.

Start reading at ``route.fit_mean_route``. The trips are matched in their order to the
current mean, and then averaged, in turns and at finer and finer resolution.

- ``fixes``: the rows of the data as trips, in flat coordinates.
- ``nodes``: each trip as a short sequence of points, without its stops and its noise.
- ``forks``: the trips that part from the others, and are left out of the mean.
- ``line``: the current mean, as a polyline in flat coordinates.
- ``matching``: the positions of a trip's nodes on the mean, by dynamic programming.
- ``offsets``: how far the matched trips lie from the mean.
- ``coverage``: which parts of the mean the trips share.
- ``averaging``: the mean of matched trips, by generalised least squares.
- ``mean``: one averaging step, which uses the last three.
- ``first_mean`` and ``alignment``: the coarse mean, and its refinement.
- ``gaps``: the test of whether the bundle round that mean holds separate routes.
- ``route``: the mean route as a curve of the space.
- ``ends``: the route between fixed ends.

Glossary
--------
fix
    A recorded point of a trip.
node
    The mean of a run of consecutive fixes of one trip.
spacing
    The length of such a run, which is the resolution of the mean.
step
    The vector from a node to the next node of its trip.
offset
    The vector to a node from the point of the mean to which it is matched.
bundle, width
    The bundle is the set of trips, and its width is their median distance from the
    mean.
flat coordinates
    Euclidean coordinates that reproduce the distances between the fixes. The alignment
    uses them in place of the metric, so it costs the same on every space.
"""
