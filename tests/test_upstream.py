"""The pull requests apply to geomstats, and docs/upstream.md is true."""

import ast
import re
import subprocess

import numpy as np
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.special_orthogonal import SpecialOrthogonal

from docs.upstream import apply
from geomstats_spc import SplineRegression
from tests.samples import polar
from tests.spaces import CASES, Case

PAGE = apply.PAGE.read_text()
#: The page's first block of Python holds the imports. Each later one shows a fault.
IMPORTS, *FAULTS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
#: Matches a line of a patch that imports from one of geomstats' modules.
ADDED_IMPORT = re.compile(r"^\+from (geomstats\.\S+)", re.MULTILINE)
#: Matches a use of a geometry's attribute, but not the name of one of its modules.
GEOMETRY_ATTRIBUTE = re.compile(r"(?<!\.)\b(?:self\._)?geometry\.(\w+)")

#: The spaces on which the fifth pull request is compared with this package.
PATH_CASES = {
    "sphere": Case(Hypersphere(2), np.eye(3)[0], move=None),
    "hyperboloid": CASES["hyperboloid"],
    "spd": CASES["spd"],
    "shapes": CASES["shapes"],
    "rotation vectors": Case(
        SpecialOrthogonal(3, point_type="vector"), np.array([0.1, 0.2, 0.3]), move=None
    ),
}


@pytest.mark.parametrize("backend", ["numpy", "autograd"])
def test_the_pull_requests_pass_their_tests(backend):
    assert len(apply.apply_all(backends=[backend])) == 5


def test_the_page_gives_the_size_of_each_pull_request():
    for size in apply.apply_all(backends=[]).values():
        assert f"| {size.source} | {size.tests} |" in PAGE, (
            "Run: python docs/upstream/apply.py --update-page --backends"
        )


def test_each_patch_applies_and_needs_only_the_earlier_ones(tmp_path):
    apply.apply_all(patches=tmp_path, backends=[])
    root = tmp_path / "geomstats"
    apply.copy_geomstats(root)
    for patch in sorted(tmp_path.glob("*.patch")):
        subprocess.run(["git", "apply", patch], cwd=root, check=True)
        for module in ADDED_IMPORT.findall(patch.read_text()):
            path = root / module.replace(".", "/")
            assert path.is_dir() or path.with_suffix(".py").exists()
    assert "def project_to_segment" in (root / apply.HYPERSPHERE).read_text()


@pytest.mark.parametrize("pull", apply.PULL_REQUESTS, ids=lambda pull: pull.name)
def test_the_sources_are_valid_in_the_oldest_python_of_geomstats(pull):
    for text in apply.modules_of(pull).values():
        ast.parse(text, feature_version=(3, 9))
        # Python 3.9 would fail to evaluate an annotation such as "int | None".
        has_annotations = "->" in text
        if has_annotations:
            assert "from __future__ import annotations" in text


def upstream_spline(space, **parameters):
    module = apply.imported("learning.spline_regression")
    return module.SplineRegression(space, **parameters)


def assert_same_path(space, parameters, times, points, **columns):
    ours = SplineRegression(space, **parameters).fit(times, points, **columns)
    theirs = upstream_spline(space, **parameters).fit(times, points, **columns)

    # Some of these times lie beyond the data.
    new_times = np.linspace(9.5, 15.5, 25)
    for method in ("predict", "velocity", "confidence"):
        np.testing.assert_allclose(
            getattr(theirs, method)(new_times),
            getattr(ours, method)(new_times),
            rtol=0,
            atol=1e-6,
        )
    np.testing.assert_allclose(theirs.curve_.vertices, ours.curve_.vertices, atol=1e-6)
    assert theirs.smoothing_ == pytest.approx(ours.smoothing_)
    assert theirs.score(times, points) == pytest.approx(ours.score(times, points))


@pytest.mark.parametrize("period", [None, 5.0])
@pytest.mark.parametrize("name", PATH_CASES)
def test_the_spline_of_the_pull_request_is_ours(name, period):
    case = PATH_CASES[name]
    rng = np.random.default_rng(0)
    phases = rng.random(60)
    points = case.lift(rng, polar(0.5, phases), noise=0.03)
    assert_same_path(case.space, {"period": period}, 10 + 5 * phases, points)


@pytest.mark.parametrize(
    "parameters", [{"random_state": 3}, {"smoothing": 0.4, "robust": False}]
)
@pytest.mark.parametrize("has_groups", [False, True])
def test_the_spline_of_the_pull_request_reads_rows_as_ours_does(parameters, has_groups):
    case = PATH_CASES["sphere"]
    rng = np.random.default_rng(1)
    tied_phases = rng.integers(30, size=90) / 30
    assert_same_path(
        case.space,
        parameters,
        10 + 5 * tied_phases,
        case.lift(rng, polar(0.5, tied_phases), noise=0.03),
        weights=rng.integers(4, size=90),
        errors=rng.uniform(0.01, 0.05, size=90),
        time_errors=rng.uniform(0, 0.1, size=90),
        groups=rng.choice(list("abcdef"), size=90) if has_groups else None,
    )


@pytest.mark.parametrize("name", ["sphere", "hyperboloid", "spd"])
def test_the_spline_of_the_pull_request_scores_exact_data(name):
    case = PATH_CASES[name]
    rng = np.random.default_rng(0)
    times = np.linspace(-1, 1, 11)
    on_geodesic = case.lift(rng, np.outer(times, [0.6, 0.8]))
    model = upstream_spline(case.space).fit(times, on_geodesic)
    assert model.score(times, on_geodesic) == pytest.approx(1)
    assert model.score(times, np.stack([case.base] * 11)) == 0


def test_the_spline_of_the_pull_request_refuses_points_off_the_space():
    with pytest.raises(ValueError, match="does not belong"):
        upstream_spline(Hypersphere(2)).fit(np.arange(3), 2 * np.eye(3))


def test_the_adapter_has_all_that_the_copied_modules_ask_of_a_geometry():
    adapter = apply.imported("learning._paths.geometry").Geometry(Hypersphere(2))
    texts = apply.modules_of(apply.SPLINE_REGRESSION).values()
    used = set(GEOMETRY_ATTRIBUTE.findall("".join(texts)))
    assert "log" in used
    assert used <= set(dir(adapter))


def test_an_import_that_geomstats_would_lack_is_refused():
    pull = apply.SPLINE_REGRESSION._replace(
        modules={"learning.spline_regression": "learning.spline_regression"}
    )
    with pytest.raises(ValueError, match="which no pull request has"):
        apply.modules_of(pull)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("example", FAULTS, ids=range(len(FAULTS)))
def test_a_reported_fault_is_still_there(example):
    namespace = {}
    exec(IMPORTS, namespace)
    with pytest.raises((AssertionError, TypeError, ValueError)):
        exec(example, namespace)
