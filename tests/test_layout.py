"""Imports point one way, as docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import geomstats_spc

ROOT = Path(geomstats_spc.__file__).parent
FILES = {
    tuple(
        p for p in path.relative_to(ROOT).with_suffix("").parts if p != "__init__"
    ): path
    for path in ROOT.rglob("*.py")
}


def imports(path):
    """Return the package's modules that a file imports, anywhere in it."""
    names = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    ours = [tuple(n.split(".")[1:]) for n in names if n.startswith("geomstats_spc.")]
    return {name if name in FILES else name[:-1] for name in ours}


IMPORTS = {module: imports(path) for module, path in FILES.items()}


@pytest.mark.parametrize("depth", [1, 2, 3], ids=["layers", "folders", "modules"])
def test_no_import_cycle(depth):
    graph = TopologicalSorter()
    for module, used in IMPORTS.items():
        graph.add(module[:depth], *{name[:depth] for name in used} - {module[:depth]})
    graph.prepare()  # Raises CycleError, which names the cycle.
    assert graph.get_ready()


@pytest.mark.parametrize(
    ("layer", "allowed"),
    [
        ("geometry", []),
        ("learning", ["geometry"]),
        ("visualization", ["geometry", "learning"]),
        ("datasets", ["geometry"]),
    ],
)
def test_a_layer_imports_only_those_below_it(layer, allowed):
    used = {name[0] for m in IMPORTS if m[:1] == (layer,) for name in IMPORTS[m]}
    assert used == {layer, *allowed}


@pytest.mark.parametrize("folder", ["_iteration", "_routes", "_selection"])
def test_the_other_steps_name_nothing_of_the_times(folder):
    modules = [module for module in FILES if module[:2] == ("learning", folder)]
    assert modules
    for module in modules:
        assert "_timing" not in FILES[module].read_text(), module
