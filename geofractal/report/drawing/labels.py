"""Text in figures: users' names made safe, and labels and legends wrapped to the room that their axes have.

All lengths are in points, which are 1/72 of an inch.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import ScaledTranslation

Keys = list[tuple[Artist, str]]
"""The entries of a legend, each an example of what is drawn with its text."""

LINE_HEIGHT = 1.25
"""The height of a line of text, as a multiple of the size of its font."""
_NO_BREAK = "\N{NO-BREAK SPACE}"
_USUAL_HEIGHT = 0.6
"""The least height of most axes, as a share of their width."""
_LEGEND_SHARE = 0.45
"""The greatest share of the height of the axes that their legend may take."""
_MOST_COLUMNS = 8
_LEGEND: dict[str, Any] = {
    "handlelength": 2.0,
    "handletextpad": 0.5,
    "columnspacing": 1.0,
    "labelspacing": 0.3,
    "borderpad": 0,
    "borderaxespad": 0,
}


def font(size_setting: Any) -> FontProperties:
    """Return the font whose size one of matplotlib's settings gives, such as "legend.fontsize"."""
    return FontProperties(size=rcParams[size_setting])


def text_width(text: str, properties: FontProperties) -> float:
    """Return the width of the longest line of a text. It needs no renderer, so it works before a figure is drawn."""
    path = font_manager.findfont(properties)
    widths = (sum(_letter_width(letter, path) for letter in line) for line in text.split("\n"))
    return max(widths) * properties.get_size_in_points()


def text_height(text: str, properties: FontProperties) -> float:
    return (text.count("\n") + 1) * LINE_HEIGHT * properties.get_size_in_points()


@lru_cache(maxsize=4096)
def _letter_width(letter: str, path: str) -> float:
    """Return the width of a letter in a font of size 1. A letter that the font lacks is taken to be a wide one."""
    face = font_manager.get_font(path)
    if not face.get_char_index(ord(letter)):
        return 1.15
    face.set_size(100, 72)
    # The advance is in units of 1/65536 of a point. On a screen, hinting makes letters slightly wider.
    return 1.03 * face.load_char(ord(letter)).linearHoriAdvance / 65536 / 100


def fitted(text: str, width: float, properties: FontProperties) -> str:
    """Break a text into lines of at most this width, and keep matplotlib from reading it as mathematics.

    A part in brackets, or one from ``unbroken``, is broken only if it is too long for a line of its own.
    """
    text = "".join(letter if letter.isprintable() or letter == _NO_BREAK else " " for letter in text)
    text = re.sub(r"\([^()]*\)", lambda brackets: unbroken(brackets[0]), text)
    lines = [""]

    def fits(line: str) -> bool:
        return text_width(line, properties) <= width

    for phrase in text.split(" "):
        for word in [phrase] if fits(phrase) else phrase.split(_NO_BREAK):
            if fits(joined := f"{lines[-1]} {word}".strip()):
                lines[-1] = joined
                continue
            lines.append("")
            for letter in word:
                if lines[-1] and not fits(lines[-1] + letter):
                    lines.append("")
                lines[-1] += letter
    return "\n".join(filter(None, lines)).replace(_NO_BREAK, " ").replace("$", r"\$")


def unbroken(phrase: str) -> str:
    """Return a phrase that ``fitted`` keeps on one line if it can."""
    return phrase.replace(" ", _NO_BREAK)


def room(ax: Axes) -> tuple[float, float]:
    """Return the width and the height that the axes have now. A layout of the figure mostly adds to both."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi


def label_axes(ax: Axes, x: str = "", y: str = "", width: float | None = None) -> None:
    """Set the labels of both axes. ``width`` is the length of the x axis, if names beside it take some of the room."""
    across, up = room(ax)
    properties = font("axes.labelsize")
    ax.set_xlabel(fitted(x, width or across, properties))
    # A figure that is far taller than it is wide has yet to be given its height.
    ax.set_ylabel(fitted(y, 0.75 * up if up < 2 * across else _USUAL_HEIGHT * across, properties))


def legend_capacity(ax: Axes, texts: Sequence[str], width: float | None = None) -> int:
    """Return how many of these texts a legend can hold, and still leave most of the height to the axes."""
    if not texts:
        return 0
    entries, columns = _legend_entries(ax, texts, width)
    properties = font("legend.fontsize")
    gap = _LEGEND["labelspacing"] * properties.get_size_in_points()
    row = max(text_height(entry, properties) for entry in entries) + gap
    return max(math.floor(_LEGEND_SHARE * room(ax)[1] / row), 2) * columns


def _legend_entries(ax: Axes, texts: Sequence[str], width: float | None) -> tuple[list[str], int]:
    """Return the wrapped texts of a legend, and the number of its columns."""
    properties = font("legend.fontsize")
    size = properties.get_size_in_points()
    width = width or room(ax)[0]
    key = (_LEGEND["handlelength"] + _LEGEND["handletextpad"]) * size
    gap = _LEGEND["columnspacing"] * size
    entries = [fitted(text, width - key, properties) for text in texts]
    widths = np.array([text_width(entry, properties) + key + gap for entry in entries])
    for columns in range(min(len(entries), _MOST_COLUMNS), 1, -1):
        # matplotlib fills a legend column by column.
        if sum(column.max() for column in np.array_split(widths, columns)) <= width + gap:
            return entries, columns
    return entries, 1


def add_legend(
    ax: Axes, keys: Sequence[tuple[Artist, str]], title: str = "", width: float | None = None
) -> None:
    """Put a legend above the axes, where it hides no data, in as many columns as there is room for."""
    if not keys:
        ax.set_title(fitted(title, width or room(ax)[0], font("axes.titlesize")))
        return
    entries, columns = _legend_entries(ax, [text for _, text in keys], width)
    properties = font("legend.fontsize")
    lift = 0.6 * properties.get_size_in_points()
    legend = ax.legend(
        [key for key, _ in keys],
        [""] * len(entries),
        title=fitted(title, width or room(ax)[0], properties),
        title_fontproperties=properties,
        ncols=columns,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        bbox_transform=ax.transAxes + ScaledTranslation(0, lift / 72, ax.figure.dpi_scale_trans),
        alignment="left",
        frameon=False,
        **_LEGEND,
    )
    # The texts are set afterwards, because matplotlib leaves out an entry that starts with an underscore.
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set_text(entry)
