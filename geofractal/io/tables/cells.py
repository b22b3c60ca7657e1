"""The ``Table`` class, which finds columns by name and reads numbers with either decimal mark."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.base.types import Array, Indices
from geofractal.base.units import length_unit
from geofractal.errors import InputError, listing

GAPS = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a", "inf", "-inf"}
"""The texts, in lower case, that stand for a missing value."""
_NUMBER = re.compile(r"[+-]?(?:[0-9][0-9.,']*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+(?:\{other}[0-9]*)?")
    for mark, other in (",.", ".,")
}
"""For each mark, the pattern of a number in which that mark separates thousands."""

Rows = list[tuple[int, list[str]]]
"""The rows of a file, each as its line number and the texts of its cells."""


@dataclass(frozen=True)
class Table:
    """The data of a table, column by column. Methods take and return a column as its index from 0."""

    name: str
    """What messages call the table, such as its path."""
    columns: list[str]
    """The name of each column. A column that the header does not cover is named by its number from 1."""
    lines: Array
    """The line number of each row in the file, from 1."""
    cells: Sequence["pd.Series | list[str]"]
    """The cells of each column, as a list of texts or as a Series that pandas has typed."""
    numeric: list[int]
    """The columns that hold numbers."""
    decimal: str | None = None
    """The decimal mark, or None if the numbers themselves must show it."""
    units: Sequence[str] = ()
    """The cells of the row of units below the header, if the file has such a row."""

    def unit(self, column: int | None) -> str | None:
        """Return a column's unit of length, if its name or the row of units states one."""
        if column is None:
            return None
        name = self.columns[column].strip().lower()
        in_name = length_unit(name.removeprefix(_bare_name(name)).lstrip("_ /"))
        return in_name or (length_unit(self.units[column]) if column < len(self.units) else None)

    def find(self, wanted: str | int) -> int:
        """Return the column with this name, in any letter case and with or without its unit, or this number from 1."""
        for key in (str, _bare_name):
            matching = [index for index, name in enumerate(self.columns) if key(name) == key(str(wanted))]
            if len(matching) == 1:
                return matching[0]
        if re.fullmatch("[0-9]{1,6}", str(wanted)) and 1 <= int(wanted) <= len(self.columns):
            return int(wanted) - 1
        raise InputError(
            f"{self.name} has no single column {wanted!r}. Its columns are: {listing(self.columns)}."
        )

    def named(self, *names: str) -> int | None:
        """Return the numeric column that has one of these names, or None. Earlier names are preferred.

        If no column has exactly such a name, a column whose name contains it as a word will do. A name that matches
        several columns is skipped.
        """
        for matches in (str.__eq__, _has_word):
            for name in names:
                matching = [index for index in self.numeric if matches(_bare_name(self.columns[index]), name)]
                if len(matching) == 1:
                    return matching[0]
        return None

    @property
    def has_header(self) -> bool:
        return not self.columns[0].isdigit()

    def texts(self, column: int) -> list[str]:
        cells = self.cells[column]
        return cells if isinstance(cells, list) else list(map(cell_text, cells))

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        """Return each row's index into the column's distinct texts, and those texts in the order of the file."""
        codes, values = pd.factorize(pd.Series(self.cells[column]), use_na_sentinel=False)
        text_codes, texts = pd.factorize(np.array([cell_text(value) for value in values], object))
        return text_codes[codes], texts.tolist()

    def numbers(self, column: int) -> Array:
        """Return a column as floats, with NaN for gaps and infinities. Raise InputError for any other text."""
        cells = self.cells[column]
        if not isinstance(cells, list) and cells.dtype.kind in "iuf":
            typed = cells.to_numpy(float, na_value=np.nan)
            return np.where(np.isinf(typed), np.nan, typed)
        texts = [_normalize(text) for text in self.texts(column)]
        decimal = self.decimal or self._decimal_mark(column, texts)
        grouping = "," if decimal == "." else "."
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if text.lower() in GAPS:
                continue
            try:
                badly_grouped = grouping in text and not _GROUPED[grouping].fullmatch(text)
                if badly_grouped or not _NUMBER.fullmatch(text):
                    raise ValueError(text)
                values[row] = float(text.replace(grouping, "").replace("'", "").replace(",", "."))
            except ValueError:
                raise InputError(
                    f"Line {self.lines[row]} of {self.name} has {text[:40]!r} in column "
                    f"{self.columns[column]!r}, which is not a number with {decimal!r} as its decimal mark. "
                    "Correct the cell, leave it empty to mark a gap, or give `decimal`."
                ) from None
        return values

    def _decimal_mark(self, column: int, texts: list[str]) -> str:
        """Infer the decimal mark from a column's texts, or else from the other numeric columns."""
        if mark := _proven_mark(texts):
            return mark
        others = [_normalize(text) for other in self.numeric if other != column for text in self.texts(other)]
        mark = _proven_mark(others)
        doubtful = next((text for text in texts if "," in text), None)
        if mark is None and doubtful is not None:
            raise InputError(
                f"In column {self.columns[column]!r} of {self.name}, the comma in {doubtful[:40]!r} could "
                "mark decimals or thousands. Say which is the decimal mark with `decimal=','` or `decimal='.'`."
            )
        return mark or "."


def cell_text(cell: object) -> str:
    """Return a cell's value as stripped text, which is empty for None, NA and NaN."""
    return "" if cell is None or cell is pd.NA or cell != cell else str(cell).strip()


def _bare_name(name: str) -> str:
    """Return a column's name in lower case and without its unit: "Height (m)" and "height_m" give "height"."""
    return re.sub(r"\s*[(\[].*|[_ /]+(?:[mcknuµμ]?m|ft|deg)$", "", name.strip().lower())


def _has_word(text: str, word: str) -> bool:
    return word in re.split(r"[\W_]+", text)


def _normalize(text: str) -> str:
    """Give a number plain digits, minus signs and apostrophes, and remove the spaces between its thousands."""
    if text.isascii() and " " not in text:
        return text
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    return re.sub(r"(?<=[0-9])\s(?=[0-9]{3}(?![0-9]))", "", text)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(_normalize(text)) is not None


def _proven_mark(texts: list[str]) -> str | None:
    """Return the decimal mark if some number can be read in only one way, and otherwise None."""
    for text in texts:
        mark = "," if text.rfind(",") > text.rfind(".") else "."
        if mark in text and _NUMBER.fullmatch(text):
            if text.count(mark) > 1:
                return "," if mark == "." else "."
            if not _GROUPED[mark].fullmatch(text):
                return mark
    return None
