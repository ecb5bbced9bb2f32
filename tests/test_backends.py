"""geomstats fixes its back end on import, so each gets a process of its own."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = [
    "geometry/test_segment.py",
    "geometry/test_circles.py",
    "learning/test_estimators.py::test_results_are_arrays_of_the_backend",
    "learning/test_estimators.py::test_shapes_of_single_precision_are_aligned",
]


@pytest.mark.parametrize(
    ("backend", "module"), [("autograd", "autograd"), ("pytorch", "torch")]
)
def test_backend(backend, module):
    if module == "torch" and importlib.util.find_spec(module) is None:
        pytest.skip("pytorch is not installed")
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *TESTS],
        cwd=Path(__file__).parent,
        env=os.environ | {"GEOMSTATS_BACKEND": backend},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-5000:]
    assert "skipped" not in result.stdout
