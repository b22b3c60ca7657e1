"""Marking, recognizing and replacing geofractal's layers in a GeoPackage that may hold the user's layers too.

An existing file is never swapped for another, since a program that has it open would go on writing to the old
file. Instead the new layers are written to a draft GeoPackage, and copied from there in one SQLite transaction,
which is safe for such a program. GDAL cannot do this: through pyogrio, each layer is a separate transaction.
"""

import hashlib
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from geofractal.errors import InputError, OutputError, listing
from geofractal.io.write import layer_styles

LAYERS_OF_EVERY_RESULT = ("features", "estimates", "curves", "run")
PROFILE_HEIGHTS = "profile_heights"
FURTHER_TABLES = {
    "replicates": {"least_count"},
    "patches": {"frac"},
    PROFILE_HEIGHTS: {"line", "distance", "height"},
}
"""The tables that only some results have, each with the columns by which it is recognized.

Beside results that lack such a table, a layer of the same name belongs to the user.
"""
RESULT_LAYERS = (*LAYERS_OF_EVERY_RESULT, *FURTHER_TABLES)
RESERVED_LAYERS = tuple(name for name in RESULT_LAYERS if name != PROFILE_HEIGHTS)
"""The names that no layer of the user's may have, whatever the analysis. Only profiles need ``PROFILE_HEIGHTS``."""
_SECONDS_BEFORE_WORK = 3
"""How long to wait for another program's lock when a file is checked before a run."""
_SECONDS_AFTER_WORK = 60
"""How long to wait for another program's lock when results are written. Finished work is worth a longer wait."""
_FORMAT_1_COLUMNS = {
    "run": {"format_version", "package_version", "analysis", "unit", "inputs", "options", "failures"},
    "estimates": {"band", "method", "dimension", "ci_low", "ci_high", "fit_error", "flags"},
    "curves": {"band", "method", "direction", "scale", "value", "count", "fitted"},
}
"""The columns by which each table of format 1 is recognized."""
_REGISTERS = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions")
"""The tables in which a GeoPackage lists its layers."""
_CACHES = ("gpkg_ogr_contents", "gpkg_data_columns")
"""Further tables with rows about a layer. These rows are deleted with the layer, and are not copied from a draft."""
_FIRST_CUSTOM_SRS = 100_000
"""The lowest number that is given to a CRS whose own number is taken."""


