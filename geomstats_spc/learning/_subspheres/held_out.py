"""Check a small circle against the great one, on held-out parts of the data.

The poles of a fold often form two clouds, one for each limb. A cone can bend so that it
follows the scatter within both clouds. The F test then finds it significant, although
its axis may be tens of degrees from the fold's axis. Such a cone cannot predict where
one part of the data lies from the other parts, whereas a true cone can.

The functions take a `Sample` of unit vectors of the 2-sphere. For axes, these are the
ends that the cone was fitted to.
"""

import warnings
from typing import NamedTuple

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere

from geomstats_spc.geometry._arrays import NDArray, to_numpy
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.coordinates import to_latlon, to_trend_plunge
from geomstats_spc.geometry.projective_space import ProjectiveSpace
from geomstats_spc.learning._core.sample import TUNING_SIZE, Sample
from geomstats_spc.learning._plain.subsphere_fit import SubsphereProblem, descend
from geomstats_spc.learning._subspheres.cones import N_CONE_PARAMETERS
from geomstats_spc.learning._subspheres.levels import error_ratio
from geomstats_spc.learning._subspheres.subsphere import sphere_of
from geomstats_spc.learning.exceptions import FitWarning

#: The data is cut into this many stretches of equal weight along the small circle.
#: Fewer would ask a true cone to predict far beyond the ends of its arc.
N_HELD_OUT_STRETCHES = 10
#: The points within this many standard deviations of the noise from a held-out stretch
#: are left out too, since they may belong to the same cloud. A wider gap rejects more
#: false cones, but also more true ones whose noise is wide or whose arc is short.
HELD_OUT_GAP_DEVIATIONS = 1.5
#: The centres of the small and the great circle are far apart beyond this angle.
FAR_APART_CENTERS = np.radians(10)


class RivalCircles(NamedTuple):
    """The small and the great circle of the same data."""

    small: Circle
    great: Circle
    #: The result of `held_out_ratio`.
    ratio: float

    @property
    def small_predicts_better(self) -> bool:
        """Whether the small circle has passed the check."""
        return self.ratio < 1

    @property
    def angle(self) -> float:
        """The angle between the lines through the two centres."""
        cosine = abs(to_numpy(self.small.center) @ to_numpy(self.great.center))
        return float(np.arccos(np.minimum(cosine, 1.0)))


def held_out_ratio(sample: Sample, small: Circle, great: Circle) -> float:
    """Return the small circle's held-out error over the great circle's fitted error.

    Each stretch of the data is held out in turn, and the small circle is fitted to the
    rest. The great circle is fitted to all the points, which gives it an advantage. So
    a ratio below 1 means that the small circle is clearly better. The ratio is infinite
    if too few points lie apart from some stretch to predict it.
    """
    sample = sample.thin(TUNING_SIZE)
    sphere = sphere_of(sample, small.space)
    center = to_numpy(small.center)
    # The centre of a cone may be stored as the end that is opposite to the points.
    if sample.shares @ sample.points @ center < 0:
        center = -center

    noise = np.sqrt(_error_of(small, sample))
    gap = HELD_OUT_GAP_DEVIATIONS * noise
    position = to_numpy(small.project(sample.points).position)
    stretches = _cut_into_stretches(position, sample.shares)

    error = 0.0
    for stretch in np.unique(stretches):
        is_held_out = stretches == stretch
        apart = small.length * _distance_from_stretch(position, is_held_out)
        training = sample.take(~is_held_out & (apart >= gap))
        if training.n_points < N_CONE_PARAMETERS:
            return np.inf
        residuals = _predict(sphere, training, sample.points[is_held_out], center)
        error += sample.shares[is_held_out] @ residuals**2
    return float(error_ratio(error, _error_of(great, sample)))


def _error_of(circle: Circle, sample: Sample) -> float:
    """Return the weighted mean of the squared distances from a circle."""
    distances = to_numpy(circle.project(sample.points).dist)
    return float(sample.shares @ distances**2)


def _cut_into_stretches(position: NDArray, shares: NDArray) -> NDArray:
    """Return each point's stretch. The stretches hold about equal weights."""
    order = np.argsort(position, kind="stable")
    weight_before = np.cumsum(shares[order]) - shares[order] / 2
    # Rounding keeps a point at the border of two stretches in the same one everywhere.
    in_stretches = np.round(N_HELD_OUT_STRETCHES * weight_before, decimals=9)
    stretches = np.empty(len(position), dtype=int)
    stretches[order] = np.floor(in_stretches)
    return stretches


def _distance_from_stretch(position: NDArray, is_in_stretch: NDArray) -> NDArray:
    """Return how far outside a stretch the other positions lie, in turns."""
    before_start = (position[is_in_stretch].min() - position) % 1
    after_end = (position - position[is_in_stretch].max()) % 1
    return np.minimum(before_start, after_end)


def _predict(
    sphere: Hypersphere, training: Sample, points: NDArray, start: NDArray
) -> NDArray:
    """Return the residuals of points from the small circle of the training data."""
    problem = SubsphereProblem(sphere, training.points, training.shares, great=False)
    center = descend(problem, start_axes=start[None]).axes[0]
    training_angles = np.arccos(np.clip(training.points @ center, -1, 1))
    radius = training.shares @ training_angles
    return np.arccos(np.clip(points @ center, -1, 1)) - radius


def warn_if_far_apart(rivals: RivalCircles, *, chose_small: bool) -> None:
    """Warn if the choice between the two circles matters much for ``center_``."""
    if rivals.angle <= FAR_APART_CENTERS:
        return

    degrees = f"{np.degrees(rivals.angle):.0f} degrees"
    if isinstance(rivals.great.space, ProjectiveSpace):
        small_name = "cone"
        great_name = "cylinder"
        center_name = "axis"
    elif chose_small:
        # Unlike a fold, a set of directions has no reason to prefer a great circle.
        return
    else:
        small_name = "small circle"
        great_name = "great circle"
        center_name = "centre"

    if not chose_small:
        finding = (
            f"The {great_name} was kept: a {small_name} fits more closely, but does "
            "not predict held-out parts of the data clearly better."
        )
        advice = f'To see the {small_name}, use sphere_mode="small".'
    elif rivals.small_predicts_better:
        finding = "A cone was chosen, but two limbs or a few outcrops can mimic one."
        advice = "Plot both, and report great_circle_ unless the cone is plain to see."
    else:
        finding = (
            "The cone does not predict held-out parts of the data clearly better than "
            "a cylinder."
        )
        advice = 'Use sphere_mode="adaptive" or "great".'
    warnings.warn(
        f"{finding} The {small_name}'s {center_name} is {degrees} from the "
        f"{great_name}'s {center_name}, which is {_center_text(rivals.great)}. "
        f"{advice}",
        FitWarning,
        stacklevel=4,
    )


def _center_text(circle: Circle) -> str:
    """Return the centre of a circle as a vector, and in its users' coordinates."""
    x, y, z = to_numpy(circle.center)
    vector = f"[{x:.3f}, {y:.3f}, {z:.3f}]"
    if isinstance(circle.space, ProjectiveSpace):
        trend, plunge = to_trend_plunge(circle.center, axial=True)
        rounded_trend = round(float(trend)) % 360
        trend_and_plunge = f"{rounded_trend:03d}/{float(plunge):02.0f}"
        return f"{vector}, or trend and plunge {trend_and_plunge}"
    latitude, longitude = to_latlon(circle.center)
    return (
        f"{vector}, or latitude {float(latitude):.1f} and longitude "
        f"{float(longitude):.1f}"
    )
