"""Sphinx configuration. The examples of the pages run, and must raise no warning."""

import base64
import shutil
import sys
from pathlib import Path
from typing import Any

import nbformat

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

project = "geomstats_spc"
copyright = "the geomstats_spc developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_design",
]
exclude_patterns = ["_build", "gallery/cards.md", "upstream/files"]
templates_path = ["_templates"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 3
# Pages run as they are read. The tutorials are shown as stored, since they download
# data; the tests run them.
nb_custom_formats = {".md": "pages.read"}
nb_execution_mode = "off"
nb_output_stderr = "remove-warn"
html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["site.css"]


def copy_tutorials() -> None:
    """Copy the notebooks into ``gallery``, with a card that shows a picture of each."""
    folder, cards = HERE / "gallery", []
    folder.mkdir(exist_ok=True)
    for path in sorted(HERE.parent.glob("tutorials/*.ipynb")):
        shutil.copy2(path, folder)
        cells = nbformat.read(path, as_version=4).cells
        shown = next(c for c in cells if "thumbnail" in c.metadata.get("tags", []))
        picture = base64.b64decode(shown.outputs[-1].data["image/png"])
        (folder / f"{path.stem}.png").write_bytes(picture)
        title = cells[0].source.splitlines()[0].lstrip("# ")
        cards.append(
            f":::{{grid-item-card}} {title}\n:img-top: gallery/{path.stem}.png\n"
            f":link: gallery/{path.stem}\n:link-type: doc\n:::\n"
        )
    grid = "::::{grid} 1 2 2 2\n:gutter: 3\n" + "".join(cards) + "::::\n"
    (folder / "cards.md").write_text(grid, encoding="utf-8")


copy_tutorials()


def keep_colons(
    app: Any, kind: str, name: str, item: Any, options: Any, lines: list[str]
) -> None:
    """Stop napoleon from taking the text before an attribute's colon for its type."""
    if kind in ("attribute", "property") and lines and ": " in lines[0]:
        lines[0] = f": {lines[0]}"


def is_bare_field(app: Any, kind: str, name: str, item: Any, *_: Any) -> bool | None:
    """Leave out a named tuple's field that its class describes."""
    return str(item.__doc__).startswith("Alias for field") or None


def setup(app: Any) -> None:
    """Add these steps, the first before napoleon's own."""
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    app.connect("autodoc-skip-member", is_bare_field)
