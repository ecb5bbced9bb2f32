from pathlib import Path

import nbformat
import pytest

from docs import pages

NOTEBOOKS = sorted((Path(__file__).parents[1] / "tutorials").glob("*.ipynb"))
FILES = {
    "fetch_earthquakes": ["earthquake_new.csv"],
    "fetch_earthquake_catalog": ["earthquakes-23k.csv"],
    "fetch_plate_boundaries": ["PB2002_boundaries.json"],
    "fetch_atlantic_storms": ["atlantic_storms.csv"],
    "fetch_big_elk": ["beasd.txt"],
    "fetch_blood_cells": ["Olsson.csv"],
    "fetch_openngc": ["NGC.csv"],
    "fetch_gait": ["86.asf", "86_09.amc"],
    "fetch_laurentia_poles": ["Torsvik_Laurentia_Pole_Compilation.csv"],
}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name[:2])
def test_tutorial_runs_and_draws(path, cached, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    code = "".join(cell.source for cell in cells)
    cached(*(name for loader in FILES if loader in code for name in FILES[loader]))
    pages.run(notebook, tmp_path)
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("Warning" in output.get("text", "") for output in outputs)
