"""Run the code of the site's pages, and of the tutorials in the tests.

All share one Jupyter kernel, as importing the libraries takes longer than most pages.
Each starts with no variables, and with matplotlib's settings as they were.
"""

import atexit
import logging
import os
from functools import cache
from pathlib import Path

from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

RESET = """\
%reset -f
__import__("os").chdir({folder!r})
__import__("matplotlib").rc_file_defaults()
%matplotlib inline"""


@cache
def _kernel() -> AsyncKernelManager:
    # geomstats turns on the messages of every library.
    logging.getLogger("traitlets").setLevel(logging.WARNING)
    manager = AsyncKernelManager()
    # The fits are small, so further threads would only wait.
    run_sync(manager.start_kernel)(env={"OMP_NUM_THREADS": "1", **os.environ})
    atexit.register(run_sync(manager.shutdown_kernel), now=True)
    return manager


def run(notebook: NotebookNode, folder: Path) -> None:
    """Run the cells in a folder, and store their outputs. A cell's error is raised."""
    notebook.cells.insert(0, new_code_cell(RESET.format(folder=str(folder))))
    client = NotebookClient(notebook, km=_kernel(), timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
        del notebook.cells[0]


def read(text: str) -> NotebookNode:
    """Return a page of the site as a notebook, with the outputs of its code cells."""
    from myst_nb.core.read import read_myst_markdown_notebook

    notebook = read_myst_markdown_notebook(text, add_source_map=True)
    if any(cell.cell_type == "code" for cell in notebook.cells):
        run(notebook, Path(__file__).parent)
    return notebook
