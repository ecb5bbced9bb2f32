"""The pull requests apply to geomstats, and docs/upstream.md is true."""

import ast
import re
import subprocess

import pytest

from docs.upstream import apply

PAGE = (apply.PACKAGE.parent / "docs/upstream.md").read_text()


@pytest.mark.parametrize("backend", ["numpy", "autograd"])
def test_the_pull_requests_pass_their_tests(backend):
    assert len(apply.apply_all(backends=[backend])) == 4


def test_each_patch_applies_and_needs_only_the_earlier_ones(tmp_path):
    for source, tests in apply.apply_all(patches=tmp_path, backends=[]).values():
        assert f"| {source} | {tests} |" in PAGE
    root = tmp_path / "geomstats"
    apply.copy_geomstats(root)
    for patch in sorted(tmp_path.glob("*.patch")):
        subprocess.run(["git", "apply", patch], cwd=root, check=True)
        for module in re.findall(r"^\+from (geomstats\.\S+)", patch.read_text(), re.M):
            path = root / module.replace(".", "/")
            assert path.is_dir() or path.with_suffix(".py").exists()
    assert "def project_to_segment" in (root / apply.HYPERSPHERE).read_text()
    for pull in apply.PULL_REQUESTS:
        for text in apply.modules_of(pull).values():
            # geomstats' oldest Python would evaluate annotations such as "int | None".
            assert "from __future__ import annotations" in text or "->" not in text
            ast.parse(text, feature_version=(3, 9))


IMPORTS, *FAULTS = re.findall(r"```python\n(.*?)```", PAGE, re.S)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("example", FAULTS, ids=range(len(FAULTS)))
def test_a_reported_fault_is_still_there(example):
    exec(IMPORTS, names := {})
    with pytest.raises((AssertionError, TypeError, ValueError)):
        exec(example, names)
