"""A geomstats space and its metric as plain data, for the files of ``storage``.

The *record* of a space is a dictionary. It holds the class names of the space and of
its metric, and the constructor arguments that are available as attributes. Building a
space from a record runs no code that comes from the file.
"""

import importlib.util
import inspect
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
from geomstats.geometry.manifold import Manifold
from geomstats.geometry.riemannian_metric import RiemannianMetric

from geomstats_spc.geometry._arrays import NDArray, to_backend, to_numpy

#: A file can name only classes in the public geometry modules of geomstats and of this
#: package. `_find_class` also requires them to be manifolds or metrics.
CLASS_NAME = re.compile(
    r"(?P<module>geomstats(?:_spc)?\.(?:information_)?geometry\.[a-z]\w*)\.(?P<name>\w+)"
)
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
        # The metric is a scalar multiple of another.
        record["scale"] = float(space.metric.scale)
        metric = space.metric.underlying_metric
    if metric is not None:
        record["metric"] = _class_name(metric)
        record["metric_arguments"] = _metric_arguments(metric)
    return record


def _class_name(instance: Any) -> str:
    """Return the name of an object's class, with its module."""
    cls = type(instance)
    return f"{cls.__module__}.{cls.__name__}"


def _space_arguments(space: Manifold) -> dict[str, Any]:
    """Return the arguments of a space that are integers, spaces or lists."""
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
    """Convert an argument of a space to JSON data, or to None if unsupported."""
    if isinstance(value, Manifold):
        return describe_space(value)
    if isinstance(value, list | tuple):
        return [_as_plain_data(part) for part in value]
    if isinstance(value, Real):
        return np.asarray(value).item()
    return None


def _metric_arguments(metric: Any) -> dict[str, Any]:
    """Return a metric's options, except identity matrices, which are the default."""
    arguments = {}
    for name in inspect.signature(type(metric)).parameters:
        if name not in METRIC_OPTIONS:
            continue
        value = getattr(metric, METRIC_OPTIONS[name], None)
        if value is None:
            continue
        array = to_numpy(value)
        if not _is_identity(array):
            arguments[name] = array.tolist()
    return arguments


def _is_identity(array: NDArray) -> bool:
    """Return whether an array is an identity matrix."""
    return array.ndim == 2 and np.array_equal(array, np.eye(len(array)))


def build_space(record: dict[str, Any], max_dim: int) -> Manifold:
    """Rebuild a space from the record that `describe_space` returned.

    No integer argument may exceed ``max_dim``, so that a damaged file
    cannot ask for a huge space.
    """
    arguments = {
        name: _build_argument(value, max_dim)
        for name, value in record["arguments"].items()
    }
    space_class = _find_class(record["class"], Manifold)
    space = space_class(**arguments)
    if record["metric"]:
        metric_class = _find_class(record["metric"], RiemannianMetric)
        stored_options = record.get("metric_arguments", {})
        space = _equip(space, metric_class, stored_options)
    if record["scale"] != 1:
        space.metric = float(record["scale"]) * space.metric
    return space


def _build_argument(value: Any, max_dim: int) -> Any:
    """Rebuild an argument of a space. Inverse of `_as_plain_data`."""
    if isinstance(value, list):
        return [_build_argument(part, max_dim) for part in value]
    if isinstance(value, dict):
        return build_space(value, max_dim)
    if not isinstance(value, int) or value > max_dim:
        raise ValueError(f"its space has the argument {value!r}")
    return value


def _equip(space: Any, metric_class: type, stored_options: dict[str, Any]) -> Manifold:
    """Return the space with a metric of the given class and stored options."""
    if metric_class.__name__ == "KendallShapeMetric":
        return space.equip_with_group_action("rotations").equip_with_quotient()

    options = {}
    for name, value in stored_options.items():
        if name not in METRIC_OPTIONS:
            raise ValueError(f"its metric has the unknown option {name!r}")
        if isinstance(value, bool):
            options[name] = value
        else:
            options[name] = to_backend(np.array(value, dtype=float))
    if options or type(space.metric) is not metric_class:
        space.equip_with_metric(metric_class, **options)
    return space


def _find_class(name: str, base: type) -> Any:
    """Return the subclass of ``base`` that a file names."""
    match = CLASS_NAME.fullmatch(name)
    if match and importlib.util.find_spec(match["module"]):
        module = importlib.import_module(match["module"])
        cls = getattr(module, match["name"], None)
        if inspect.isclass(cls) and issubclass(cls, base):
            return cls
    raise ValueError(
        f"{name} is not a part of geomstats, so call load(path, space=...)"
    )