def quoted(name: str) -> str:
    """Return a name as a quoted SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def mark_as_ours(database: sqlite3.Connection, layer: str) -> None:
    database.execute(_mark(database, layer))


def _mark(database: sqlite3.Connection, layer: str) -> str:
    """Return the SQL of the trigger that marks a layer as written by geofractal. The trigger never fires.

    Unlike metadata, a trigger is dropped with its table, and no copy of the layer has it. The trigger holds a digest
    of the column names, so a layer to which the user has added a field no longer counts as geofractal's.
    """
    digest = hashlib.sha256(repr(_columns(database, layer)).encode()).hexdigest()[:16]
    return (
        f"CREATE TRIGGER {quoted(f'geofractal_wrote_{layer}')} BEFORE DELETE ON {quoted(layer)} "
        f"WHEN 0 BEGIN SELECT '{digest}'; END"
    )


def _columns(database: sqlite3.Connection, table: str, schema: str = "main") -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?, ?)", (table, schema))]


def _definitions(database: sqlite3.Connection, schema: str = "main") -> dict[str, str]:
    """Return the SQL that created each table, view, index and trigger, by name."""
    # The schema's name is quoted, because SQL has no parameters for names.
    query = f"SELECT name, sql FROM {quoted(schema)}.sqlite_master WHERE sql NOT NULL ORDER BY rowid"  # nosec B608
    return dict(database.execute(query))


def _our_layers(database: sqlite3.Connection) -> set[str]:
    """Return the names of the layers that geofractal wrote, and may therefore replace."""
    definitions = _definitions(database)
    present = set(RESULT_LAYERS) & set(definitions)
    marked = {layer for layer in present if _mark(database, layer) in definitions.values()}
    return marked | _format_1_layers(database, present)


def _format_1_layers(database: sqlite3.Connection, present: set[str]) -> set[str]:
    """Return the layers that geofractal wrote in format 1, which had no marks.

    The format is recognized by its ``run`` table, and each layer by its columns.
    """
    columns = {layer: set(_columns(database, layer)) for layer in present}
    ours = {layer for layer, needed in _FORMAT_1_COLUMNS.items() if needed <= columns.get(layer, set())}
    if "run" not in ours or database.execute("SELECT format_version FROM run").fetchall() != [(1,)]:
        return set()
    fields = columns.get("features", set())
    if fields & {"zone", "line"} and any(name.startswith("D_") for name in fields):
        ours.add("features")
    return ours


def _check_names(database: sqlite3.Connection, path: Path, layers: Collection[str]) -> set[str]:
    """Return geofractal's layers in the file. Raise OutputError if anything else has a name in ``layers``."""
    names = _definitions(database)
    if names and "gpkg_contents" not in names:
        raise _not_a_geopackage(path)
    ours = _our_layers(database)
    if taken := [name for name in names if name.lower() in layers and name not in ours]:
        raise OutputError(
            f"{path} has a layer named {listing(taken)} that geofractal did not write, or whose fields were "
            "changed since. Rename that layer, or choose another file."
        )
    return ours


def _not_a_geopackage(path: Path) -> OutputError:
    return OutputError(
        f"{path} is not a sound GeoPackage, so what it holds cannot be kept. Delete it, or choose another name."
    )


@contextmanager
def _connected(path: Path, seconds: float) -> Iterator[sqlite3.Connection]:
    """Open a database, waiting up to ``seconds`` for a lock. Whatever is not committed on exit is undone."""
    try:
        with closing(sqlite3.connect(path, timeout=seconds, isolation_level=None)) as database:
            yield database
    except sqlite3.DatabaseError as error:
        cause = getattr(error, "sqlite_errorname", "")
        if cause.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise OutputError(
                f"{path} is locked by another program. Save your edits and close it there, or choose another name."
            ) from None
        if cause.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise _not_a_geopackage(path) from None
        raise


def version_for(path: Path) -> str:
    """Return the GeoPackage version in which to write the draft for this file.

    Version 1.2 opens without a warning in older QGIS releases. But an existing file of version 1.4 needs the index
    triggers of that version.
    """
    with suppress(OSError), path.open("rb") as file:
        if int.from_bytes(file.read(64)[60:], "big") >= 10400:
            return "1.4"
    return "1.2"


def recover(path: Path) -> None:
    """Undo a write that was killed half-way, if its journal lies beside the file.

    SQLite undoes such a write by itself, but only for a program that opens the file for writing.
    """
    journal = path.resolve().with_name(path.resolve().name + "-journal")
    if journal.exists():
        try:
            with closing(sqlite3.connect(path, timeout=_SECONDS_AFTER_WORK)) as database:
                _definitions(database)
        except sqlite3.Error as error:
            raise InputError(
                f"A write to {path} was interrupted or is under way, and cannot be undone here: {error}. Copy it "
                f"together with {journal.name} to a folder that you may write to, and read it there."
            ) from None


def check_geopackage(path: Path, layers: Collection[str]) -> None:
    """Raise OutputError if the file could not receive these layers without harm."""
    if not path.exists():
        for end in ("-wal", "-shm", "-journal"):
            if (log := path.with_name(path.name + end)).exists():
                raise OutputError(
                    f"{log} belongs to an earlier {path.name}, which a program may still have open. Close it "
                    "there and delete that file, or choose another name."
                )
        return
    try:
        with _connected(path, _SECONDS_BEFORE_WORK) as database:
            database.execute("BEGIN EXCLUSIVE")
            _check_names(database, path, layers)
    except sqlite3.Error as error:
        raise OutputError(f"{path} cannot be opened for writing: {error}. Check its permissions.") from None


