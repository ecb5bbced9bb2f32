"""Apply the pull requests of docs/upstream.md to a copy of geomstats, and test each.

    python docs/upstream/apply.py [--geomstats DIR] [--python PYTHON] [--patches DIR]
                                   [--backends numpy autograd pytorch] [--update-page]

The sources come from this package, with their imports rewritten, and without the few
lines that only this package can use. The folder ``files`` holds what this package does
not use: the tests, examples and descriptions, the public modules of the nested
subspheres and of the spline, and the spline's adapter to a geomstats space.
"""

import argparse
import ast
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
FILES = HERE / "files"
PAGE = HERE.parent / "upstream.md"
PACKAGE = HERE.parents[1] / "geomstats_spc"


class PullRequest(NamedTuple):
    """What one pull request adds to geomstats."""

    #: The name of its patch, its public module, and its tests, example and description.
    name: str
    #: The folder of geomstats that those belong to.
    folder: str
    #: The modules that it takes from this package, and their names in geomstats.
    modules: dict[str, str]
    #: The modules that it takes from ``files``.
    modules_in_files: tuple[str, ...] = ()

    @property
    def example_path(self):
        return f"examples/plot_{self.name}_s2.py"

    @property
    def test_cases_path(self):
        return f"geomstats/test_cases/{self.folder}/{self.name}.py"

    @property
    def test_data_path(self):
        return f"tests/tests_geomstats/test_{self.folder}/data/{self.name}.py"

    @property
    def test_path(self):
        return f"tests/tests_geomstats/test_{self.folder}/test_{self.name}.py"


class Size(NamedTuple):
    """The numbers of lines that a pull request adds."""

    source: int
    #: This includes the example.
    tests: int


POLYLINE = PullRequest(
    name="polyline",
    folder="geometry",
    modules={
        "geometry._plain.arc": "geometry._arc",
        "geometry._plain.segment": "geometry._segment",
        "geometry._plain.polyline": "geometry._polyline",
        "geometry._plain.numpy_metric": "geometry._numpy_metric",
        "geometry._plain.geodesic_polyline": "geometry.polyline",
    },
)
KERNEL_PRINCIPAL_CURVE = PullRequest(
    name="kernel_principal_curve",
    folder="learning",
    modules={
        "learning._plain.algorithm": "learning._principal_curve",
        "learning._plain.local_means": "learning._local_means",
        "learning._plain.kernel_principal_curve": "learning.kernel_principal_curve",
    },
)
SUBSPHERE = PullRequest(
    name="subsphere",
    folder="geometry",
    modules={"geometry._plain.subsphere": "geometry.subsphere"},
)
NESTED_SUBSPHERES = PullRequest(
    name="nested_subspheres",
    folder="learning",
    modules={
        "geometry._plain.frames": "geometry._frames",
        "learning._plain.angles": "learning._angles",
        "learning._plain.subsphere_fit": "learning._subsphere_fit",
        "learning._plain.nested_scores": "learning._nested_scores",
    },
    modules_in_files=("learning.nested_subspheres",),
)
#: The modules of the algorithm of a path, which keep their names in geomstats.
PATH_MODULES = [
    f"learning._paths.{path.stem}"
    for path in sorted(PACKAGE.glob("learning/_paths/*.py"))
]
SPLINE_REGRESSION = PullRequest(
    name="spline_regression",
    folder="learning",
    modules={
        **{name: name for name in PATH_MODULES},
        "learning._core.bsplines": "learning._paths.bsplines",
        "geometry._spaces.frames": "learning._paths.frames",
    },
    modules_in_files=(
        "learning._paths.arrays",
        "learning._paths.geometry",
        "learning.spline_regression",
    ),
)
PULL_REQUESTS = [
    POLYLINE,
    KERNEL_PRINCIPAL_CURVE,
    SUBSPHERE,
    NESTED_SUBSPHERES,
    SPLINE_REGRESSION,
]

