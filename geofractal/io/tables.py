"""Tables as people save them: any usual encoding, delimiter and decimal mark, with or without a header."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geofractal._types import Array, PathLike
from geofractal.errors import InputError, listing, one_of, warn

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xy", ".xyz", ".xlsx", ".xlsm", ".xls"}
_GAPS = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a", "inf", "-inf"}
_NUMBER = re.compile(r"[+-]?(?:[0-9][0-9.,']*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+(?:\{other}[0-9]*)?")
    for mark, other in (",.", ".,")
}
_UNIT = re.compile(
    r"[\[(].*[\])]|[mckuµ]?m|ft|feet|in|(?:milli|centi|kilo)?met(?:re|er)s?|deg.*|°.?|m ?a\.?s\.?l\.?|-", re.I
)
_SAMPLE_ROWS = 400

Rows = list[tuple[int, list[str]]]
"""Each with its line number."""


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]
    rows: Rows
    numeric: list[int]
    """The columns that hold numbers."""
    decimal: str | None = None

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
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def numbers(self, column: int) -> Array:
        texts = [_squeeze(text) for text in self.texts(column)]
        decimal = self.decimal or self._decimal_mark(column, texts)
        grouping = "," if decimal == "." else "."
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(texts):
            if text.lower() in _GAPS:
                continue
            try:
                if not _NUMBER.fullmatch(text) or (
                    grouping in text and not _GROUPED[grouping].fullmatch(text)
                ):
                    raise ValueError(text)
                values[row] = float(text.replace(grouping, "").replace("'", "").replace(",", "."))
            except ValueError:
                raise InputError(
                    f"Line {self.rows[row][0]} of {self.name} has {text[:40]!r} in column "
                    f"{self.columns[column]!r}, which is "
                    f"not a number with {decimal!r} as its decimal mark. Correct it, empty it for a gap, or "
                    "give --decimal."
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
                "thousands. Say which is the decimal mark with --decimal , or --decimal ."
            )
        return mark or "."


def _plain(name: str) -> str:
    return re.sub(r"\s*[(\[].*|[_ ](?:m|mm|cm|km|ft|deg)$", "", name.strip().lower())


def _squeeze(text: str) -> str:
    if text.isascii() and " " not in text:
        return text
    text = unicodedata.normalize("NFKC", text)
    return re.sub(
        r"(?<=[0-9])\s(?=[0-9]{3}(?![0-9]))", "", text.replace("\u2212", "-").replace("\u2019", "'")
    )


def _is_number(text: str) -> bool:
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


def read_table(
    source: PathLike | pd.DataFrame,
    decimal: str | None = None,
    sheet: str | None = None,
    key_column: str | None = None,
) -> Table:
    """``key_column``, if given, is a name that marks the header row."""
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if isinstance(source, pd.DataFrame):
        rows = [
            (n, [_cell_text(cell) for cell in row]) for n, row in enumerate(source.itertuples(index=False), 1)
        ]
        numeric = [index for index, dtype in enumerate(source.dtypes) if dtype.kind in "iuf"]
        return Table("the DataFrame", [str(name) for name in source.columns], rows, numeric, decimal or ".")
    path = Path(source)
    try:
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            rows, typed = _read_workbook(path, sheet)
            return _find_layout(str(path), rows, decimal or ("." if typed else None), key_column)
        return parse_table(path.read_bytes(), str(path), decimal, key_column)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


def _cell_text(cell: Any) -> str:
    return "" if cell is None or cell is pd.NA or cell != cell else str(cell).strip()


def _read_workbook(path: Path, sheet: str | None) -> tuple[Rows, bool]:
    """The rows of one sheet, and whether its numbers are typed as numbers."""
    import openpyxl

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {one.title: list(one.iter_rows(values_only=True)) for one in book.worksheets}
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}") from None
    filled = [
        name
        for name, rows in sheets.items()
        if any(_is_number(_cell_text(cell)) for row in rows for cell in row)
    ]
    chosen = filled if sheet is None else [name for name in sheets if name.lower() == sheet.lower()]
    if len(chosen) != 1:
        raise InputError(
            f"Choose one sheet of {path} with --layer. Those with numbers are: {listing(filled)}."
        )
    cells = sheets[chosen[0]]
    typed = any(isinstance(cell, float) for row in cells for cell in row)
    return [
        (n, [_cell_text(cell) for cell in row] if any(c is not None for c in row) else [])
        for n, row in enumerate(cells, 1)
    ], typed


def decode_text(content: bytes, name: str) -> str:
    head = content[:400]
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        encodings = ["utf-32"]
    elif head.startswith((b"\xff\xfe", b"\xfe\xff")):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = content.decode(encoding).rstrip("\0\x1a")
        except UnicodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{name} is not a text table. Save it as CSV or .xlsx; a DEM needs --along.")


def parse_table(
    content: bytes, name: str, decimal: str | None = None, key_column: str | None = None
) -> Table:
    lines = re.split(r"\r\r\n|\r\n|\r|\n", decode_text(content, name))
    delimiter = _find_delimiter(lines, name, decimal)
    try:
        rows = [(number, _split(line, delimiter)) for number, line in enumerate(lines, 1)]
    except csv.Error as error:
        raise InputError(f"{name} is not a readable table: {error}") from None
    # Where semicolons separate, a comma never groups thousands.
    if (
        decimal is None
        and delimiter == ";"
        and not any("." in cell for _, cells in rows for cell in cells if _is_number(cell))
    ):
        decimal = ","
    return _find_layout(name, rows, decimal, key_column)


def _split(line: str, delimiter: str) -> list[str]:
    if not line.strip():
        return []
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _find_delimiter(lines: list[str], name: str, decimal: str | None) -> str:
    filled = [line.strip(" ") for line in lines if line.strip() and not line.startswith("#")]
    sample = [re.sub(r'"[^"]*"', "q", line) for line in filled if re.search("[0-9]", line)][-_SAMPLE_ROWS:]

    def mostly(pattern: str) -> bool:
        return sum(re.search(pattern, line) is not None for line in sample) > len(sample) / 2

    for delimiter in "\t;|":
        if mostly(re.escape(delimiter)):
            return delimiter
    if not mostly(",") or mostly(r"^[-+0-9,eE]*[0-9](?: +[-+0-9][-+0-9,eE]*)+$"):
        return " "
    pair = r"^[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?$"
    if not all(re.search(pair, line) or "," not in line for line in sample if _is_number(line)) or not mostly(
        pair
    ):
        return ","
    # "12,5" is one number or two. A header or an evenly rising first column tells which.
    if decimal is not None:
        return ";" if decimal == "," else ","
    start = next(index for index, line in enumerate(filled) if _is_number(line) or re.search(pair, line))
    if start:
        return "," if "," in filled[start - 1] else ";"
    steps = {
        int(b.split(",")[0][:18]) - int(a.split(",")[0][:18])
        for a, b in pairwise(sample)
        if re.search(pair, a) and re.search(pair, b)
    }
    if len(steps) == 1 and steps != {0}:
        return ","
    raise InputError(
        f"In {name}, {filled[start][:40]!r} could be one number or two. Give --decimal , for one column with decimal "
        "commas, or --decimal . for two columns."
    )


def _find_layout(name: str, lines: Rows, decimal: str | None, key_column: str | None) -> Table:
    remark = [
        bool(cells) and cells[0].startswith("#") and cells[0].lower() not in _GAPS for _, cells in lines
    ]
    # A lone empty cell, which is written "", is a gap in a single column; a row of them is an empty row.
    rows = [
        row for row, skip in zip(lines, remark, strict=True) if not skip and (any(row[1]) or row[1] == [""])
    ]
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    numbers = Counter(index for _, cells in sample for index, cell in enumerate(cells) if _is_number(cell))
    words = Counter(
        index
        for _, cells in sample[1:]
        for index, cell in enumerate(cells)
        if not _is_number(cell) and cell.lower() not in _GAPS
    )
    numeric = sorted(
        index for index, count in numbers.items() if count >= max(words[index], len(sample) / 50)
    )
    if not numeric:
        raise InputError(f"{name} has no column of numbers.")

    def is_data(cells: list[str]) -> bool:
        own = [cells[index] for index in numeric if index < len(cells)]
        return any(map(_is_number, own)) and all(_is_number(cell) or cell.lower() in _GAPS for cell in own)

    marked = (
        index + 1 for index, (_, cells) in enumerate(rows[:-1]) if any(c.lower() == key_column for c in cells)
    )
    start = next(marked, None) or next(
        (index for index, (_, cells) in enumerate(rows) if is_data(cells)), None
    )
    if start is None:
        raise InputError(
            f"{name} has no row with numbers in all of its columns {listing(index + 1 for index in numeric)}."
        )
    # A row between the header and the data that holds some number is data with a fault, not a title.
    while start > 1 and _choose_header(
        [cells for _, cells in rows[: start - 1]], numeric, len(rows[start][1])
    ):
        if not any(_is_number(cell) for index, cell in enumerate(rows[start - 1][1]) if index in numeric):
            break
        start -= 1
    data = rows[start:]
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    above = [
        cells
        for number, cells in lines
        if number < data[0][0] and any(cell.lower() not in _GAPS for cell in cells)
    ]
    header = _choose_header(above, numeric, width)
    for number, cells in data:
        if any(cells[max(width, len(header)) :]):
            raise InputError(
                f"Line {number} of {name} has {len(cells)} fields where the others have {width}."
            )
    if width == 1 and len(data) < data[-1][0] - data[0][0] + 1:
        warn(f"Empty lines in {name} are skipped. To mark a gap in a single column, write NaN.")
    columns = [
        header[index] if index < len(header) else str(index + 1) for index in range(max(width, len(header)))
    ]
    # A column without a name under a header is the row index that pandas and R write.
    numeric = [index for index in numeric if index < len(columns)]
    return Table(name, columns, data, [index for index in numeric if columns[index]] or numeric, decimal)


def _choose_header(above: list[list[str]], numeric: list[int], width: int) -> list[str]:
    """The last row above the data that names its columns; titles are shorter. A row of units is a last resort."""
    above = sorted(above, key=lambda cells: not all(_UNIT.fullmatch(cell) for cell in cells if cell))
    for cells in reversed(above):
        cells = [cells[0].lstrip("# "), *cells[1:]]
        cells = cells[1:] if not cells[0] and len(cells) > width else cells
        names = [cells[index] for index in numeric if index < len(cells) and cells[index]]
        enough = len(names) >= max(len(numeric) - (not cells[0]), 1) and not any(cells[width + 1 :])
        if enough and len(set(names)) == len(names):
            return cells
    return []
