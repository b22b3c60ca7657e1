"""Runs the manual's notebook."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "notebook.ipynb"


def run_notebook(folder: Path) -> nbformat.NotebookNode:
    """Run the notebook in the subfolder ``docs`` of a folder that has the samples, and return it with its outputs."""
    (folder / "docs").mkdir()
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(
        notebook,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": folder / "docs"}},
    ).execute()
    # The exact version of Python would change the file on each machine.
    notebook.metadata.language_info = {"name": "python"}
    return notebook
