"""Save fitted curves and estimators as JSON, and load them without running code.

The *item* of a file is the curve, the circle or the tree, or a list of concentric
circles. A file holds the arguments of its class, and a description of its space from
``_space_record``. It also holds the length of the item, and the lengths of a few
tangent vectors. Comparing these lengths on loading shows whether the item and its
metric were rebuilt as they were.

Some estimators are saved in full: a file holds their state as well as an item. The item
of a `SplineRegression`, or *path by time*, is its curve. Nested spheres and principal
geodesics have no curve, so their item is their mean. This module must not import the
estimators, so it uses the protocol `StoredEstimator`, and the package's ``__init__``
calls `register_estimator`.
"""

import json
import math
import warnings
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import Array, to_numpy
from geomstats_spc.geometry._files import atomic_write
from geomstats_spc.geometry._space_record import build_space, describe_space
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry._spaces.logarithms import Logarithms
from geomstats_spc.geometry._spaces.quaternions import Quaternions
from geomstats_spc.geometry._state_record import build_value, checksum, describe_value
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.tree import GeodesicTree


class _Kind(NamedTuple):
    """A class that a file can hold."""

    #: The class.
    cls: type
    #: Its arguments after the space, each of which is also an attribute.
    fields: list[str]


class _Mean:
    """The item of an estimator that has no curve: one point, with its space."""

    length = 0.0

    def __init__(self, space: Manifold, point: Array) -> None:
        geometry_of(space).check_one(point, "its mean")
        self.space = space
        self.point = point


class _ConcentricCircles:
    """The item of a list of circles that differ only in their radii."""

    def __init__(
        self, space: Manifold, center: Array, radii: Array, basis: Array
    ) -> None:
        self.circles = [Circle(space, center, radius, basis) for radius in radii]
        self.space = self.circles[0].space
        self.center = self.circles[0].center
        self.radii = radii
        self.basis = self.circles[0].basis
        self.length = sum(circle.length for circle in self.circles)

    @classmethod
    def of(cls, circles: list[Circle]) -> "_ConcentricCircles":
        """Return the item of circles, or raise an error if they are not concentric."""
        first = circles[0]
        for circle in circles:
            is_concentric = (
                type(circle.space) is type(first.space)
                and circle.space.dim == first.space.dim
                and np.allclose(to_numpy(circle.center), to_numpy(first.center), 0)
                and np.allclose(to_numpy(circle.basis), to_numpy(first.basis), 0)
            )
            if not is_concentric:
                raise ValueError(
                    "Circles can share a file only if they have the same space, centre "
                    "and basis. Save each of these to a file of its own."
                )
        radii = [float(circle.radius) for circle in circles]
        return cls(first.space, first.center, radii, first.basis)


class StoredEstimator(Protocol):
    """An estimator that is saved in full, as its item and its state."""

    def __init__(self, space: Manifold) -> None:
        """Make an estimator that has not been fitted."""

    def get_state(self) -> dict[str, Any]:
        """Return the estimator's state, excluding its item, as plain data."""

    def set_state(self, *arguments: Any, **keywords: Any) -> "StoredEstimator":
        """Restore the curve, if there is one, and the state. Return self."""


#: The value of a file's entry "format", which distinguishes it from other JSON files.
FORMAT = "geomstats_spc"
#: The version of the format. Version 1 had no ``metric_arguments`` and no
#: ``tangent_lengths``.
VERSION = 2
#: The classes that a file can hold, by the value of its entry "kind".
KINDS = {
    "curve": _Kind(GeodesicPolyline, ["vertices", "closed"]),
    "circle": _Kind(Circle, ["center", "radius", "basis"]),
    "concentric circles": _Kind(_ConcentricCircles, ["center", "radii", "basis"]),
    "tree": _Kind(GeodesicTree, ["vertices", "edges"]),
    "model": _Kind(_Mean, ["point"]),
}
#: The stored lengths must be reproduced to this relative precision.
RELATIVE_TOLERANCE = 1e-6
#: Absolute tolerance on an item's length, for lengths that are zero up to rounding.
ABSOLUTE_TOLERANCE = 1e-12
#: The number of tangent vectors whose lengths are stored.
N_TANGENTS = 3
#: The exceptions that loading a damaged or unrelated file can raise.
REBUILDING_ERRORS = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RecursionError,
)
#: The advice that ends each message about a space which a file cannot rebuild.
HOW_TO_GIVE_THE_SPACE = "call load(path, space=...) with the space that it was saved in"

