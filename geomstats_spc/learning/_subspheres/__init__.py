"""The least-squares fits behind circles, cones and nested spheres.

Each module imports only the modules listed before it:

- ``mean``: the Frechet mean on a sphere;
- ``principal_axes``: weighted principal component analysis;
- ``first_axes``: the axes from which the search for a subsphere starts;
- ``subsphere``: one subsphere;
- ``levels``: the choice between a small and a great subsphere;
- ``nested``: nested spheres, one level after another;
- ``fits``: circles, in a sphere of any dimension;
- ``cones``: circles through axial data, for which x and -x are the same point;
- ``held_out``: the check of a small circle or a cone on held-out parts of the data;
- ``concentric``: circles that share their centre, one for each group.

All take a `Sample` of unit vectors in *canonical order*: a shuffle that depends only on
the points, so that no result depends on the order of the user's rows. An *error* is a
weighted mean of squared geodesic distances.
"""
