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
_NO_NAME = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")
"""The name of a row index: none, or what pandas and readr make of that when they read the table again."""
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
    """Return the table among the rows of a file, without its titles, comments and empty rows.

    The numeric columns are found first. They show where the data start, and which row above is the header.
    ``key_column`` is the name, in lower case, of a column by which the header row is recognized.
    """
    rows = [(number, cells) for number, cells in lines if not _is_skipped(cells)]
    numeric = _numeric_columns(name, rows)
    start = _row_after_key(rows, key_column) or _first_data_row(name, rows, numeric)
    if rows[start][1] == ["", *map(str, range(len(rows[start][1]) - 1))] and start + 1 < len(rows):
        # pandas writes this header for an array: no name for the index, and then 0, 1 and so on.
        start += 1
    data = rows[_include_faulty_rows(rows, start, numeric) :]
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    # Comments are searched too, since a header may begin with #.
    above = [cells for number, cells in lines if number < data[0][0] and not all(map(_is_gap, cells))]
    header = _choose_header(above, numeric, width)
    if not header and above and _lacks_name_of_index(above[-1], data, width):
        header = ["", *above[-1]]
    _check_data(name, data, width, header)
    columns = header + [str(index + 1) for index in range(len(header), width)]
    texts = [[cells[i] if i < len(cells) else "" for _, cells in data] for i in range(len(columns))]
    units = next(filter(_is_unit_row, reversed(above)), [])
    line_numbers = np.array([number for number, _ in data])
    return Table(name, columns, line_numbers, texts, without_row_index(numeric, columns), decimal, units)


def _is_gap(cell: str) -> bool:
    return cell.lower() in GAPS


def _is_unit_row(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in cells if cell)


def _is_skipped(cells: list[str]) -> bool:
    """Tell whether a row is empty or a comment. A lone empty cell, written "", is a gap in a single column."""
    if not any(cells):
        return cells != [""]
    return cells[0].startswith("#") and not _SHEET_ERROR.fullmatch(cells[0])


def _cells_in(cells: list[str], columns: list[int]) -> list[str]:
    """Return a row's cells in these columns, as far as the row is long enough to have them."""
    return [cells[index] for index in columns if index < len(cells)]


def _numeric_columns(name: str, rows: Rows) -> list[int]:
    """Return the columns that have numbers in at least 2% of the sampled rows, and no more words than numbers.

    Words in the first row do not count, since that row may be the header.
    """
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    numbers = Counter(index for _, cells in sample for index, cell in enumerate(cells) if is_number(cell))
    words = Counter(
        index
        for _, cells in sample[1:]
        for index, cell in enumerate(cells)
        if not is_number(cell) and not _is_gap(cell)
    )
    numeric = [index for index, count in numbers.items() if count >= max(words[index], len(sample) / 50)]
    if not numeric:
        raise InputError(f"{name} has no column of numbers.")
    return sorted(numeric)


def _row_after_key(rows: Rows, key_column: str | None) -> int | None:
    """Return the index of the row below the first row that holds ``key_column``, or None."""
    for index, (_, cells) in enumerate(rows[:-1]):
        if any(cell.lower() == key_column for cell in cells):
            return index + 1
    return None


def _first_data_row(name: str, rows: Rows, numeric: list[int]) -> int:
    """Return the index of the first row whose numeric columns hold a number, and otherwise only numbers or gaps."""
    for index, (_, cells) in enumerate(rows):
        values = [cell for cell in _cells_in(cells, numeric) if not _is_gap(cell)]
        if values and all(map(is_number, values)):
            return index
    raise InputError(
        f"{name} has no row with numbers in all of its columns {listing(index + 1 for index in numeric)}."
    )


def _include_faulty_rows(rows: Rows, start: int, numeric: list[int]) -> int:
    """Return the start of the data, moved up over any rows below the header that hold some number.

    Such a row is data with a fault, which must be reported rather than skipped as a title.
    """
    while start > 1 and any(map(is_number, _cells_in(rows[start - 1][1], numeric))):
        if not _choose_header([cells for _, cells in rows[: start - 1]], numeric, len(rows[start][1])):
            break
        start -= 1
    return start


def _check_data(name: str, data: Rows, width: int, header: list[str]) -> None:
    """Refuse a row with values beyond the last column, and warn of empty lines within a single column."""
    for number, cells in data:
        if any(cells[max(width, len(header)) :]):
            raise InputError(
                f"Line {number} of {name} has {len(cells)} fields where the others have {width}."
            )
    if width == 1 and len(data) < data[-1][0] - data[0][0] + 1:
        warn(f"Empty lines in {name} are skipped. To mark a gap in a single column, write NaN.")


def _lacks_name_of_index(names: list[str], data: Rows, width: int) -> bool:
    """Tell whether a header names all columns but the first, which counts the rows, as R's ``write.table`` does."""
    is_counted = all(cells[0] == str(number) for number, (_, cells) in enumerate(data, 1))
    return is_counted and len(set(filter(None, names))) == len(names) == width - 1


def without_row_index(numeric: list[int], columns: list[str]) -> list[int]:
    """Return the numeric columns that have a name, or all of them if none has.

    A column that the header leaves unnamed is the row index that pandas and R write.
    """
    numeric = [index for index in numeric if index < len(columns)]
    return [index for index in numeric if not _NO_NAME.fullmatch(columns[index])] or numeric


def _choose_header(above: list[list[str]], numeric: list[int], width: int) -> list[str]:
    """Return the last row above the data that names the numeric columns, or [] if there is no such row.

    A title is too short to name them all. A row of units is used only as a last resort.
    """
    above = sorted(above, key=lambda cells: not _is_unit_row(cells))
    for cells in reversed(above):
        cells = [cells[0].lstrip("# "), *cells[1:]]
        cells = cells[1:] if not cells[0] and len(cells) > width else cells
        names = [cell for cell in _cells_in(cells, numeric) if cell]
        enough = len(names) >= max(len(numeric) - (not cells[0]), 1) and not any(cells[width + 1 :])
        if enough and len(set(names)) == len(names):
            return cells
    return []
