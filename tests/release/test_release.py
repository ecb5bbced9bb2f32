"""Programs written for, and objects stored by, each release keep working.

A release's ``corrected.json`` lists its wrong results, each with the reason and the
right values.
"""

import copy
import io
import json
import pickle
import pkgutil
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import geomstats_spc as spc
from geomstats_spc import visualization
from tests.release import record

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def assert_contains(found, expected, where="", tolerance=1e-8):
    """Compare nested plain data. Dictionaries may have gained keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_contains(found[key], value, f"{where}/{key}", tolerance)
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for ours, theirs in zip(found, expected):
            assert_contains(ours, theirs, where, tolerance)
    else:
        assert found == pytest.approx(expected, abs=tolerance), where


class AnyNumPyUnpickler(pickle.Unpickler):
    """The records hold arrays of NumPy 2, which name a module that 1.25 lacks."""

    def find_class(self, module, name):
        if np.lib.NumpyVersion(np.__version__) < "1.26.1":
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


class Release:
    """What a release recorded and stored, and what its program makes today."""

    def __init__(self, name):
        self.folder, self.program = Path(__file__).parent / name, record.PROGRAMS[name]
        self.recorded = json.loads((self.folder / "results.json").read_text())

    def expected(self, kind):
        """Return the record, as corrected for "fresh" or for "stored" objects."""
        expected = copy.deepcopy(self.recorded["objects"])
        path = self.folder / "corrected.json"
        for correction in json.loads(path.read_text()) if path.exists() else []:
            if kind in correction["applies to"]:
                expected[correction["object"]] |= correction["results"]
        return expected

    @cached_property
    def stored(self):
        with (self.folder / "objects.pickle").open("rb") as file:
            return AnyNumPyUnpickler(file).load()

    @cached_property
    def fresh(self):
        return self.program.make_objects()


RELEASES = {name: Release(name) for name in record.PROGRAMS}


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def test_every_name_keeps_its_arguments(release):
    for path, before in release.recorded["names"].items():
        now = record.arguments(pkgutil.resolve_name(path))
        positional = [p for p in before if p[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
        assert now[: len(positional)] == positional, path
        assert all(p in now for p in before), path
        required = [p for p in now if "_empty" in p[2] and p[1] != "VAR_KEYWORD"]
        assert all(p in before for p in required), path


def test_given_settings_keep_their_results(release):
    found = release.program.describe_all(release.fresh)
    for name, expected in release.expected("fresh").items():
        if name in release.program.AUTOMATIC:
            assert set(expected) <= set(found[name])
            columns = expected.get("candidates_", [])
            assert set(columns) <= set(found[name].get("candidates_", []))
        else:
            if isinstance(expected, dict):
                # The scores of the starts belong to the choice, not to the result.
                expected = {k: v for k, v in expected.items() if k != "candidates_"}
            assert_contains(found[name], expected, name, tolerance=1e-6)


def test_functions_and_the_command_keep_their_results(release, tmp_path):
    found = release.program.call_functions(tmp_path)
    assert_contains(found, release.recorded["functions"])


def test_stored_objects_give_their_results(release):
    found = release.program.describe_all(release.stored)
    assert_contains(found, release.expected("stored"))


def test_stored_files_open():
    release = RELEASES["v4"]
    found = release.program.open_files(release.folder / "files")
    assert_contains(found, release.recorded["files"], tolerance=1e-7)


def test_stored_objects_can_be_drawn(release):
    assert all(picture is not None for picture in release.program.draw(release.stored))


def test_a_stored_tree_names_its_lineages_in_pictures():
    tree, X = RELEASES["v3"].stored["tree"], RELEASES["v3"].program.FORK
    legend = visualization.plot_features(tree, X, X[:, 2]).axes[0].get_legend()
    assert len(legend.get_texts()) == len(tree.lineages_) > 1


@pytest.mark.parametrize(
    ("version", "banded", "refitted"),
    [
        ("v1", "higher", ["open", "circle", "nested", "local", "aligner"]),
        ("v2", "clocks", ["weighted", "periodic", "grouped", "axial", "rotations"]),
        ("v3", "open_spline", ["kernel", "spline", "timed_spline", "two_way"]),
        ("v4", "cone", ["cylinder", "poses", "covariances", "log_euclidean", "lines"]),
    ],
)
def test_stored_objects_can_be_resampled_and_refitted(version, banded, refitted):
    release = RELEASES[version]
    stored, fits = release.stored, release.program.FITS
    old, new = (
        spc.bootstrap_band(objects[banded], fits[banded][1], n_resamples=4).radius
        for objects in (stored, release.fresh)
    )
    assert old == pytest.approx(new, abs=1e-6)
    for name in refitted:
        _, X, known = (*fits[name], {})[:3]
        found = clone(stored[name]).fit(X, **known).transform(X)
        assert found == pytest.approx(stored[name].transform(X), abs=1e-6)


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("geomstats_spc"):
            assert "._" not in module
            assert name in spc.__all__
        return super().find_class(module, name)


def test_new_pickles_name_only_public_classes(release):
    describe = release.program.describe_all
    for objects in release.stored, release.fresh:
        copies = PublicUnpickler(io.BytesIO(pickle.dumps(objects))).load()
        assert describe(copies) == describe(objects)