def replace_layers(path: Path, draft: Path) -> None:
    """Replace all of geofractal's layers in the file with the layers of the draft, in one transaction."""
    with _connected(path, _SECONDS_AFTER_WORK) as database:
        database.execute("ATTACH DATABASE ? AS draft", (str(draft),))
        database.execute("BEGIN IMMEDIATE")
        tables = database.execute("SELECT table_name FROM draft.gpkg_contents ORDER BY rowid")
        layers = [name for (name,) in tables if name != layer_styles.TABLE]
        for layer in _check_names(database, path, layers):
            _drop_layer(database, layer, for_good=layer not in layers)
        _create_registers(database)
        for layer in layers:
            _copy_layer(database, layer)
        layer_styles.set_style(database, layer_styles.style_in(database, "draft"))
        database.execute("COMMIT")


def _create_registers(database: sqlite3.Connection) -> None:
    """Create the GeoPackage's own tables where they are missing. A file of rasters lacks some, an empty file all."""
    present, definitions = _definitions(database), _definitions(database, "draft")
    if "gpkg_contents" not in present:
        for pragma in ("application_id", "user_version"):
            (value,) = database.execute(f"PRAGMA draft.{pragma}").fetchone()
            database.execute(f"PRAGMA main.{pragma} = {value:d}")
    for table in ("gpkg_spatial_ref_sys", *_REGISTERS):
        if table not in present and table in definitions:
            database.execute(definitions[table])
    if "gpkg_spatial_ref_sys" not in present:
        _copy_rows(database, "gpkg_spatial_ref_sys")


def _spatial_index(database: sqlite3.Connection, layer: str, schema: str) -> str | None:
    """Return the name of the table that holds a layer's spatial index, or None."""
    definitions = _definitions(database, schema)
    if "gpkg_geometry_columns" not in definitions:
        return None
    # The schema's name is quoted, and the layer's name is a parameter.
    query = f"SELECT column_name FROM {quoted(schema)}.gpkg_geometry_columns WHERE table_name = ?"  # nosec B608
    names = [f"rtree_{layer}_{column}" for (column,) in database.execute(query, (layer,))]
    return next((name for name in names if name in definitions), None)


def has_spatial_index(database: sqlite3.Connection, layer: str) -> bool:
    """Tell whether a layer has its spatial index. GDAL adds that last, and on a full disk omits it without a word."""
    return _spatial_index(database, layer, "main") is not None


def _drop_layer(database: sqlite3.Connection, layer: str, *, for_good: bool) -> None:
    """Drop a layer, its spatial index and its entries. ``for_good`` means that no new layer will take its name."""
    for table in filter(None, [layer, _spatial_index(database, layer, "main")]):
        database.execute(f"DROP TABLE main.{quoted(table)}")
    # The user's notes on a layer stay while there is a layer for them to describe.
    notes = ["gpkg_metadata_reference"] if for_good else []
    for register in {*_REGISTERS, *_CACHES, *notes} & set(_definitions(database)):
        # The register is one of this module's constants, and the layer's name is a parameter.
        database.execute(f"DELETE FROM main.{register} WHERE table_name = ?", (layer,))  # nosec B608


