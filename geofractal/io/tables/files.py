"""Reading tables as people save them: text in any usual encoding, workbooks and DataFrames."""

import csv
import re
import warnings
import zipfile
from pathlib import Path

import pandas as pd

from geofractal.base.types import PathLike
from geofractal.errors import InputError, listing, one_of
from geofractal.io.addresses import existing_file
from geofractal.io.tables.cells import Rows, Table, is_number
from geofractal.io.tables.decoding import decode_text
from geofractal.io.tables.layout import find_delimiter, find_layout, split_line

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xy", ".xyz", ".xlsx", ".xlsm", ".xls"}


def read_table(
    source: PathLike | pd.DataFrame,
    decimal: str | None = None,
    sheet: str | None = None,
    key_column: str | None = None,
    encoding: str | None = None,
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
    path = existing_file(source)
    try:
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            rows, typed = _read_workbook(path, sheet)
            return find_layout(str(path), rows, decimal or ("." if typed else None), key_column)
        return parse_table(path.read_bytes(), str(path), decimal, key_column, encoding)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


def _cell_text(cell: object) -> str:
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
        if any(is_number(_cell_text(cell)) for row in rows for cell in row)
    ]
    chosen = filled if sheet is None else [name for name in sheets if name.lower() == sheet.lower()]
    if len(chosen) != 1:
        raise InputError(
            f"Choose one sheet of {path} with `layer`. Those with numbers are: {listing(filled)}."
        )
    cells = sheets[chosen[0]]
    typed = any(isinstance(cell, float) for row in cells for cell in row)
    return [
        (n, [_cell_text(cell) for cell in row] if any(c is not None for c in row) else [])
        for n, row in enumerate(cells, 1)
    ], typed


def parse_table(
    content: bytes,
    name: str,
    decimal: str | None = None,
    key_column: str | None = None,
    encoding: str | None = None,
) -> Table:
    lines = re.split(r"\r\r\n|\r\n|\r|\n", decode_text(content, name, encoding))
    delimiter = find_delimiter(lines, name, decimal)
    try:
        rows = [(number, split_line(line, delimiter)) for number, line in enumerate(lines, 1)]
    except csv.Error as error:
        raise InputError(f"{name} is not a readable table: {error}") from None
    # Where semicolons separate, a comma never groups thousands.
    if (
        decimal is None
        and delimiter == ";"
        and not any("." in cell for _, cells in rows for cell in cells if is_number(cell))
    ):
        decimal = ","
    return find_layout(name, rows, decimal, key_column)
