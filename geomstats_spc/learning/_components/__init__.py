"""What principal nested spheres and principal geodesic analysis have in common.

Both estimators turn a point into *scores*, and any number of leading scores back into a
point. Each module imports only the modules listed before it:

- ``interface``: what an estimator needs from its fitted components;
- ``spheres``: the scores of nested spheres, on one sphere;
- ``charts``: coordinates on one factor of a space;
- ``joint``: the principal components of the coordinates of all the factors;
- ``product``: the choice of the charts for nested spheres on a product;
- ``base``: the base class of both estimators.

An *error* is a squared geodesic distance from a point to its projection.
"""
