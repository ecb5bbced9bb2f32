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
        ("io", ["geometry"]),
        ("datasets", ["geometry", "io"]),
    ],
)
def test_a_layer_imports_only_those_below_it(layer, allowed):
    used = {name[0] for m in IMPORTS if m[:1] == (layer,) for name in IMPORTS[m]}
    assert used == {layer, *allowed}


def test_no_constant_of_the_fits_is_defined_twice():
    names = [
        node.id
        for module, path in FILES.items()
        if module[:1] == ("learning",)
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    ]
    constants = [name for name in names if name.isupper() and name != "X"]
    assert constants
    assert len(constants) == len(set(constants))


def test_each_public_name_has_a_page():
    from geomstats_spc import datasets, visualization

    listed = (ROOT.parent / "docs/api.rst").read_text().split()
    names = {*geomstats_spc.__all__, *datasets.__all__, *visualization.__all__}
    assert names - set(listed) == {"datasets"}


def test_no_private_file_lies_among_the_estimators():
    assert [path.name for path in (ROOT / "learning").glob("_*.py")] == ["__init__.py"]
