"""The pull requests apply to geomstats, and docs/upstream.md gives their sizes."""

import ast
import subprocess

from tests.upstream import apply


def test_each_pull_request_passes_its_tests_and_applies_as_a_patch(tmp_path):
    sizes = apply.apply_all(patches=tmp_path / "patches")
    page = (apply.PACKAGE.parent / "docs/upstream.md").read_text()
    for source, tests in sizes.values():
        assert f"| {source} | {tests} |" in page

    root = tmp_path / "geomstats"
    apply.copy_geomstats(root)
    for patch in sorted((tmp_path / "patches").iterdir()):
        subprocess.run(["git", "apply", patch], cwd=root, check=True)
    assert "def project_to_segment" in (root / apply.HYPERSPHERE).read_text()
    for module in apply.NEW_NAMES.values():
        text = (root / "geomstats" / f"{module.replace('.', '/')}.py").read_text()
        # geomstats' oldest Python would evaluate annotations such as "int | None".
        assert "from __future__ import annotations" in text
        ast.parse(text, feature_version=(3, 9))
