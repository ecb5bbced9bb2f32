"""Apply the pull requests of docs/upstream.md to a copy of geomstats, and test each.

    python tests/upstream/apply.py [--geomstats DIR] [--python PYTHON] [--patches DIR]

The source comes from this package's own files, with only their imports rewritten.
"""

import argparse
import difflib
import importlib.util
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
PACKAGE = HERE.parents[1] / "geomstats_spc"


class PullRequest(NamedTuple):
    #: The name of its patch, and of its three test files in ``files``.
    name: str
    #: The folder of geomstats that those tests belong to.
    folder: str
    #: Our modules, and what each is called in geomstats.
    modules: dict[str, str]


PULL_REQUESTS = [
    PullRequest(
        "polyline",
        "geometry",
        {
            "geometry._plain.arc": "geometry._arc",
            "geometry._plain.segment": "geometry.segment",
            "geometry._plain.polyline": "geometry.polyline",
        },
    ),
    PullRequest(
        "kernel_principal_curve",
        "learning",
        {
            "learning._plain.algorithm": "learning._principal_curve",
            "learning._plain.kernel_principal_curve": "learning.kernel_principal_curve",
        },
    ),
    PullRequest(
        "principal_nested_spheres",
        "learning",
        {
            "geometry._plain.subsphere": "geometry.subsphere",
            "learning._plain.angles": "learning._angles",
            "learning._plain.subsphere_fit": "learning._subsphere_fit",
            "learning._plain.principal_nested_spheres": (
                "learning.principal_nested_spheres"
            ),
        },
    ),
]
NEW_NAMES = {old: new for pull in PULL_REQUESTS for old, new in pull.modules.items()}

HYPERSPHERE = "geomstats/geometry/hypersphere.py"
#: The first pull request puts each text before a line of that file.
CLOSED_FORM = {
    "from geomstats.geometry.base import": (
        "from geomstats.geometry._arc import project_to_arc\n"
    ),
    "    def injectivity_radius(": '''\
    def project_to_segment(self, point, start, end):
        """Compute the nearest point of a geodesic segment, in closed form.

        Parameters
        ----------
        point : array-like, shape=[..., dim + 1]
            Point to project.
        start, end : array-like, shape=[..., dim + 1]
            Ends of the segment, which are not antipodal.

        Returns
        -------
        projection : array-like, shape=[..., dim + 1]
            Nearest point. Of equally near ones, that closest to ``start``.
        """
        return project_to_arc(point, start, end)

''',
}

#: Runs pytest where importing this package, or tqdm, is an error.
RUN_TESTS = """
import os, sys
sys.modules.update(geomstats_spc=None, tqdm=None)
import geomstats, pytest
assert os.path.samefile(os.path.dirname(geomstats.__file__), "geomstats")
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""


def source_files(pull, root):
    """Return the new text of each source file that a pull request adds or changes."""
    files = {}
    for old, new in pull.modules.items():
        text = (PACKAGE / f"{old.replace('.', '/')}.py").read_text()
        files[f"geomstats/{new.replace('.', '/')}.py"] = _move_imports(text)
    if pull is PULL_REQUESTS[0]:
        text = (root / HYPERSPHERE).read_text()
        for line, addition in CLOSED_FORM.items():
            before, after = text.split(f"\n{line}")
            text = f"{before}\n{addition}{line}{after}"
        files[HYPERSPHERE] = text
    return files


def _move_imports(text):
    """Rename our modules, and sort geomstats' imports last, as geomstats does."""
    text = re.sub(
        r"geomstats_spc\.([\w.]+)", lambda m: f"geomstats.{NEW_NAMES[m[1]]}", text
    )
    pattern = re.compile(r"^(?:import|from) geomstats[^\n(]*(?:\([^)]*\))?\n", re.M)
    imports = list(pattern.finditer(text))
    if not imports:
        return text
    head = pattern.sub("", text[: imports[-1].end()]).rstrip()
    ordered = sorted((m[0] for m in imports), key=lambda x: (x.startswith("from"), x))
    return f"{head}\n\n{''.join(ordered)}{text[imports[-1].end() :]}"


def tests_of(pull):
    """Return the text of the test cases, their data and, last, the test module."""
    paths = [
        f"geomstats/test_cases/{pull.folder}/{pull.name}.py",
        f"tests/tests_geomstats/test_{pull.folder}/data/{pull.name}.py",
        f"tests/tests_geomstats/test_{pull.folder}/test_{pull.name}.py",
    ]
    return {path: (HERE / "files" / path).read_text() for path in paths}


def copy_geomstats(root, checkout=None):
    """Copy the installed geomstats or a checkout's, beside an empty test suite."""
    installed = Path(importlib.util.find_spec("geomstats").origin).parent
    source = Path(checkout) / "geomstats" if checkout else installed
    shutil.copytree(
        source, root / "geomstats", ignore=shutil.ignore_patterns("data", "__pycache__")
    )
    for folder in {pull.folder for pull in PULL_REQUESTS}:
        data = Path(f"tests/tests_geomstats/test_{folder}/data")
        (root / data).mkdir(parents=True)
        for package in data, *data.parents[:-1]:
            (root / package / "__init__.py").touch()
    (root / "tests/conftest.py").write_text("from geomstats.test.conf import *\n")


def write(files, root):
    """Write files, and return the change as a patch for ``git apply``."""
    patch = []
    for name, text in files.items():
        path = root / name
        old, label = (
            (path.read_text(), f"a/{name}") if path.exists() else ("", "/dev/null")
        )
        lines = old.splitlines(True), text.splitlines(True)
        patch += difflib.unified_diff(*lines, label, f"b/{name}")
        path.write_text(text)
    return "".join(patch)


def apply_all(checkout=None, python=sys.executable, patches=None):
    """Apply and test each pull request; return its added lines of source and tests."""
    sizes = {}
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        copy_geomstats(root, checkout)
        for number, pull in enumerate(PULL_REQUESTS, 1):
            parts = write(source_files(pull, root), root), write(tests_of(pull), root)
            command = [python, "-c", RUN_TESTS, list(tests_of(pull))[-1]]
            subprocess.run(command, cwd=root, check=True)
            sizes[pull.name] = [
                len(re.findall(r"^\+(?!\+\+ )", x, re.M)) for x in parts
            ]
            if patches:
                Path(patches).mkdir(parents=True, exist_ok=True)
                Path(patches, f"{number}-{pull.name}.patch").write_text("".join(parts))
    return sizes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--geomstats", help="a checkout, instead of the installed one")
    parser.add_argument("--python", default=sys.executable, help="runs the tests")
    parser.add_argument("--patches", help="a folder to write the three patches to")
    for name, (source, tests) in apply_all(*vars(parser.parse_args()).values()).items():
        print(f"{name}: {source} lines of source, {tests} of tests")
