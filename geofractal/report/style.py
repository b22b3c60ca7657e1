"""What all figures share: colours that colour-blind readers can tell apart, labels, panels and saving."""

import base64
import io
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from geofractal.base.types import PathLike
from geofractal.io.write.destination import FIGURE_SUFFIXES, check_output
from geofractal.io.write.staging import staged
from geofractal.report.fonts import find_fonts

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's palette. Each colour has its own marker, so that colour is never the only cue."""
MARKERS = "os^Dv<>P"
D_COLOURS = "viridis"
WIDTH = 9.0
"""The width of a figure, in inches."""
_LONGEST_LABEL = 28


def label(text: object) -> str:
    """Shorten a user's text, and keep matplotlib from reading it as mathematics or as a hidden legend entry."""
    text = str(text)
    if len(text) > _LONGEST_LABEL:
        # Long names mostly differ at their ends.
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[1 - _LONGEST_LABEL // 2 :]}"
    if text.startswith("_"):
        text = f" {text}"
    return text.replace("$", r"\$")


def distinct_labels(texts: Iterable[object]) -> dict[str, str]:
    """Return a label for each text. Texts that shorten to the same label are numbered."""
    labels = {str(text): label(text) for text in texts}
    totals = Counter(labels.values())
    seen = Counter[str]()
    for text, short in labels.items():
        if totals[short] > 1:
            seen[short] += 1
            labels[text] = f"{short} ({seen[short]})"
    return labels


def band_label(band: object) -> str:
    return f"band {band}" if str(band).isdigit() else str(band)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


@contextmanager
def _drawing() -> Iterator[None]:
    """While a figure is saved, keep an SVG's text as text, and silence matplotlib's warnings of missing glyphs."""
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save_figure(figure: Figure, path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    with staged(check_output(path, FIGURE_SUFFIXES, overwrite, inputs)) as temporary, _drawing():
        # An SVG keeps its text, for the viewer's own fonts.
        find_fonts(figure, warn_missing=temporary.suffix.lower() != ".svg")
        figure.savefig(temporary, dpi=130, bbox_inches="tight")


def as_data_uri(figure: Figure) -> str:
    """Return a figure as a PNG in a data URI. Unlike an SVG, a bitmap does not grow with the number of zones."""
    buffer = io.BytesIO()
    find_fonts(figure)
    with _drawing():
        figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


class Panel(NamedTuple):
    """One titled figure, which can be drawn alone in a report or above and below others in a plot."""

    title: str
    caption: str
    height: float
    """The height in inches."""
    draw: Callable[[FigureBase], None]
    """The function that draws the panel onto a figure or a subfigure."""

    def figure(self) -> Figure:
        figure = new_figure(WIDTH, self.height)
        self.draw(figure)
        return figure


def grid_of_axes(figure: FigureBase, count: int, columns: int) -> list[Axes]:
    columns = min(columns, count)
    return [figure.add_subplot(math.ceil(count / columns), columns, index + 1) for index in range(count)]