#: The estimator classes that are saved in full, by name.
_ESTIMATORS: dict[str, type[StoredEstimator]] = {}


def register_estimator(cls: type[StoredEstimator]) -> None:
    """Register an estimator class that `save` stores in full and `load` rebuilds."""
    _ESTIMATORS[cls.__name__] = cls


def save(path: str | PathLike[str], fitted: Any) -> None:
    """Write a curve, a circle, a tree or a fitted estimator to a JSON file.

    The space and its metric are stored with their options. If they cannot be rebuilt
    from the file, as with a metric of your own, a warning says that `load` will need
    them.

    Parameters
    ----------
    path : path-like
        The file. An existing file is replaced only once the new file is complete.
    fitted : GeodesicPolyline, Circle, GeodesicTree or fitted estimator
        `SplineRegression`, `PrincipalNestedSpheres` and `PrincipalGeodesicAnalysis` are
        saved in full. For any other estimator, only ``curve_``, ``circle_`` or
        ``tree_`` is saved. Of concentric circles, ``circles_`` is saved, without the
        labels of their groups. Such a list can also be given by itself.

    Examples
    --------
    >>> import tempfile
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/ring.json", Circle(Hypersphere(dim=2), [0, 0, 1], 0.5))
    ...     load(f"{folder}/ring.json")
    Circle(dim=2, radius=0.5)
    """
    kind, item = _kind_and_item(fitted)
    record = {
        "format": FORMAT,
        "version": VERSION,
        "kind": kind,
        "space": describe_space(item.space),
        "length": item.length,
        "tangent_lengths": _tangent_lengths(item),
    }
    for name in KINDS[kind].fields:
        record[name] = to_numpy(getattr(item, name)).tolist()
    estimator_record = _describe_estimator(fitted, item)
    if estimator_record is not None:
        record["estimator"] = estimator_record
    text = json.dumps(record)
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8")

    try:
        _rebuild_item(text, space=None)
    except REBUILDING_ERRORS:
        warnings.warn(
            f"The space or the metric of this {kind} cannot be rebuilt from the file. "
            f"To read it, {HOW_TO_GIVE_THE_SPACE}.",
            stacklevel=2,
        )


def load(path: str | PathLike[str], *, space: Manifold | None = None) -> Any:
    """Read a file that `save` wrote.

    Parameters
    ----------
    path : path-like
        The file. It can name only manifolds and metrics of geomstats or this package.
    space : Manifold, optional
        Needed only if `save` warned that the space cannot be rebuilt from the file, as
        with a custom metric.

    Returns
    -------
    fitted : GeodesicPolyline, Circle, GeodesicTree or fitted estimator
        A curve, a circle or a tree gives the same projections as the saved object. An
        estimator that was saved in full is fitted, and gives the same results.
        Concentric circles are returned as a list, in the order of ``groups_``.

    Examples
    --------
    >>> position = load("curve.json").project(X).position  # doctest: +SKIP
    """
    content = Path(path).read_bytes()
    try:
        item = _rebuild_item(content, space)
        record = json.loads(content)
        if "estimator" in record or isinstance(item, _Mean):
            return _rebuild_estimator(record["estimator"], item)
        if isinstance(item, _ConcentricCircles):
            return item.circles
        return item
    except REBUILDING_ERRORS as error:
        if type(error) is KeyError:
            cause = f"the entry {error} is missing"
        else:
            cause = str(error)
        raise ValueError(f"{path} is damaged or cannot be loaded: {cause}.") from None


def _kind_and_item(fitted: Any) -> tuple[str, Any]:
    """Return the name of the kind, and the item, that `save` writes for an object."""
    circles = getattr(fitted, "circles_", fitted)
    is_list = isinstance(circles, list) and len(circles) > 0
    if is_list and all(isinstance(circle, Circle) for circle in circles):
        return "concentric circles", _ConcentricCircles.of(circles)
    for name, kind in KINDS.items():
        # An estimator holds its item as curve_, circle_ or tree_.
        item = getattr(fitted, f"{name}_", fitted)
        if isinstance(item, kind.cls):
            return name, item
    is_saved_in_full = isinstance(fitted, tuple(_ESTIMATORS.values()))
    if is_saved_in_full and hasattr(fitted, "mean_"):
        return "model", _Mean(fitted.space, fitted.mean_)
    raise TypeError(
        f"Cannot save this {type(fitted).__name__}: give a curve, a circle or a tree, "
        "or an estimator that has been fitted and holds one of them or components."
    )


