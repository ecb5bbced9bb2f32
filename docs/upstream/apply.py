"""Apply the pull requests of docs/upstream.md to a copy of geomstats, and test each.

    python docs/upstream/apply.py [--geomstats DIR] [--python PYTHON] [--patches DIR]
                                   [--backends numpy autograd pytorch]

The algorithms come from this package's own files, with only their imports rewritten.
The public modules, tests, examples and descriptions are in ``files``.
"""

import argparse
import difflib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

HERE = Path(__file__).parent
PACKAGE = HERE.parents[1] / "geomstats_spc"


class PullRequest(NamedTuple):
    #: The name of its patch, its public module, and its tests, example and description.
    name: str
    #: The folder of geomstats that those belong to.
    folder: str
    #: Our modules, and what each is called in geomstats.
    modules: dict[str, str]
    #: The modules that it takes from ``files``.
    own: tuple[str, ...] = ()


PULL_REQUESTS = [
    PullRequest(
        "polyline",
        "geometry",
        {
            "geometry._plain.arc": "geometry._arc",
            "geometry._plain.segment": "geometry._segment",
            "geometry._plain.polyline": "geometry._polyline",
        },
        ("geometry._numpy_metric", "geometry.polyline"),
    ),
    PullRequest(
        "kernel_principal_curve",
        "learning",
        {"learning._plain.algorithm": "learning._principal_curve"},
        ("learning.kernel_principal_curve",),
    ),
    PullRequest(
        "subsphere", "geometry", {"geometry._plain.subsphere": "geometry.subsphere"}
    ),
    PullRequest(
        "nested_subspheres",
        "learning",
        {
            "geometry._plain.frames": "geometry._frames",
            "learning._plain.angles": "learning._angles",
            "learning._plain.subsphere_fit": "learning._subsphere_fit",
            "learning._plain.nested_scores": "learning._nested_scores",
        },
        ("learning.nested_subspheres",),
    ),
]
NEW_NAMES = {old: new for pull in PULL_REQUESTS for old, new in pull.modules.items()}

#: Methods that only the second pull request uses, and so only that one adds.
LATER = r"( {4}@property\n)? {4}def (between|reach|positions)\(.*\n(( {8}.*)?\n)+"

HYPERSPHERE = "geomstats/geometry/hypersphere.py"
#: The first pull request puts each text before a line of that file.
CLOSED_FORM = {
    "from geomstats.geometry.base import": (
        "from geomstats.geometry._arc import project_to_arc\n"
    ),
    "    def injectivity_radius(": '''\
    def project_to_segment(self, point, start_point, end_point):
        """Compute the nearest point of a geodesic segment, in closed form.

        Parameters
        ----------
        point : array-like, shape=[..., dim + 1]
            Point to project.
        start_point : array-like, shape=[..., dim + 1]
            First end of the segment.
        end_point : array-like, shape=[..., dim + 1]
            Second end of the segment, not antipodal to the first.

        Returns
        -------
        projection : array-like, shape=[..., dim + 1]
            Nearest point. Of equally near ones, that closest to the first end.

        References
        ----------
        Lee, Kim, Oh. "Spherical Principal Curves." IEEE Transactions on Pattern
        Analysis and Machine Intelligence 43, 2021, section 4.1.
        """
        return project_to_arc(point, start_point, end_point)

''',
}

#: Runs examples and tests where importing this package, or tqdm, is an error.
RUN_TESTS = """
import os, runpy, sys
sys.modules.update(geomstats_spc=None, tqdm=None)
import geomstats, pytest
assert os.path.samefile(os.path.dirname(geomstats.__file__), "geomstats")
for path in sys.argv[1::2]:
    runpy.run_path(path, run_name="__main__")
sys.exit(pytest.main(["-q", "--disable-warnings", *sys.argv[2::2]]))
"""


def modules_of(pull):
    """Return the text of each module that a pull request adds, as each needs them."""
    texts = {
        new: _move_imports((PACKAGE / f"{old.replace('.', '/')}.py").read_text())
        for old, new in pull.modules.items()
    }
    return texts | {
        name: (HERE / "files" / _path(name)).read_text() for name in pull.own
    }


def _path(module):
    return f"geomstats/{module.replace('.', '/')}.py"


def imported(name):
    """Return a module of the pull requests, run on the installed geomstats."""
    for pull in PULL_REQUESTS:
        for module, text in modules_of(pull).items():
            if f"geomstats.{module}" not in sys.modules:
                new = sys.modules[f"geomstats.{module}"] = ModuleType(module)
                exec(compile(text, module, "exec"), vars(new))
    return sys.modules[f"geomstats.{name}"]


def source_files(pull, root):
    """Return the new text of each source file that a pull request adds or changes."""
    files = {_path(name): text for name, text in modules_of(pull).items()}
    if pull is PULL_REQUESTS[1]:
        files |= {_path(k): text for k, text in modules_of(PULL_REQUESTS[0]).items()}
    if pull is PULL_REQUESTS[0]:
        files = {path: re.sub(LATER, "", text) for path, text in files.items()}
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
    """Return the text of the example, the test cases, their data and the tests."""
    paths = [
        f"examples/plot_{pull.name}_s2.py",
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
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return "".join(patch)


def apply_all(checkout=None, python=sys.executable, patches=None, backends=("numpy",)):
    """Apply and test the pull requests; return their lines of source and tests."""
    sizes, to_run = {}, []
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        copy_geomstats(root, checkout)
        for number, pull in enumerate(PULL_REQUESTS, 1):
            parts = write(source_files(pull, root), root), write(tests_of(pull), root)
            to_run += list(tests_of(pull))[::3]
            sizes[pull.name] = [len(re.findall(r"^\+(?!\+)", x, re.M)) for x in parts]
            if patches:
                stem = Path(patches, f"{number}-{pull.name}")
                stem.parent.mkdir(parents=True, exist_ok=True)
                stem.with_suffix(".patch").write_text("".join(parts))
                shutil.copy(HERE / f"files/descriptions/{pull.name}.md", f"{stem}.md")
        for backend in backends:
            names = os.environ | {"GEOMSTATS_BACKEND": backend, "MPLBACKEND": "agg"}
            # geomstats' main branch turns on scikit-learn's array API, which needs
            # this.
            names["SCIPY_ARRAY_API"] = "1"
            command = [python, "-c", RUN_TESTS, *to_run]
            subprocess.run(command, cwd=root, env=names, check=True)
    return sizes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--geomstats", help="a checkout, instead of the installed one")
    parser.add_argument("--python", default=sys.executable, help="runs the tests")
    parser.add_argument("--patches", help="a folder for the patches and descriptions")
    parser.add_argument("--backends", nargs="*", default=["numpy"])
    for name, (source, tests) in apply_all(*vars(parser.parse_args()).values()).items():
        print(f"{name}: {source} lines of source, {tests} of tests and the example")
