"""Reading of a ``Table`` from text in any usual encoding, from a workbook or from a DataFrame."""

import csv
import io
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geofractal.base.types import PathLike
from geofractal.errors import GeofractalWarning, InputError, listing, one_of
from geofractal.io.addresses import existing_file
from geofractal.io.tables.cells import Rows, Table, cell_text, is_number
from geofractal.io.tables.decoding import decode_text
from geofractal.io.tables.layout import find_delimiter, find_layout, split_line, without_row_index

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xy", ".xyz", ".xlsx", ".xlsm", ".xls"}
_LONG = 100_000
"""A text with more characters than this is given to pandas, which is quicker, if its layout allows."""
_TOP = 10_000
"""The number of characters at the top of a long text from which its layout is found."""
_FLOAT_PRECISION = "round_trip" if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else None
"""Before release 3.1, pandas reads the last digit of a number exactly only if asked. Later ones deprecate asking."""


def read_table(
    source: PathLike | pd.DataFrame,
    decimal: str | None = None,
    sheet: str | None = None,
    key_column: str | None = None,
    encoding: str | None = None,
    group_by: str | None = None,
) -> Table:
    """Read a text file, an Excel workbook or a DataFrame as a table.

    ``key_column`` is the name, in lower case, of a column by which the header row is recognized. The column
    ``group_by`` keeps its text as written, even if that looks like a number.
    """
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if isinstance(source, pd.DataFrame):
        numeric = [index for index, dtype in enumerate(source.dtypes) if dtype.kind in "iuf"]
        names = list(map(str, source.columns))
        cells = [column for _, column in source.items()]
        numeric = without_row_index(numeric, names)
        return Table("the DataFrame", names, np.arange(1, len(source) + 1), cells, numeric, decimal or ".")
    path = existing_file(source)
    try:
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            rows, typed = _read_workbook(path, sheet)
            return find_layout(str(path), rows, decimal or ("." if typed else None), key_column)
        return parse_table(path.read_bytes(), str(path), decimal, key_column, encoding, group_by)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


def _read_workbook(path: Path, sheet: str | None) -> tuple[Rows, bool]:
    """Return the rows of one sheet, and whether the sheet stores floats as numbers rather than as text.

    Without ``sheet``, exactly one sheet must hold numbers.
    """
    import openpyxl

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {tab.title: list(tab.iter_rows(values_only=True)) for tab in book.worksheets}
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}") from None
    filled = [
        name
        for name, rows in sheets.items()
        if any(is_number(cell_text(cell)) for row in rows for cell in row)
    ]
    chosen = filled if sheet is None else [name for name in sheets if name.lower() == sheet.lower()]
    if len(chosen) != 1:
        raise InputError(
            f"Choose one sheet of {path} with `layer`. The sheets with numbers are: {listing(filled)}."
        )
    cells = sheets[chosen[0]]
    typed = any(isinstance(cell, float) for row in cells for cell in row)
    texts = [list(map(cell_text, row)) if any(cell is not None for cell in row) else [] for row in cells]
    return list(enumerate(texts, 1)), typed


def parse_table(
    content: bytes,
    name: str,
    decimal: str | None = None,
    key_column: str | None = None,
    encoding: str | None = None,
    group_by: str | None = None,
) -> Table:
    """Parse the bytes of a text table. The options are those of ``read_table``."""
    text = decode_text(content, name, encoding)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if key_column is None and len(text) > _LONG:
        table = _parse_with_pandas(text, name, decimal, group_by)
        if table is not None:
            return table
    lines = text.split("\n")
    return _parse_lines(lines, find_delimiter(lines, name, decimal), name, decimal, key_column)


def _parse_with_pandas(text: str, name: str, decimal: str | None, group_by: str | None) -> Table | None:
    """Parse a long table quickly: find the layout from its first lines, and let pandas read all the data.

    Return None if anything is irregular or needs a warning, so that the caller parses the table line by line.
    """
    top = text[:_TOP].split("\n")[:-1]
    try:
        with warnings.catch_warnings(action="error", category=GeofractalWarning):
            delimiter = find_delimiter(top, name, decimal)
            head = _parse_lines(top, delimiter, name, decimal, None)
            skipped = int(head.lines[0]) - 1
            group = None if group_by is None else head.find(group_by)
            body = text.rstrip("\n").split("\n", skipped)[-1]
            mark = head.decimal or "."
            has_other_mark = ("," if mark == "." else ".") in body and (delimiter != "," or mark == ",")
            if has_other_mark or "#" in body or delimiter == mark:
                return None
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                decimal=mark,
                dtype={} if group is None else {group: object},
                keep_default_na=False,
                na_values={column: ["", "NaN", "nan", "NA"] for column in head.numeric if column != group},
                skipinitialspace=True,
                low_memory=False,
                float_precision=_FLOAT_PRECISION,
            )
    except (ValueError, GeofractalWarning, InputError):
        return None
    is_whole = frame.shape == (body.count("\n") + 1, len(head.columns)) and frame.notna().any(axis=1).all()
    numeric = [column for column, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]
    if not is_whole or {*numeric} - {*head.numeric} or {*head.numeric} - {*numeric, group}:
        return None
    cells = [column for _, column in frame.items()]
    return replace(head, lines=skipped + 1 + np.arange(len(frame)), cells=cells)


def _parse_lines(
    lines: list[str], delimiter: str, name: str, decimal: str | None, key_column: str | None
) -> Table:
    """Split each line into cells, and find the table among them."""
    try:
        rows = [(number, split_line(line, delimiter)) for number, line in enumerate(lines, 1)]
    except csv.Error as error:
        raise InputError(f"{name} is not a readable table: {error}") from None
    # In a file that is delimited by semicolons, a comma never separates thousands.
    numbers = (cell for _, cells in rows for cell in cells if is_number(cell))
    if decimal is None and delimiter == ";" and not any("." in number for number in numbers):
        decimal = ","
    return find_layout(name, rows, decimal, key_column)
