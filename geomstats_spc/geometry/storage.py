"""Save curves, circles and trees as JSON, and load them without running any code.

A file holds the arguments of the geometry's class, and a description of its space from
``_space_record``. It also holds the geometry's length, and a few lengths of tangent
vectors. Those show whether the rest was rebuilt as it was.
"""

import json
import math
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold

from geomstats_spc.geometry._arrays import to_numpy
from geomstats_spc.geometry._files import written_whole
from geomstats_spc.geometry._space_record import build_space, describe_space
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.tree import GeodesicTree

FORMAT = "geomstats_spc"
#: Version 1 had no ``metric_arguments`` and no ``tangent_lengths``.
VERSION = 2
#: The classes that a file can hold, and their arguments beside the space.
KINDS: dict[str, tuple[Any, list[str]]] = {
    "curve": (GeodesicPolyline, ["vertices", "closed"]),
    "circle": (Circle, ["center", "radius", "basis"]),
    "tree": (GeodesicTree, ["vertices", "edges"]),
}
#: The stored lengths must be reproduced to this relative precision.
TOLERANCE = 1e-6
#: The number of tangent vectors whose lengths are stored.
N_TANGENTS = 3
#: What a damaged or foreign file can raise while it is rebuilt.
REBUILDING_ERRORS = (ValueError, TypeError, LookupError, AttributeError, RecursionError)
HOW_TO_GIVE_THE_SPACE = "call load(path, space=...) with the space that it was saved in"


def save(path: str | PathLike[str], fitted: Any) -> None:
    """Write a curve, a circle or a tree to a JSON file.

    The space and its metric are stored with their options. If they cannot be rebuilt
    from the file, as with a metric of your own, a warning says that `load` will need
    them.

    Parameters
    ----------
    path : path-like
        The file. An existing one is replaced only once the new one is whole.
    fitted : GeodesicPolyline, Circle, GeodesicTree or fitted estimator
        Of an estimator, only ``curve_``, ``circle_`` or ``tree_`` is kept.

    Examples
    --------
    >>> import tempfile
    >>> from geomstats.geometry.hypersphere import Hypersphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/ring.json", Circle(Hypersphere(dim=2), [0, 0, 1], 0.5))
    ...     load(f"{folder}/ring.json")
    Circle(dim=2, radius=0.5)
    """
    kind, item = _geometry_in(fitted)
    record = {
        "format": FORMAT,
        "version": VERSION,
        "kind": kind,
        "space": describe_space(item.space),
        "length": item.length,
        "tangent_lengths": _tangent_lengths(item),
    }
    _, fields = KINDS[kind]
    for name in fields:
        record[name] = to_numpy(getattr(item, name)).tolist()
    text = json.dumps(record)
    with written_whole(path) as draft:
        draft.write_text(text, encoding="utf-8")
    try:
        _rebuild(text, None)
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
        Needed only if `save` warned that it would be, as for a metric of your own.

    Returns
    -------
    geometry : GeodesicPolyline, Circle or GeodesicTree
        It projects points as the saved one did.

    Examples
    --------
    >>> position = load("curve.json").project(X).position  # doctest: +SKIP
    """
    content = Path(path).read_bytes()
    try:
        return _rebuild(content, space)
    except REBUILDING_ERRORS as error:
        cause = f"the entry {error} is missing" if type(error) is KeyError else error
        raise ValueError(f"{path} is damaged or cannot be loaded: {cause}.") from None


def _geometry_in(fitted: Any) -> tuple[str, Any]:
    """Return the kind of a geometry or of an estimator's geometry, and the geometry."""
    for kind, (cls, _) in KINDS.items():
        item = getattr(fitted, f"{kind}_", fitted)
        if isinstance(item, cls):
            return kind, item
    raise TypeError(
        f"Cannot save this {type(fitted).__name__}: give a curve, a circle or a tree, "
        "or an estimator that has been fitted and holds one."
    )


def _rebuild(content: str | bytes, space: Manifold | None) -> Any:
    """Return the geometry in a file's content, checked against the stored lengths."""
    record = json.loads(content)
    if record["format"] != FORMAT or record["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"it has version {record['version']} of {record['format']}, and this "
            f"release reads up to version {VERSION} of {FORMAT}; a newer one may read "
            "it"
        )
    if space is None:
        space = build_space(record["space"], max_dim=len(content))
    cls, fields = KINDS[record["kind"]]
    item = cls(space, *(record[name] for name in fields))

    advice = f"If the file is not damaged, {HOW_TO_GIVE_THE_SPACE}"
    if not math.isclose(
        item.length, record["length"], rel_tol=TOLERANCE, abs_tol=1e-12
    ):
        raise ValueError(f"its length has changed. {advice}")
    if record["version"] > 1 and not np.allclose(
        _tangent_lengths(item), record["tangent_lengths"], rtol=TOLERANCE, atol=0
    ):
        raise ValueError(f"it was saved with another metric. {advice}")
    return item


def _tangent_lengths(item: Any) -> list[float]:
    """Return the lengths of a few fixed tangent vectors at a geometry's first point.

    Two metrics can give a curve the same length, and still project points onto it
    differently. These vectors point in no special direction, and so tell them apart.
    """
    geometry = geometry_of(item.space, convert=False)
    first_point = item.center if isinstance(item, Circle) else item.vertices[0]
    base = np.tile(to_numpy(first_point).ravel(), (N_TANGENTS, 1))
    irregular = np.sin(np.arange(1, base.size + 1) ** 2).reshape(base.shape)
    try:
        tangents = geometry.to_tangent(irregular * geometry.units(base), base)
    except NotImplementedError:
        return []
    return [float(length) for length in geometry.norm(tangents, base)]
