"""A geomstats space and its metric as plain data, for the files of ``storage``.

A record has the names of their classes, and the arguments of their constructors that
the objects still hold. Building a space from it runs no code of the file's.
"""

import importlib.util
import inspect
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from geomstats.geometry.riemannian_metric import RiemannianMetric

from geomstats_spc.geometry._arrays import to_backend, to_numpy

#: The only classes that a file can name, if they are manifolds or metrics.
CLASS_NAME = r"(geomstats(?:_spc)?\.(?:information_)?geometry\.[a-z]\w*)\.(\w+)"
#: The options of geomstats' metrics that are numbers or arrays, and the attribute that
#: holds each. A metric with any other option fails the check that ``storage`` makes.
METRIC_OPTIONS = {
    "left": "left",
    "metric_coeffs": "metric_coeffs",
    "metric_mat_at_identity": "metric_mat_at_identity",
    "metric_matrix": "metric_matrix_",
    "scales": "scales",
}


def describe_space(space: Manifold) -> dict[str, Any]:
    """Return the record of a space."""
    record: dict[str, Any] = {
        "class": _class_name(space),
        "arguments": _space_arguments(space),
        "metric": None,
        "scale": 1.0,
    }
    metric = getattr(space, "metric", None)
    if hasattr(metric, "underlying_metric"):
        record["scale"] = float(space.metric.scale)
        metric = space.metric.underlying_metric
    if metric is not None:
        record["metric"] = _class_name(metric)
        record["metric_arguments"] = _metric_arguments(metric)
    return record


def _class_name(instance: Any) -> str:
    return f"{type(instance).__module__}.{type(instance).__name__}"


def _space_arguments(space: Manifold) -> dict[str, Any]:
    """Return the arguments of a space that are whole numbers, spaces or lists."""
    arguments = {}
    for name in inspect.signature(type(space)).parameters:
        value = getattr(space, name, None)
        if value is None and name == "ambient_manifold":
            # Landmarks keep this argument under another name.
            value = getattr(space, "base_manifold", None)
        if isinstance(value, Manifold | Integral | list | tuple):
            arguments[name] = _as_plain_data(value)
    return arguments


def _as_plain_data(value: Any) -> Any:
    if isinstance(value, Manifold):
        return describe_space(value)
    if isinstance(value, list | tuple):
        return [_as_plain_data(part) for part in value]
    if isinstance(value, Real):
        return np.asarray(value).item()
    return None


def _metric_arguments(metric: Any) -> dict[str, Any]:
    """Return a metric's options, but for identity matrices, which are the default."""
    arguments = {}
    for name in inspect.signature(type(metric)).parameters:
        value = getattr(metric, METRIC_OPTIONS.get(name, ""), None)
        if value is not None and not _is_identity(to_numpy(value)):
            arguments[name] = to_numpy(value).tolist()
    return arguments


def _is_identity(array: Any) -> bool:
    return array.ndim == 2 and np.array_equal(array, np.eye(len(array)))


def build_space(record: dict[str, Any], max_dim: int) -> Manifold:
    """Undo `describe_space`. No whole number in the record may exceed ``max_dim``."""
    arguments = {
        name: _build_argument(value, max_dim)
        for name, value in record["arguments"].items()
    }
    space = _find_class(record["class"], Manifold)(**arguments)
    if record["metric"]:
        metric = _find_class(record["metric"], RiemannianMetric)
        space = _equip(space, metric, record.get("metric_arguments", {}))
    if record["scale"] != 1:
        space.metric = float(record["scale"]) * space.metric
    return space


def _build_argument(value: Any, max_dim: int) -> Any:
    if isinstance(value, list):
        return [_build_argument(part, max_dim) for part in value]
    if isinstance(value, dict):
        return build_space(value, max_dim)
    if not isinstance(value, int) or value > max_dim:
        raise ValueError(f"its space has the argument {value!r}")
    return value


def _equip(space: Any, metric: type, stored: dict[str, Any]) -> Manifold:
    """Return the space with a metric of the given class and stored options."""
    if metric.__name__ == "KendallShapeMetric":
        return space.equip_with_group_action("rotations").equip_with_quotient()
    options = {}
    for name, value in stored.items():
        if name not in METRIC_OPTIONS:
            raise ValueError(f"its metric has the unknown option {name!r}")
        is_flag = isinstance(value, bool)
        options[name] = value if is_flag else to_backend(np.array(value, float))
    if options or type(space.metric) is not metric:
        space.equip_with_metric(metric, **options)
    return space


def _find_class(name: str, base: type) -> Any:
    """Return the subclass of ``base`` that a file names."""
    match = re.fullmatch(CLASS_NAME, name)
    if match and importlib.util.find_spec(match[1]):
        found = getattr(importlib.import_module(match[1]), match[2], None)
        if inspect.isclass(found) and issubclass(found, base):
            return found
    raise ValueError(
        f"{name} is not a part of geomstats, so call load(path, space=...)"
    )