#: The name in geomstats of each module that comes from this package.
NEW_NAMES = {old: new for pull in PULL_REQUESTS for old, new in pull.modules.items()}
#: For each of our modules that is imported but not copied, the one in ``files`` that
#: takes its place.
STAND_INS = {
    "geometry._arrays": "learning._paths.arrays",
    "geometry._spaces": "learning._paths.geometry",
    "geometry._spaces.base": "learning._paths.geometry",
    "learning._core.sample": "learning._paths.arrays",
}
#: The functions that are copied to the end of a module in ``files``, by their full
#: names in this package.
COPIED_FUNCTIONS = {"learning._paths.arrays": ["learning._core.sample.rows_by_label"]}

#: For some of our modules, patterns of the text that is left out of the copy.
LEFT_OUT = {
    # These are the closed forms for our own geometry of the sphere.
    "geometry._spaces.frames": [
        r"from \S+ import RoundSphere\n",
        r" {4}if isinstance\(geometry, RoundSphere\):\n( {8}.*\n)+",
        r"isinstance\(geometry, RoundSphere\) or ",
    ],
    # In geomstats, the estimator makes a GeodesicPolyline instead of our Chain.
    "learning._paths.hermite": [
        r"from \S+ import Chain\n",
        r" {4}def chain\(.*\n(( {8}.*)?\n)+",
    ],
}
#: With this line, Python 3.9 does not evaluate an annotation such as "int | None".
FUTURE_IMPORT = "from __future__ import annotations\n"

#: Matches the methods in the first pull request's modules that only the second one
#: uses. The first leaves them out, and the second adds them.
METHODS_ADDED_LATER = re.compile(
    r"( {4}@property\n)?"
    r" {4}def (between|reach|positions)\(.*\n"
    r"(( {8}.*)?\n)+"  # The body: lines that are indented further, or empty.
)
#: Matches the name of one of this package's modules.
OUR_MODULE = re.compile(r"geomstats_spc\.(?P<name>[\w.]+)")
#: Matches an import from geomstats, whose names may run over several lines.
GEOMSTATS_IMPORT = re.compile(
    r"^(?:import|from) geomstats[^\n(]*(?:\([^)]*\))?\n", re.MULTILINE
)
#: Matches two lines in a row that import from one module, up to the second's names.
REPEATED_IMPORT = re.compile(r"^(from \S+ import )(.*)\n\1", re.MULTILINE)
#: Matches a line that a patch adds, but not the header that names a file.
ADDED_LINE = re.compile(r"^\+(?!\+)", re.MULTILINE)

HYPERSPHERE = "geomstats/geometry/hypersphere.py"
#: What the first pull request adds to that file. Each text goes before the line that
#: starts with its key.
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

#: A program that takes pairs of an example and a test file, and runs them all. It makes
#: sure that they use the copy of geomstats, and import neither this package nor tqdm.
RUN_TESTS = """
import os, runpy, sys
sys.modules.update(geomstats_spc=None, tqdm=None)
import geomstats, pytest
assert os.path.samefile(os.path.dirname(geomstats.__file__), "geomstats")
examples = sys.argv[1::2]
tests = sys.argv[2::2]
for example in examples:
    runpy.run_path(example, run_name="__main__")
sys.exit(pytest.main(["-q", "--disable-warnings", *tests]))
"""


def modules_of(pull):
    """Return the text of each module that a pull request adds, by its new name."""
    texts = {}
    for old_name, new_name in pull.modules.items():
        text = _shared_text(old_name)
        texts[new_name] = _with_future_import(_rewrite_imports(text))
    for name in pull.modules_in_files:
        texts[name] = (FILES / "geomstats" / _file_of(name)).read_text()
        for function in COPIED_FUNCTIONS.get(name, []):
            texts[name] += f"\n\n{_text_of_function(function)}\n"
    return texts


def _shared_text(module):
    """Return the text of one of our modules, without what only this package can use."""
    text = (PACKAGE / _file_of(module)).read_text()
    for pattern in LEFT_OUT.get(module, []):
        text, n_matches = re.subn(pattern, "", text)
        if n_matches == 0:
            raise ValueError(f"Nothing in {module} matches {pattern}: edit LEFT_OUT.")
    return text


