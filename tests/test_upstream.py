"""The pull requests apply to geomstats, and docs/upstream.md is true."""

import ast
import re
import subprocess

import pytest

from docs.upstream import apply

PAGE = apply.PAGE.read_text()
#: The page's first block of Python holds the imports. Each later one shows a fault.
IMPORTS, *FAULTS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
#: Matches a line of a patch that imports from one of geomstats' modules.
ADDED_IMPORT = re.compile(r"^\+from (geomstats\.\S+)", re.MULTILINE)


@pytest.mark.parametrize("backend", ["numpy", "autograd"])
def test_the_pull_requests_pass_their_tests(backend):
    assert len(apply.apply_all(backends=[backend])) == 4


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


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("example", FAULTS, ids=range(len(FAULTS)))
def test_a_reported_fault_is_still_there(example):
    namespace = {}
    exec(IMPORTS, namespace)
    with pytest.raises((AssertionError, TypeError, ValueError)):
        exec(example, namespace)
