"""Fallback fonts for letters that matplotlib's default font lacks, as in Chinese names of zones."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from matplotlib import font_manager
from matplotlib.figure import FigureBase
from matplotlib.text import Text

from geofractal.errors import warn


def add_fallback_fonts(figure: FigureBase) -> set[str]:
    """Add installed fonts to the figure's texts for the letters that their own font lacks.

    Return the letters that no installed font has.
    """
    texts = figure.findobj(Text)
    missing = {letter for text in texts for letter in text.get_text() if not letter.isascii()}
    missing -= _letters_in(font_manager.findfont(font_manager.FontProperties()), missing)
    families = []
    for font in font_manager.fontManager.ttflist:
        # "Last Resort" has a box for every letter.
        if missing and not font.name.startswith("Last Resort"):
            covered = _letters_in(font.fname, missing)
            if covered:
                missing -= covered
                families.append(font.name)
    if families:
        # Every text gets the fonts, because the labels of ticks are reused for other names when the size changes.
        for text in texts:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return missing


def warn_of_missing_letters(figure: FigureBase) -> None:
    if missing := add_fallback_fonts(figure):
        warn(
            f"No font here has the letters {''.join(sorted(missing)[:12])}, so the figures show boxes for them. "
            "Install a font with these letters, such as Noto Sans CJK, or write the plot as .svg."
        )


@contextmanager
def missing_glyphs_ignored() -> Iterator[None]:
    """Silence matplotlib's warning for each letter that a font lacks, since one warning of ours covers them all."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _letters_in(path: str, letters: set[str]) -> set[str]:
    """Return those of the letters that a font file has. An unreadable file has none."""
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
