"""Save curves, circles and trees as JSON, and load them without running any code.

A file holds the arguments of the geometry's class, the names of its space and metric,
and its length. The length shows whether the rest was rebuilt as it was.
"""

import importlib.util
import inspect
import json
import math
import re
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from geomstats.geometry.manifold import Manifold
from geomstats.geometry.riemannian_metric import RiemannianMetric

from geomstats_spc.geometry._arrays import to_numpy
from geomstats_spc.geometry.circle import Circle
from geomstats_spc.geometry.polyline import GeodesicPolyline
from geomstats_spc.geometry.tree import GeodesicTree

FORMAT, VERSION = "geomstats_spc", 1
#: The classes that a file can hold, and their arguments beside the space.
KINDS: dict[str, tuple[Any, list[str]]] = {
    "curve": (GeodesicPolyline, ["vertices", "closed"]),
    "circle": (Circle, ["center", "radius", "basis"]),
    "tree": (GeodesicTree, ["vertices", "edges"]),
}
#: The only classes that a file can name, if they are manifolds or metrics.
CLASS_NAME = r"(geomstats(?:_spc)?\.(?:information_)?geometry\.[a-z]\w*)\.(\w+)"


def save(path: str | PathLike[str], fitted: Any) -> None:
    """Write a curve, a circle or a tree to a JSON file.

    Parameters
    ----------
    path : path-like
        The file, which is replaced if it exists.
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
    for kind, (cls, fields) in KINDS.items():
        if isinstance(item := getattr(fitted, f"{kind}_", fitted), cls):
            record = {"format": FORMAT, "version": VERSION, "kind": kind}
            record |= {"space": _describe(item.space), "length": item.length}
            record |= {name: to_numpy(getattr(item, name)).tolist() for name in fields}
            Path(path).write_text(json.dumps(record, default=int), encoding="utf-8")
            return
    raise TypeError(
        f"Cannot save this {type(fitted).__name__}: give a curve, a circle or a tree, "
        "or an estimator that has been fitted and holds one."
    )


def load(path: str | PathLike[str], *, space: Manifold | None = None) -> Any:
    """Read a file that `save` wrote.

    Parameters
    ----------
    path : path-like
        The file. It can name only manifolds and metrics of geomstats or this package.
    space : Manifold, optional
        Needed only for a space or a metric of your own, or one with further options.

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
        record = json.loads(content)
        if record["format"] != FORMAT or record["version"] != VERSION:
            raise ValueError(
                f"it has version {record['version']} of {record['format']}, and this "
                f"release reads version {VERSION} of {FORMAT}; a newer one may read it"
            )
        cls, fields = KINDS[record["kind"]]
        space = space or _build(record["space"], len(content))
        item = cls(space, *(record[name] for name in fields))
        if not math.isclose(item.length, record["length"], rel_tol=1e-6, abs_tol=1e-12):
            raise ValueError(
                "its length has changed. If the file is whole, give space="
            )
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
    ) as error:
        cause = f"the entry {error} is missing" if type(error) is KeyError else error
        raise ValueError(f"{path} is damaged or cannot be loaded: {cause}.") from None
    return item


def _describe(value: Any) -> Any:
    """Return a space as the names of its classes, and the arguments that it keeps."""
    if not isinstance(value, Manifold):
        return list(map(_describe, value)) if isinstance(value, list | tuple) else value
    metric = getattr(value, "metric", None)
    plain = getattr(metric, "underlying_metric", metric)
    # Landmarks keep their ambient manifold under another name.
    kept = vars(value) | {"ambient_manifold": getattr(value, "base_manifold", None)}
    names = inspect.signature(type(value)).parameters
    given = {name: getattr(value, name, kept.get(name)) for name in names}
    simple = Manifold | Integral | list | tuple
    return {
        "class": f"{type(value).__module__}.{type(value).__name__}",
        "arguments": {
            k: _describe(v) for k, v in given.items() if isinstance(v, simple)
        },
        "metric": plain and f"{type(plain).__module__}.{type(plain).__name__}",
        "scale": float(getattr(metric, "scale", 1)) if metric is not plain else 1.0,
    }


def _build(record: Any, limit: int) -> Any:
    """Undo `_describe`. No dimension can exceed the file's size, ``limit``."""
    if isinstance(record, list):
        return [_build(part, limit) for part in record]
    if not isinstance(record, dict):
        if not isinstance(record, int) or record > limit:
            raise ValueError(f"its space has the argument {record!r}")
        return record
    arguments = {name: _build(x, limit) for name, x in record["arguments"].items()}
    space = _named(record["class"], Manifold)(**arguments)
    metric = record["metric"] and _named(record["metric"], RiemannianMetric)
    if metric and metric.__name__ == "KendallShapeMetric":
        space = space.equip_with_group_action("rotations").equip_with_quotient()
    elif metric and type(space.metric) is not metric:
        space.equip_with_metric(metric)
    if record["scale"] != 1:
        space.metric = float(record["scale"]) * space.metric
    return space


def _named(name: str, base: type) -> Any:
    """Return the subclass of ``base`` that a file names."""
    match = re.fullmatch(CLASS_NAME, name)
    if match and importlib.util.find_spec(match[1]):
        found = getattr(importlib.import_module(match[1]), match[2], None)
        if inspect.isclass(found) and issubclass(found, base):
            return found
    raise ValueError(f"{name} is not a part of geomstats, so give the space as space=")
