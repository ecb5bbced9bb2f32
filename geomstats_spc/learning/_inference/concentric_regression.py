"""The linear model of how the data moves the centre of concentric circles.

It is the regression of ``circle_regression``, with an intercept for each group. The
intercepts are removed by subtracting each group's mean from the design matrix, which
leaves the two coefficients that move the centre.

A fault that is drawn a little askew has errors that its points share. So the groups are
the independent units if there are enough of them, or if they disagree about the centre.
Otherwise the points are.
"""

from typing import NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy import stats

from geomstats_spc.geometry._arrays import TINY, NDArray, to_numpy, unit
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.learning._core.sample import Sample
from geomstats_spc.learning._inference.circle_regression import (
    Jackknife,
    Variables,
    curvature_term,
    leave_units_out,
    undetermined_circle,
)
from geomstats_spc.learning._inference.units import (
    Units,
    independent_units,
    regression_window_share,
)
from geomstats_spc.learning._subspheres.concentric import (
    N_CENTER_PARAMETERS,
    ends_of_groups,
    group_means,
    groups_towards,
    radii_of,
    within_groups,
)

#: With at least this many groups of several points, the groups are the units. Fewer
#: show their own variance so poorly that the region would be needlessly large.
MIN_GROUPS_AS_UNITS = 6
#: Fewer groups are the units too, if they disagree at this level of significance.
GROUP_DISAGREEMENT_LEVEL = 0.05
#: Lower bound on the share of its error's variance that a residual keeps. A residual
#: keeps none if its point has all the weight of its group.
MIN_KEPT_VARIANCE = 1e-9


class ConcentricJackknife(NamedTuple):
    """How far each unit moves concentric circles."""

    #: A circle round the common centre, at the mean radius of the groups. A group
    #: counts by how much it says about the centre.
    circle: Circle
    #: The moves of that circle.
    jackknife: Jackknife
    units: Units
    #: The offsets of each group's points, in the order of the rows.
    tracks: list[NDArray]


def concentric_jackknife(
    circles: list[Circle], sample: Sample, counted: bool
) -> ConcentricJackknife:
    """Return how far the centre moves as each unit is left out in turn.

    The ``groups`` of the sample are the indices of the circles. ``counted`` says
    whether integer weights count repeated measurements.
    """
    # A group of one point only sets its own radius.
    indices = np.asarray(sample.groups)
    sample = sample.where(np.bincount(indices)[indices] > 1)
    if sample.n_points == 0:
        raise undetermined_circle("no group has more than one point")
    used, groups = np.unique(np.asarray(sample.groups), return_inverse=True)
    sample = sample._replace(groups=groups)
    radii = radii_of(circles)[used]

    space = circles[0].space
    center = to_numpy(circles[0].center)
    basis = to_numpy(circles[0].basis)
    if isinstance(space, ProjectiveSpace):
        sample = groups_towards(ends_of_groups(sample), center)
    from_center = geometry_of(Hypersphere(dim=2)).dist(sample.points, center)
    offsets = (radii[groups] - from_center)[:, None]
    directions = unit(sample.points @ basis.T)
    curvature = curvature_term(
        Variables(directions, offsets), from_center, sample.shares
    )

    design = within_groups(directions, sample)
    if _groups_are_units(Variables(design, offsets), sample):
        units = independent_units(sample, offsets, window_share=1.0, counted=counted)
        errors = offsets
    else:
        window_share = regression_window_share(len(used) + N_CENTER_PARAMETERS)
        ungrouped = sample._replace(groups=None)
        units = independent_units(ungrouped, offsets, window_share, counted)
        errors = offsets / np.sqrt(_kept_variance(sample, units))[:, None]

    moves, dof = leave_units_out(
        Variables(design, errors), curvature, sample, units, share_offset=False
    )
    tilts = moves[:, :, 0]

    # Each circle still passes through the mean of its group after the centre has moved,
    # so its radius changes with the centre.
    information = np.bincount(groups, sample.shares * np.sum(design**2, axis=1))
    information = information / (information.sum() + TINY)
    mean_direction = information @ group_means(directions, sample)
    jackknife = Jackknife(
        tilts=tilts,
        shrinkage=-tilts @ mean_direction,
        lifts=np.empty((len(tilts), 0)),
        center_dof=dof.mean(),
        radius_dof=dof.mean(),
    )
    circle = Circle(space, center, float(information @ radii), basis)
    order = np.argsort(groups, kind="stable")
    tracks = np.split(offsets[order], np.cumsum(np.bincount(groups))[:-1])
    return ConcentricJackknife(circle, jackknife, units, tracks)


def _groups_are_units(variables: Variables, sample: Sample) -> bool:
    """Return whether the groups are many, or fit better with centres of their own."""
    groups = np.asarray(sample.groups)
    n_groups = groups.max() + 1
    if n_groups >= MIN_GROUPS_AS_UNITS:
        return True
    if n_groups <= N_CENTER_PARAMETERS:
        # So few groups could be askew without any sign of it, and show no variance.
        return False

    root_shares = np.sqrt(sample.shares)
    design = root_shares[:, None] * variables.design
    offsets = root_shares * variables.offsets[:, 0]
    explained = 0.0
    n_coefficients = 0
    for group in range(n_groups):
        is_member = groups == group
        coefficients = np.linalg.lstsq(design[is_member], offsets[is_member], None)[0]
        explained += np.sum((design[is_member] @ coefficients) ** 2)
        n_coefficients += min(N_CENTER_PARAMETERS, int(is_member.sum()) - 1)

    # This is the F test of one centre against a centre for each group.
    gained_freedom = n_coefficients - N_CENTER_PARAMETERS
    left_freedom = sample.n_points - n_groups - n_coefficients
    if left_freedom == 0:
        return False
    unexplained = max(np.sum(offsets**2) - explained, TINY)
    statistic = (explained / gained_freedom) / (unexplained / left_freedom)
    p_value = stats.f.sf(statistic, dfn=gained_freedom, dfd=left_freedom)
    return bool(p_value < GROUP_DISAGREEMENT_LEVEL)


def _kept_variance(sample: Sample, units: Units) -> NDArray:
    """Return the share of each error's variance that fitting the radius leaves."""
    groups = np.asarray(sample.groups)
    group_weights = np.bincount(groups, weights=sample.weights)
    weights_of_one = sample.weights / units.counts[units.of_row]
    return np.maximum(1 - weights_of_one / group_weights[groups], MIN_KEPT_VARIANCE)
