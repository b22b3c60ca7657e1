"""Fallback fonts for letters that matplotlib's default font lacks, as in Chinese names of zones."""

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from geofractal.errors import warn


def find_fonts(figure: Figure, warn_missing: bool = True) -> None:
    """Add installed fonts to the figure's texts, in place, for the letters that the default font lacks.

    With ``warn_missing``, warn of letters that no installed font has.
    """
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    missing = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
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
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing and warn_missing:
        warn(
            f"No font here has the letters {''.join(sorted(missing)[:12])}, so the figures show boxes for them. "
            "Install a font with these letters, such as Noto Sans CJK, or write the plot as .svg."
        )


def _letters_in(path: str, letters: set[str]) -> set[str]:
    """Return those of the letters that a font file has. An unreadable file has none."""
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
