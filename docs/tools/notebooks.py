"""Runs the manual's notebook."""

import os
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

NOTEBOOK = Path(__file__).parents[1] / "notebook.ipynb"


def run_notebook(folder: Path) -> nbformat.NotebookNode:
    """Run the notebook in the subfolder ``docs`` of a folder that has the samples, and return it with its outputs."""
    (folder / "docs").mkdir()
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    # A socket file, unlike a port, is closed to the machine's other users.
    connection = {"transport": "ipc", "ip": str(folder / "kernel")} if os.name == "posix" else {}
    NotebookClient(
        notebook,
        config=Config(KernelManager=connection),
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": folder / "docs"}},
    ).execute()
    # The exact version of Python would change the file on each machine.
    notebook.metadata.language_info = {"name": "python"}
    return notebook
