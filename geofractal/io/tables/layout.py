"""Detection of a table's layout: its delimiter, and which rows are titles, header and data."""

import csv
import re
from collections import Counter
from itertools import pairwise

import numpy as np

from geofractal.errors import InputError, listing, warn
from geofractal.io.tables.cells import GAPS, Rows, Table, is_number

_UNIT = re.compile(
    r"[\[(].*[\])]|[mcknuµμ]?m|ft|feet|in|(?:milli|centi|kilo)?met(?:re|er)s?|deg.*|°.?|m ?a\.?s\.?l\.?|-",
    re.I,
)
"""What a cell in a row of units may hold."""
_SHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]", re.I)
"""A spreadsheet's error value, such as #DIV/0!, which starts with # but is not a comment."""
_SAMPLE_ROWS = 400
"""The most rows that are examined to find the delimiter, or the numeric columns."""


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the stripped cells of a line. The delimiter " " stands for any run of spaces and tabs."""
    if not line.strip():
        return []
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def find_delimiter(lines: list[str], name: str, decimal: str | None) -> str:
    """Return the delimiter that most lines with digits use, or raise InputError if a comma is ambiguous.

    A single column with decimal commas gets the delimiter ";", which leaves its numbers whole.
    """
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
    other_commas = any("," in line and not re.search(pair, line) for line in sample if is_number(line))
    if other_commas or not mostly(pair):
        return ","
    # "12,5" is one number or two. A header or an evenly rising first column tells which is meant.
    if decimal is not None:
        return ";" if decimal == "," else ","
    start = next(index for index, line in enumerate(filled) if is_number(line) or re.search(pair, line))
    if start:
        return "," if "," in filled[start - 1] else ";"
    differences = {
        int(b.split(",")[0][:18]) - int(a.split(",")[0][:18])
        for a, b in pairwise(sample)
        if re.search(pair, a) and re.search(pair, b)
    }
    if len(differences) == 1 and differences != {0}:
        return ","
    raise InputError(
        f"In {name}, {filled[start][:40]!r} could be one number or two. Give `decimal=','` for one column with decimal "
        "commas, or `decimal='.'` for two columns."
    )


def find_layout(name: str, lines: Rows, decimal: str | None, key_column: str | None) -> Table:
    remark = [
        bool(cells) and cells[0].startswith("#") and not _SHEET_ERROR.fullmatch(cells[0])
        for _, cells in lines
    ]
    # A lone empty cell, which is written "", is a gap in a single column; a row of them is an empty row.
    rows = [
        row for row, skip in zip(lines, remark, strict=True) if not skip and (any(row[1]) or row[1] == [""])
    ]
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    numbers = Counter(index for _, cells in sample for index, cell in enumerate(cells) if is_number(cell))
    words = Counter(
        index
        for _, cells in sample[1:]
        for index, cell in enumerate(cells)
        if not is_number(cell) and cell.lower() not in GAPS
    )
    numeric = sorted(
        index for index, count in numbers.items() if count >= max(words[index], len(sample) / 50)
    )
    if not numeric:
        raise InputError(f"{name} has no column of numbers.")

    def is_data(cells: list[str]) -> bool:
        numeric_cells = [cells[index] for index in numeric if index < len(cells)]
        return any(map(is_number, numeric_cells)) and all(
            is_number(cell) or cell.lower() in GAPS for cell in numeric_cells
        )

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
        if not any(is_number(cell) for index, cell in enumerate(rows[start - 1][1]) if index in numeric):
            break
        start -= 1
    data = rows[start:]
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    above = [
        cells
        for number, cells in lines
        if number < data[0][0] and any(cell.lower() not in GAPS for cell in cells)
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
    units = next((cells for cells in above[::-1] if all(_UNIT.fullmatch(cell) for cell in cells if cell)), [])
    texts = [
        [cells[index] if index < len(cells) else "" for _, cells in data] for index in range(len(columns))
    ]
    numeric = [index for index in numeric if columns[index]] or numeric
    return Table(name, columns, np.array([number for number, _ in data]), texts, numeric, decimal, units)


def _choose_header(above: list[list[str]], numeric: list[int], width: int) -> list[str]:
    """Return the last row above the data that names the numeric columns, or [] if there is no such row.

    A title is too short to name them all. A row of units is used only as a last resort.
    """
    above = sorted(above, key=lambda cells: not all(_UNIT.fullmatch(cell) for cell in cells if cell))
    for cells in reversed(above):
        cells = [cells[0].lstrip("# "), *cells[1:]]
        cells = cells[1:] if not cells[0] and len(cells) > width else cells
        names = [cells[index] for index in numeric if index < len(cells) and cells[index]]
        enough = len(names) >= max(len(numeric) - (not cells[0]), 1) and not any(cells[width + 1 :])
        if enough and len(set(names)) == len(names):
            return cells
    return []