def _text_of_function(full_name):
    """Return the definition of one of our functions."""
    module, name = full_name.rsplit(".", maxsplit=1)
    text = (PACKAGE / _file_of(module)).read_text()
    for node in ast.parse(text).body:
        if isinstance(node, ast.FunctionDef) and node.name == name:
            return ast.get_source_segment(text, node)
    raise ValueError(f"{module} has no function {name}: edit COPIED_FUNCTIONS.")


def _with_future_import(text):
    """Put `FUTURE_IMPORT` before a module's first import, unless it has it already."""
    if FUTURE_IMPORT in text:
        return text
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            lines = text.splitlines(keepends=True)
            lines.insert(node.lineno - 1, f"{FUTURE_IMPORT}\n")
            return "".join(lines)
    return text


def _file_of(module):
    """Return the path of a module's file within its package."""
    return module.replace(".", "/") + ".py"


def _rewrite_imports(text):
    """Rename our modules, and sort geomstats' imports last, as geomstats does."""
    renamed = OUR_MODULE.sub(_new_module_name, text)
    matches = list(GEOMSTATS_IMPORT.finditer(renamed))
    if not matches:
        return renamed

    end_of_imports = matches[-1].end()
    head = GEOMSTATS_IMPORT.sub("", renamed[:end_of_imports]).rstrip()
    body = renamed[end_of_imports:]

    statements = sorted(match.group() for match in matches)
    plain_imports = [line for line in statements if line.startswith("import")]
    from_imports = [line for line in statements if line.startswith("from")]
    imports = "".join(plain_imports + from_imports)
    imports = REPEATED_IMPORT.sub(r"\1\2, ", imports)
    return f"{head}\n\n{imports}{body}"


def _new_module_name(match):
    names = NEW_NAMES | STAND_INS
    if match["name"] not in names:
        raise ValueError(
            f"A copied module imports {match.group()}, which no pull request has: add "
            "it to the modules of one, or to STAND_INS."
        )
    return "geomstats." + names[match["name"]]


def imported(name):
    """Return a module of the pull requests, run on the installed geomstats."""
    texts = {}
    for pull in PULL_REQUESTS:
        for module_name, text in modules_of(pull).items():
            texts[f"geomstats.{module_name}"] = text
    return _load(f"geomstats.{name}", texts)


def _load(name, texts):
    """Run the module that has a name in ``texts``, after those that it imports."""
    if name in sys.modules:
        return sys.modules[name]
    tree = ast.parse(texts[name])
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module in texts:
            _load(node.module, texts)

    module = ModuleType(name)
    sys.modules[name] = module
    exec(compile(tree, name, "exec"), vars(module))
    return module


def source_files(pull, root):
    """Return the new text of each source file that a pull request adds or changes."""
    modules = modules_of(pull)
    if pull is KERNEL_PRINCIPAL_CURVE:
        # This puts back the methods that the first pull request left out.
        modules |= modules_of(POLYLINE)
    files = {f"geomstats/{_file_of(name)}": text for name, text in modules.items()}

    if pull is POLYLINE:
        for path, text in files.items():
            files[path] = METHODS_ADDED_LATER.sub("", text)
        files[HYPERSPHERE] = _with_closed_form((root / HYPERSPHERE).read_text())
    return files


def _with_closed_form(text):
    """Return geomstats' module of the hypersphere, with the projection onto an arc."""
    for line, addition in CLOSED_FORM.items():
        before, after = text.split(f"\n{line}")
        text = f"{before}\n{addition}{line}{after}"
    return text


def tests_of(pull):
    """Return the text of the example, the test cases, their data and the tests."""
    paths = [
        pull.example_path,
        pull.test_cases_path,
        pull.test_data_path,
        pull.test_path,
    ]
    return {path: (FILES / path).read_text() for path in paths}


