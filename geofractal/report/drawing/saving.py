"""Saving figures at their true size, with text that an editor or a publisher can still select and change."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

from geofractal.io.write.destination import Destination
from geofractal.io.write.staging import staged
from geofractal.report.drawing.fonts import missing_glyphs_ignored, warn_of_missing_letters
from geofractal.report.drawing.panels import MM_PER_INCH, Panel, stacked
from geofractal.report.drawing.style import paper_settings

USUAL_WIDTH_MM = 120
"""The width of a figure unless the user gives one. It is a column and a half in many journals."""
_WIDTH_ON_A_PAGE_MM = 100
"""The width of a report's figures. Their text can still be read when they are shrunk to the width of a phone."""
_DPI_ON_A_PAGE = 160
"""The resolution of the images within a report's figures, which keeps the report small."""


@contextmanager
def _saving() -> Iterator[None]:
    """Keep text as text, embed TrueType fonts and not those of Type 3, and do not crop a figure to another width."""
    with (
        matplotlib.rc_context(
            {"svg.fonttype": "none", "svg.hashsalt": "geofractal", "pdf.fonttype": 42, "savefig.bbox": None}
        ),
        missing_glyphs_ignored(),
    ):
        yield


def save_figures(figures: Iterable[Figure], destination: Destination) -> None:
    """Save each figure as a page of a PDF, or save a single figure as SVG or PNG."""
    with staged(destination) as temporary, _saving():
        if destination.suffix == ".pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with PdfPages(temporary) as pages:
                for figure in figures:
                    warn_of_missing_letters(figure)
                    pages.savefig(figure)
            return
        (figure,) = figures
        # An SVG keeps its text, for the viewer's own fonts.
        if destination.suffix != ".svg":
            warn_of_missing_letters(figure)
        figure.savefig(temporary, format=destination.suffix[1:])


def save_panels(panels: Sequence[Panel], destination: Destination, width_mm: float = USUAL_WIDTH_MM) -> None:
    """Save the panels as the pages of a PDF, or else one above the other in a single image."""
    with paper_settings(), _saving():
        if destination.suffix == ".pdf" or len(panels) == 1:
            save_figures((panel.figure(width_mm) for panel in panels), destination)
        else:
            save_figures([stacked(panels, Figure((width_mm / MM_PER_INCH, 1)))], destination)


def as_svg(panel: Panel) -> bytes:
    """Return a panel as an SVG file for a report."""
    buffer = io.BytesIO()
    with paper_settings(), _saving():
        figure = panel.figure(_WIDTH_ON_A_PAGE_MM)
        figure.savefig(buffer, format="svg", dpi=_DPI_ON_A_PAGE, metadata={"Date": None})
    return buffer.getvalue()
