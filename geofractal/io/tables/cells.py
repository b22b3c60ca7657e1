"""A table of cells: finding its columns, and reading numbers with either decimal mark."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofractal.base.types import Array
from geofractal.base.units import length_unit
from geofractal.errors import InputError, listing

GAPS = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a", "inf", "-inf"}
_NUMBER = re.compile(r"[+-]?(?:[0-9][0-9.,']*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+(?:\{other}[0-9]*)?")
    for mark, other in (",.", ".,")
}

Rows = list[tuple[int, list[str]]]
"""Each with its line number."""


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]
    lines: Array
    """The number of each row in the file."""
    cells: Sequence["pd.Series | list[str]"]
    """Each column: as text, or as pandas has typed it."""
    numeric: list[int]
    """The columns that hold numbers."""
    decimal: str | None = None
    units: Sequence[str] = ()
    """A row of them below the header."""

    def unit(self, column: int | None) -> str | None:
        """Of length, as the column's name or the row of units states it."""
        if column is None:
            return None
        name = self.columns[column].strip().lower()
        in_name = length_unit(name.removeprefix(_plain(name)).lstrip("_ /"))
        return in_name or (length_unit(self.units[column]) if column < len(self.units) else None)

    def find(self, wanted: str | int) -> int:
        """A column by name, in any letter case and without its unit, or by number from 1."""
        for key in (str, _plain):
            matching = [index for index, name in enumerate(self.columns) if key(name) == key(str(wanted))]
            if len(matching) == 1:
                return matching[0]
        if re.fullmatch("[0-9]{1,6}", str(wanted)) and 1 <= int(wanted) <= len(self.columns):
            return int(wanted) - 1
        raise InputError(
            f"{self.name} has no single column {wanted!r}. Its columns are: {listing(self.columns)}."
        )

    def named(self, *names: str) -> int | None:
        """The numeric column with the first of these names that occurs, or else the only one with it as a word."""
        for matches in (str.__eq__, lambda column, name: name in re.split(r"[\W_]+", column)):
            for name in names:
                found = [index for index in self.numeric if matches(_plain(self.columns[index]), name)]
                if len(found) == 1:
                    return found[0]
        return None

    @property
    def has_header(self) -> bool:
        return not self.columns[0].isdigit()

    def texts(self, column: int) -> list[str]:
        cells = self.cells[column]
        return cells if isinstance(cells, list) else list(map(cell_text, cells))

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """Each row's position among the column's different texts, and those in the order of the file."""
        codes, values = pd.factorize(pd.Series(self.cells[column]), use_na_sentinel=False)
        of_value, texts = pd.factorize(np.array([cell_text(value) for value in values], object))
        return of_value[codes], texts.tolist()

    def numbers(self, column: int) -> Array:
        cells = self.cells[column]
        if not isinstance(cells, list) and cells.dtype.kind in "iuf":
            typed = cells.to_numpy(float, na_value=np.nan)
            return np.where(np.isinf(typed), np.nan, typed)
        texts = [_squeeze(text) for text in self.texts(column)]
        decimal = self.decimal or self._decimal_mark(column, texts)
        grouping = "," if decimal == "." else "."
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if text.lower() in GAPS:
                continue
            try:
                if not _NUMBER.fullmatch(text) or (
                    grouping in text and not _GROUPED[grouping].fullmatch(text)
                ):
                    raise ValueError(text)
                values[row] = float(text.replace(grouping, "").replace("'", "").replace(",", "."))
            except ValueError:
                raise InputError(
                    f"Line {self.lines[row]} of {self.name} has {text[:40]!r} in column "
                    f"{self.columns[column]!r}, which is "
                    f"not a number with {decimal!r} as its decimal mark. Correct it, empty it for a gap, or "
                    "give `decimal`."
                ) from None
        return values

    def _decimal_mark(self, column: int, texts: list[str]) -> str:
        if mark := _proven_mark(texts):
            return mark
        others = [_squeeze(text) for other in self.numeric if other != column for text in self.texts(other)]
        mark, doubtful = _proven_mark(others), next((text for text in texts if "," in text), None)
        if mark is None and doubtful is not None:
            raise InputError(
                f"In column {self.columns[column]!r} of {self.name}, the comma in {doubtful[:40]!r} could "
                "mark decimals or "
                "thousands. Say which is the decimal mark with `decimal=','` or `decimal='.'`."
            )
        return mark or "."


def cell_text(cell: object) -> str:
    return "" if cell is None or cell is pd.NA or cell != cell else str(cell).strip()


def _plain(name: str) -> str:
    return re.sub(r"\s*[(\[].*|[_ /]+(?:[mcknuµμ]?m|ft|deg)$", "", name.strip().lower())


def _squeeze(text: str) -> str:
    if text.isascii() and " " not in text:
        return text
    text = unicodedata.normalize("NFKC", text)
    return re.sub(
        r"(?<=[0-9])\s(?=[0-9]{3}(?![0-9]))", "", text.replace("\u2212", "-").replace("\u2019", "'")
    )


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(_squeeze(text)) is not None


def _proven_mark(texts: list[str]) -> str | None:
    """The decimal mark, if some number cannot be read the other way."""
    for text in texts:
        mark = "," if text.rfind(",") > text.rfind(".") else "."
        if mark in text and _NUMBER.fullmatch(text):
            if text.count(mark) > 1:
                return "," if mark == "." else "."
            if not _GROUPED[mark].fullmatch(text):
                return mark
    return None