def _describe_estimator(fitted: Any, item: Any) -> dict[str, Any] | None:
    """Return the record of an estimator that is saved in full, or else None."""
    for name, cls in _ESTIMATORS.items():
        if isinstance(fitted, cls):
            state = describe_value(fitted.get_state())
            return {
                "class": name,
                "coordinates": _coordinates_name(item),
                "state": state,
                "checksum": checksum(state),
            }
    return None


def _rebuild_estimator(record: dict[str, Any], item: Any) -> StoredEstimator:
    """Rebuild an estimator from its record and from the item in the same file."""
    name = record["class"]
    if name not in _ESTIMATORS:
        raise ValueError(
            f"this release reads no estimator {name!r}; a newer one may read it"
        )
    if checksum(record["state"]) != record["checksum"]:
        raise ValueError(f"the state of its {name} has changed since it was saved")
    if _coordinates_name(item) != record["coordinates"]:
        raise ValueError(
            f"its {name} was saved with a metric of another class, so "
            f"{HOW_TO_GIVE_THE_SPACE}"
        )
    estimator = _ESTIMATORS[name](item.space)
    state = build_value(record["state"])
    if isinstance(item, _Mean):
        return estimator.set_state(state)
    return estimator.set_state(item, state)


def _coordinates_name(item: Any) -> str:
    """Return the name of the coordinates in which estimators hold an item's points.

    The coordinates depend on the class of the metric. Two metrics that give the same
    distances may therefore use different coordinates.
    """
    geometry = geometry_of(item.space)
    if isinstance(geometry, Quaternions):
        return "quaternions"
    if isinstance(geometry, Logarithms):
        return "logarithms"
    return "entries"


def _rebuild_item(content: str | bytes, space: Manifold | None) -> Any:
    """Return the item in a file's content, checked against the stored lengths."""
    record = json.loads(content)
    _check_version(record)
    if space is None:
        # The file holds a point of the space, so its size bounds the dimension.
        space = build_space(record["space"], max_dim=len(content))
    kind = KINDS[record["kind"]]
    arguments = {name: record[name] for name in kind.fields}
    item = kind.cls(space, **arguments)
    _check_lengths(item, record)
    return item


def _check_version(record: dict[str, Any]) -> None:
    """Raise ValueError if a file has another format or an unsupported version."""
    known_versions = range(1, VERSION + 1)
    if record["format"] != FORMAT or record["version"] not in known_versions:
        raise ValueError(
            f"it has version {record['version']} of {record['format']}, and this "
            f"release reads up to version {VERSION} of {FORMAT}; a newer one may read "
            "it"
        )


def _check_lengths(item: Any, record: dict[str, Any]) -> None:
    """Raise ValueError if a rebuilt item's lengths differ from the stored lengths."""
    advice = f"If the file is not damaged, {HOW_TO_GIVE_THE_SPACE}"
    has_same_length = math.isclose(
        item.length,
        record["length"],
        rel_tol=RELATIVE_TOLERANCE,
        abs_tol=ABSOLUTE_TOLERANCE,
    )
    if not has_same_length:
        raise ValueError(f"its length has changed. {advice}")

    if record["version"] == 1:
        return
    has_same_metric = np.allclose(
        _tangent_lengths(item),
        record["tangent_lengths"],
        rtol=RELATIVE_TOLERANCE,
        atol=0,
    )
    if not has_same_metric:
        raise ValueError(f"it was saved with another metric. {advice}")


def _tangent_lengths(item: Any) -> list[float]:
    """Return the lengths of a few fixed tangent vectors at an item's first point.

    Two metrics can give a curve the same length, and still project points onto it
    differently. These vectors point in generic directions, so their lengths distinguish
    such metrics.
    """
    geometry = geometry_of(item.space, convert=False)
    if isinstance(item, _Mean):
        first_point = item.point
    elif isinstance(item, Circle | _ConcentricCircles):
        first_point = item.center
    else:
        first_point = item.vertices[0]
    base = np.tile(to_numpy(first_point).ravel(), (N_TANGENTS, 1))

    # sin(k^2) is a deterministic pseudo-random sequence.
    squares = np.arange(1, base.size + 1) ** 2
    vectors = np.sin(squares).reshape(base.shape) * geometry.units(base)
    try:
        tangents = geometry.to_tangent(vectors, base)
    except NotImplementedError:
        return []
    return [float(length) for length in geometry.norm(tangents, base)]
