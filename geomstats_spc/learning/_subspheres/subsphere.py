"""The least-squares subsphere, also for large or degenerate data.

`fit_subsphere` runs the Newton descent of ``_plain/subsphere_fit.py`` from the starts
of ``first_axes``.
"""

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import orthogonal_unit_vector
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._plain.subsphere_fit import (
    SubsphereFit,
    SubsphereProblem,
    best_subsphere,
    descend,
)
from geomstats_spc.learning._subspheres.first_axes import first_axes
from geomstats_spc.learning._subspheres.principal_axes import (
    FLAT_SPREAD,
    PrincipalAxes,
    principal_axes,
)


def sphere_of(sample: Sample, space: Manifold | None = None) -> Hypersphere:
    """Return the sphere that holds a sample, with its round metric.

    That is the user's own ``space`` if it is such a sphere, and otherwise a new one.
    The estimators have already replaced a sphere that has any other metric.
    """
    dim = sample.points.shape[1] - 1
    if isinstance(space, Hypersphere) and space.dim == dim and hasattr(space, "metric"):
        return space
    return Hypersphere(dim)


def fit_subsphere(
    sphere: Hypersphere,
    sample: Sample,
    *,
    great: bool,
    about_origin: PrincipalAxes | None = None,
    few_starts: bool = False,
) -> SubsphereFit:
    """Return the small or great subsphere that has the least error.

    ``great`` says whether the radius is fixed at pi / 2. ``about_origin`` is
    ``principal_axes(sample)``, if the caller has already computed it.

    With ``few_starts``, the search on a 2-sphere starts only from the normals of the
    best-fitting planes. That takes a third of the time and nearly always finds the same
    circle, which suits a product of hundreds of spheres.
    """
    if about_origin is None:
        about_origin = principal_axes(sample)

    # Points that do not span all directions lie on a great subsphere exactly.
    if len(about_origin.axes) < sample.points.shape[1]:
        return SubsphereFit(
            orthogonal_unit_vector(about_origin.axes), radius=np.pi / 2, error=0.0
        )
    if about_origin.spreads[-1] < FLAT_SPREAD:
        return SubsphereFit(about_origin.axes[-1], radius=np.pi / 2, error=0.0)

    if great:
        pcas = [about_origin]
    else:
        about_mean = principal_axes(sample, center=sample.shares @ sample.points)
        pcas = [about_mean, about_origin]

    problem = SubsphereProblem(sphere, sample.points, sample.shares, great)
    if few_starts and sphere.dim == 2:
        starts = np.array([pca.axes[-1] for pca in pcas])
    else:
        starts = first_axes(problem, sample, pcas)
    return best_subsphere(problem, descend(problem, starts))