def _copy_layer(database: sqlite3.Connection, layer: str) -> None:
    """Copy a layer from the draft, with its CRS, its spatial index, its entries in the registers and its triggers."""
    definitions = _definitions(database, "draft")
    values: dict[str, object] = {"layer": layer}
    in_registers, in_layer = {}, {}
    query = "SELECT column_name, srs_id FROM draft.gpkg_geometry_columns WHERE table_name = ?"
    for column, draft_id in database.execute(query, (layer,)).fetchall():
        srs_id = values["srs_id"] = _register_crs(database, draft_id)
        in_registers["srs_id"] = ":srs_id"
        if srs_id != draft_id:
            database.create_function("with_srs_id", 2, _with_srs_id)
            in_layer[column] = f"with_srs_id({quoted(column)}, :srs_id)"
    # Titles must be unique, and one of the user's layers may already have this layer's title.
    if database.execute("SELECT 1 FROM main.gpkg_contents WHERE identifier = ?", (layer,)).fetchone():
        in_registers["identifier"] = "NULL"
    database.execute(definitions[layer])
    _copy_rows(database, layer, changed=in_layer, values=values)
    if index := _spatial_index(database, layer, "draft"):
        database.execute(definitions[index])
        _copy_rows(database, index)
    for register in _REGISTERS:
        if register in definitions:
            _copy_rows(database, register, "table_name = :layer", in_registers, values)
    # Triggers come last, since the triggers of the spatial index call functions that only GDAL has.
    query = "SELECT sql FROM draft.sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
    for (trigger,) in database.execute(query, (layer,)).fetchall():
        database.execute(trigger)


def _copy_rows(
    database: sqlite3.Connection,
    table: str,
    where: str = "1",
    changed: dict[str, str] | None = None,
    values: dict[str, object] | None = None,
) -> None:
    """Copy the rows that satisfy ``where`` from a table of the draft to the same table of the file.

    ``changed`` gives SQL expressions to store in some columns instead of the draft's values. ``values`` holds the
    named parameters of those expressions and of ``where``.
    """
    sources = {name: quoted(name) for name in _columns(database, table, "draft")} | (changed or {})
    names = [name for name in _columns(database, table) if name in sources]
    # Every name is quoted, the expressions are this module's own, and the values are parameters.
    database.execute(
        f"INSERT INTO main.{quoted(table)} ({', '.join(map(quoted, names))}) "  # nosec B608
        f"SELECT {', '.join(sources[name] for name in names)} FROM draft.{quoted(table)} WHERE {where}",
        values or {},
    )


def _register_crs(database: sqlite3.Connection, draft_id: int) -> int:
    """Return the file's number for the draft's CRS, and add the CRS to the file if it is missing.

    The two numbers may differ, since custom CRSs are numbered from the same start in every file.
    """
    table = "gpkg_spatial_ref_sys"
    query = (
        "SELECT own.srs_id FROM main.gpkg_spatial_ref_sys AS own, draft.gpkg_spatial_ref_sys AS new "
        "WHERE new.srs_id = ? AND CASE "
        "WHEN upper(new.organization) != 'NONE' THEN upper(own.organization) = upper(new.organization) "
        "AND own.organization_coordsys_id = new.organization_coordsys_id "
        "ELSE own.definition = new.definition AND new.definition != 'undefined' END"
    )
    if match := database.execute(query, (draft_id,)).fetchone():
        return match[0]
    taken = {number for (number,) in database.execute("SELECT srs_id FROM main.gpkg_spatial_ref_sys")}
    number = max(_FIRST_CUSTOM_SRS, max(taken) + 1) if draft_id in taken else draft_id
    changed = {"srs_id": ":number"}
    if "definition_12_063" not in _columns(database, table, "draft"):
        changed["definition_12_063"] = "'undefined'"  # an extension's column, which may not be null
    _copy_rows(database, table, "srs_id = :drafted", changed, {"number": number, "drafted": draft_id})
    return number


def _with_srs_id(geometry: bytes | None, srs_id: int) -> bytes | None:
    """Return a geometry blob with another CRS number. Bytes 4 to 7 hold it, in the byte order that byte 3 states."""
    if geometry is None:
        return None
    number = srs_id.to_bytes(4, "little" if geometry[3] & 1 else "big", signed=True)
    return geometry[:4] + number + geometry[8:]
