"""The least-squares fits behind circles, cones and nested spheres.

Each module uses only those before it:

- ``principal_axes``: the planes that fit points best;
- ``first_axes``: the axes from which the search for a subsphere starts;
- ``subsphere``: one subsphere;
- ``levels``: the choice between a small and a great subsphere;
- ``nested``: nested spheres, one level after another;
- ``fits``: circles, in a sphere of any dimension;
- ``cones``: circles through axes, whose signs mean nothing.

All take a `Sample` of unit vectors in canonical order, so that no result depends on the
order of the user's rows. An *error* is a weighted mean of squared geodesic distances.
"""
