"""geofractal's entry in a GeoPackage's table of styles, which QGIS reads, and which may hold the user's styles too."""

import sqlite3

TABLE = "layer_styles"
_COLUMNS = {
    "f_table_catalog": "TEXT(256)",
    "f_table_schema": "TEXT(256)",
    "f_table_name": "TEXT(256)",
    "f_geometry_column": "TEXT(256)",
    "styleName": "TEXT(30)",
    "styleQML": "TEXT",
    "styleSLD": "TEXT",
    "useAsDefault": "BOOLEAN",
    "description": "TEXT",
    "owner": "TEXT(30)",
    "ui": "TEXT(30)",
    "update_time": "DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))",
}
_OURS = "f_table_name = 'features' AND styleName = 'geofractal' AND owner = 'geofractal'"
"""The SQL condition that selects the style that geofractal wrote."""


def style_in(database: sqlite3.Connection, schema: str) -> str | None:
    """Return the QML of geofractal's style in the attached database ``schema``, or None."""
    if not _has_style_table(database, schema):
        return None
    # The statement is made of constants, and of the name under which geofractal attached the database.
    styles = database.execute(f"SELECT styleQML FROM {schema}.{TABLE} WHERE {_OURS}")  # nosec B608
    return next((qml for (qml,) in styles), None)


def _has_style_table(database: sqlite3.Connection, schema: str) -> bool:
    """Tell whether the table of styles exists and has all the expected columns."""
    columns = database.execute("SELECT name FROM pragma_table_info(?, ?)", (TABLE, schema))
    return set(_COLUMNS) <= {name for (name,) in columns}


def set_style(database: sqlite3.Connection, qml: str | None) -> None:
    """Replace geofractal's earlier style with ``qml``, or only remove it if ``qml`` is None.

    A default style that the user has saved for the layer stays the default.
    """
    find_table = "SELECT 1 FROM main.sqlite_master WHERE lower(name) = ?"
    if qml and not database.execute(find_table, (TABLE,)).fetchone():
        columns = ", ".join(f"{name} {kind}" for name, kind in _COLUMNS.items())
        database.execute(
            f"CREATE TABLE main.{TABLE} (id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {columns})"
        )
        database.execute(
            "INSERT INTO main.gpkg_contents (table_name, data_type, srs_id) VALUES (?, 'attributes', 0)",
            (TABLE,),
        )
    if not _has_style_table(database, "main"):
        return
    # The statement is made of constants alone.
    database.execute(f"DELETE FROM main.{TABLE} WHERE {_OURS}")  # nosec B608
    if qml:
        database.execute(
            "INSERT INTO main.layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, "
            "styleName, styleQML, styleSLD, description, owner, useAsDefault) "
            "VALUES ('', '', 'features', 'geom', 'geofractal', ?, '', 'Coloured by the first finding', 'geofractal', "
            "NOT EXISTS (SELECT 1 FROM main.layer_styles WHERE f_table_name = 'features' AND useAsDefault))",
            (qml,),
        )
