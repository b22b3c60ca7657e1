"""Brings the generated parts of the manual up to date: its tables, the outputs of its examples, and its pictures.

Usage: refresh.py [FILE...], where a file is a page or the notebook. Without a file, everything is refreshed.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib
import nbformat
from concept_figures import draw_concept_figures
from examples import PAGES, prepare_folder, with_current_outputs
from notebooks import NOTEBOOK, run_notebook
from pictures import store_pictures
from tables import with_current_tables


def refresh(file: Path, folder: Path) -> None:
    """Rewrite one page or the notebook. Its examples run in the empty ``folder``."""
    prepare_folder(folder)
    if file == NOTEBOOK:
        nbformat.write(run_notebook(folder), file)
        return
    page = with_current_outputs(with_current_tables(file.read_text(encoding="utf-8")), folder)
    if file.name == "concepts.md":
        draw_concept_figures(folder)
    store_pictures(page, folder / "out")
    file.write_text(page, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    matplotlib.use("Agg")
    for chosen in [Path(name).resolve() for name in sys.argv[1:]] or [*PAGES, NOTEBOOK]:
        with tempfile.TemporaryDirectory() as scratch:
            refresh(chosen, Path(scratch))