def copy_geomstats(root, checkout=None):
    """Copy the installed geomstats or a checkout's, beside an empty test suite."""
    if checkout:
        source = Path(checkout) / "geomstats"
    else:
        source = Path(importlib.util.find_spec("geomstats").origin).parent
    not_needed = shutil.ignore_patterns("data", "__pycache__")
    shutil.copytree(source, root / "geomstats", ignore=not_needed)

    for pull in PULL_REQUESTS:
        package = root
        for folder in Path(pull.test_data_path).parent.parts:
            package = package / folder
            package.mkdir(exist_ok=True)
            (package / "__init__.py").touch()
    (root / "tests/conftest.py").write_text("from geomstats.test.conf import *\n")


def write(files, root):
    """Write files, and return the change as a patch for ``git apply``."""
    patch = []
    for name, text in files.items():
        path = root / name
        if path.exists():
            old_text = path.read_text()
            old_name = f"a/{name}"
        else:
            old_text = ""
            old_name = "/dev/null"
        patch += difflib.unified_diff(
            old_text.splitlines(keepends=True),
            text.splitlines(keepends=True),
            fromfile=old_name,
            tofile=f"b/{name}",
        )
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return "".join(patch)


def save_patch(pull, number, patch, folder):
    """Write a pull request's patch and its description into a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{number}-{pull.name}"
    (folder / f"{stem}.patch").write_text(patch)
    shutil.copy(FILES / f"descriptions/{pull.name}.md", folder / f"{stem}.md")


def run_tests(root, python, backend):
    """Run all the examples and tests in a copy of geomstats; raise if one fails."""
    command = [python, "-c", RUN_TESTS]
    for pull in PULL_REQUESTS:
        command += [pull.example_path, pull.test_path]
    environment = os.environ | {
        "GEOMSTATS_BACKEND": backend,
        "MPLBACKEND": "agg",
        # geomstats' main branch turns on scikit-learn's array API, which needs this.
        "SCIPY_ARRAY_API": "1",
    }
    subprocess.run(command, cwd=root, env=environment, check=True)


def apply_all(checkout=None, python=sys.executable, patches=None, backends=("numpy",)):
    """Apply and test the pull requests, and return the `Size` of each, by its name."""
    sizes = {}
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        copy_geomstats(root, checkout)
        for number, pull in enumerate(PULL_REQUESTS, start=1):
            source_patch = write(source_files(pull, root), root)
            tests_patch = write(tests_of(pull), root)
            sizes[pull.name] = Size(
                source=len(ADDED_LINE.findall(source_patch)),
                tests=len(ADDED_LINE.findall(tests_patch)),
            )
            if patches:
                save_patch(pull, number, source_patch + tests_patch, Path(patches))
        for backend in backends:
            run_tests(root, python, backend)
    return sizes


def update_page(sizes):
    """Write the sizes into the last two columns of the table in docs/upstream.md."""
    text = PAGE.read_text()
    for number, size in enumerate(sizes.values(), start=1):
        table_row = rf"^(\| {number} \|.*)\| \d+ \| \d+ \|$"
        new_row = rf"\1| {size.source} | {size.tests} |"
        text = re.sub(table_row, new_row, text, flags=re.MULTILINE)
    PAGE.write_text(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--geomstats", help="a checkout, instead of the installed one")
    parser.add_argument(
        "--python", default=sys.executable, help="the interpreter that runs the tests"
    )
    parser.add_argument("--patches", help="a folder for the patches and descriptions")
    parser.add_argument(
        "--backends",
        nargs="*",
        default=["numpy"],
        help="the back ends to test on; with none, no tests are run",
    )
    parser.add_argument(
        "--update-page",
        action="store_true",
        help="write the numbers of lines into docs/upstream.md",
    )
    arguments = parser.parse_args()

    sizes = apply_all(
        checkout=arguments.geomstats,
        python=arguments.python,
        patches=arguments.patches,
        backends=arguments.backends,
    )
    for name, size in sizes.items():
        print(
            f"{name}: {size.source} lines of source, "
            f"{size.tests} of tests and the example"
        )
    if arguments.update_page:
        update_page(sizes)


if __name__ == "__main__":
    main()
