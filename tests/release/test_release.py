"""Programs written for, and objects stored by, the first release keep working."""

import io
import json
import pickle
import pkgutil
from pathlib import Path

import pytest
from sklearn.base import clone

import geomstats_spc as spc
from tests.release import program, record

FOLDER = Path(__file__).parent / "v1"
RECORDED = json.loads((FOLDER / "results.json").read_text())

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


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


@pytest.fixture(scope="module")
def fresh():
    return program.make_objects()


def test_every_name_keeps_its_arguments():
    for path, before in RECORDED["names"].items():
        now = record.arguments(pkgutil.resolve_name(path))
        positional = [p for p in before if p[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, path
        assert all(p in now for p in before), path
        assert all(p in before or "_empty" not in p[2] for p in now), path


def test_given_settings_keep_their_results(fresh):
    found = program.describe_all(fresh)
    for name, expected in RECORDED["objects"].items():
        if name in program.AUTOMATIC:
            assert set(expected) <= set(found[name])
        else:
            if isinstance(expected, dict):
                # The scores of the starts belong to the choice, not to the result.
                expected = {k: v for k, v in expected.items() if k != "candidates_"}
            assert_contains(found[name], expected, name, tolerance=1e-6)
    columns = RECORDED["objects"]["automatic"]["candidates_"]
    assert set(columns) <= set(found["automatic"]["candidates_"])


def test_functions_and_the_command_keep_their_results(tmp_path):
    assert_contains(program.call_functions(tmp_path), RECORDED["functions"])


def test_stored_objects_give_their_results(stored):
    assert_contains(program.describe_all(stored), RECORDED["objects"])


def test_stored_objects_can_be_drawn_resampled_and_refitted(stored, fresh):
    assert all(picture is not None for picture in program.draw(stored))
    old, new = (
        spc.bootstrap_band(objects["higher"], program.HYPERWAVE, n_resamples=4).radius
        for objects in (stored, fresh)
    )
    assert old == pytest.approx(new, abs=1e-6)
    for name in "open", "circle", "nested", "local", "aligner":
        X = program.FITS[name][1]
        found = clone(stored[name]).fit(X).transform(X)
        assert found == pytest.approx(stored[name].transform(X), abs=1e-6)


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("geomstats_spc"):
            assert "._" not in module
            assert name in spc.__all__
        return super().find_class(module, name)


def test_new_pickles_name_only_public_classes(stored, fresh):
    for objects in stored, fresh:
        copies = PublicUnpickler(io.BytesIO(pickle.dumps(objects))).load()
        assert program.describe_all(copies) == program.describe_all(objects)
