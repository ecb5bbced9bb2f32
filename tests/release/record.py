"""Record what a release offers and stores.

Run ``python -m tests.release.record v2``, for example, with that release installed.
"""

import importlib
import inspect
import json
import pickle
import sys
import tempfile
from pathlib import Path

from tests.release import program, program_v2, program_v3, program_v4

#: The folder of each release's record, and the program that was run against it.
PROGRAMS = {"v1": program, "v2": program_v2, "v3": program_v3, "v4": program_v4}
PACKAGES = ["geomstats_spc", "geomstats_spc.datasets", "geomstats_spc.visualization"]


def arguments(function):
    """Return each argument's name, kind and default. A warning class has none."""
    if inspect.isclass(function) and issubclass(function, Warning):
        return []
    return [
        [p.name, p.kind.name, repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Return the arguments of everything public, by each path that it is found at."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            item = getattr(package, name)
            if not callable(item):
                continue
            for module in package.__name__, item.__module__:
                if "._" not in module:
                    found[f"{module}:{name}"] = arguments(item)
            for member, value in inspect.getmembers(item) * inspect.isclass(item):
                ours = getattr(value, "__module__", None) or ""
                if member[0] != "_" and ours.startswith("geomstats_spc"):
                    found[f"{package.__name__}:{name}.{member}"] = arguments(value)
    return found


def record(folder, program):
    objects = program.make_objects()
    folder.mkdir(exist_ok=True)
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects, protocol=4))
    with tempfile.TemporaryDirectory() as scratch:
        recorded = {
            "names": public_names(),
            "objects": program.describe_all(objects),
            "functions": program.call_functions(Path(scratch)),
        }
    # From the fourth release on, the record holds files as well as pickles.
    if hasattr(program, "store_files"):
        files = folder / "files"
        files.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            program.store_files(objects, files, Path(scratch))
        recorded["files"] = program.open_files(files)
    write_json(folder / "results.json", recorded)


def write_json(path, data):
    text = json.dumps(data)
    short = json.loads(text, parse_float=lambda digits: float(f"{float(digits):.12g}"))
    path.write_text(json.dumps(short) + "\n")


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1], PROGRAMS[sys.argv[1]])
