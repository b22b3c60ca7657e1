"""Writing and reading of the files that hold results: GeoPackage, CSV, and the formats for features alone."""

import io
import json
import re
import sqlite3
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely
from pyproj.exceptions import CRSError

from geofractal.errors import InputError, OutputError, listing, warn
from geofractal.geo.crs import quick_to_name
from geofractal.geo.longitudes import reprojected
from geofractal.io.tables.cells import GAPS
from geofractal.io.tables.decoding import decode_text
from geofractal.io.write.destination import Destination
from geofractal.io.write.fields import storable
from geofractal.io.write.geopackage import (
    FURTHER_TABLES,
    LAYERS_OF_EVERY_RESULT,
    has_spatial_index,
    mark_as_ours,
    quoted,
    recover,
    version_for,
)
from geofractal.io.write.layer_styles import set_style
from geofractal.io.write.staging import check_drafts, incomplete, staged
from geofractal.scaling.three_states import ANSWER_COLUMNS

FORMAT_VERSION = 3
FEATURE_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".fgb": "FlatGeobuf",
    ".shp": "ESRI Shapefile",
    ".parquet": "Parquet",
}
_TEXT_COLUMNS = ("source", "time", "sensor", "band", "method", "flags", "direction")
_FORMULA = re.compile(r"^(?=\s*[=+\-@]|['\t\r])")
"""The start of a text that a spreadsheet may run as a formula, or that already begins with an apostrophe."""
_ROWS_AT_ONCE = 50_000
_VALUES_IN_A_STATEMENT = 999
"""The most parameters in one statement that every version of SQLite accepts."""


def write_csv(destination: Destination, table: pd.DataFrame) -> None:
    content = csv_bytes(table)
    with staged(destination) as temporary:
        temporary.write_bytes(content)


def csv_bytes(table: pd.DataFrame, float_format: str | None = None) -> bytes:
    """Return a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(value: object) -> object:
        return _FORMULA.sub("'", value) if isinstance(value, str) else value

    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]).columns:
        safe[name] = safe[name].map(as_text)
    text = safe.to_csv(index=False, lineterminator="\r\n", float_format=float_format)
    # Excel reads UTF-8 only after a byte-order mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def read_csv(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Read a table of results that ``write_csv`` wrote, and restore the types of its columns."""
    try:
        texts = pd.read_csv(
            io.StringIO(decode_text(path.read_bytes(), str(path), encoding), newline=""),
            dtype=str,
            keep_default_na=False,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        texts = pd.DataFrame()
    if "dimension" not in texts and "dimension_change" not in texts:
        raise InputError(
            f"{path} is not a table of results as geofractal writes them: it has no 'dimension' column."
        )
    table = {}
    for name, column in texts.items():
        table[name] = column.str.removeprefix("'")
        is_boolean = len(column) > 0 and column.isin(["True", "False"]).all()
        if is_boolean and name not in ("zone", "line", *_TEXT_COLUMNS):
            table[name] = column == "True"
        elif name not in _TEXT_COLUMNS:
            try:
                numbers = pd.Series([_number(text) for text in column])
            except ValueError:
                continue
            # A zone named 007 or 1e3 is text.
            if name not in ("zone", "line") or (numbers.notna().all() and numbers.astype(str).equals(column)):
                table[name] = numbers
    return pd.DataFrame(table)


def _number(text: str) -> float:
    if text.lstrip("-").isdigit():
        return int(text)
    return np.nan if text.strip().lower() in GAPS - {"inf", "-inf"} else float(text)


def write_features(
    destination: Destination, features: gpd.GeoDataFrame, measures: Collection[str] = ()
) -> None:
    """Write features in the format that the destination's suffix names, and warn of what the format cannot hold.

    A GeoJSON, FlatGeobuf or shapefile is read back, to check that it is complete. ``measures`` names the fields of the
    roughness and the descriptors, which give way to the others where columns or short names are scarce.
    """
    path = destination.path
    features = storable(features, destination, measures)
    if destination.suffix == ".gpkg":
        write_geopackage(destination, features, {})
        return
    if destination.suffix == ".parquet":
        with staged(destination) as temporary:
            features.to_parquet(temporary, index=False)
        return
    options = {}
    if path.suffix.lower() == ".shp":
        features = features.rename(columns=_short_names(features, measures))
        dimensions = pd.Series(shapely.get_dimensions(features.geometry.to_numpy()))
        odd = (dimensions >= 0) & (dimensions != dimensions.max())
        if odd.any():
            warn(
                f"A shapefile holds one type of geometry, so {odd.sum()} feature(s) of another type have no "
                f"geometry in {path.name}."
            )
            features = features.set_geometry(features.geometry.where(~odd.to_numpy()))
    elif path.suffix.lower() == ".fgb":
        # The index reorders features and cannot hold a null geometry.
        options["spatial_index"] = "NO"
    else:
        features = _for_geojson(features, path.name)
    with staged(destination) as temporary:
        _write_layer(temporary, features, driver=FEATURE_DRIVERS[path.suffix.lower()], **options)
        check_drafts(temporary.parent, destination)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if not len(pyogrio.list_layers(temporary)):
                raise incomplete(destination)
            written = pyogrio.read_dataframe(temporary)
        if len(written) != len(features) or written.geometry.count() < np.sum(
            shapely.length(features.geometry) > 0
        ):
            raise incomplete(destination)


def _for_geojson(features: gpd.GeoDataFrame, name: str) -> gpd.GeoDataFrame:
    """Return the features in a CRS that GeoJSON can name, or else without a CRS, and warn of either change.

    GDAL names only a CRS with an EPSG code, and a file that names none is taken to be in WGS 84.
    """
    crs = features.crs
    if crs is None:
        warn(
            f"These coordinates have no CRS, but programs will read {name} as degrees. A .gpkg has no such default."
        )
        return features
    if crs.equals("OGC:CRS84") or quick_to_name(crs).to_epsg(min_confidence=90):
        return features
    # A local CRS, or one of another planet, has no longitude and latitude on Earth.
    with suppress(InputError):
        geometries = reprojected(features.geometry.to_numpy(), crs, pyproj.CRS(4326))
        if np.array_equal(shapely.is_missing(geometries), features.geometry.isna()):
            warn(f"GeoJSON cannot name the CRS {crs.name!r}, so {name} is in longitude and latitude.")
            return features.set_geometry(gpd.GeoSeries(geometries, features.index, 4326))
    warn(
        f"GeoJSON cannot name the CRS {crs.name!r}, and these features have no longitude and latitude on Earth. "
        f"{name} keeps their coordinates, but programs will read them as degrees. A .gpkg keeps the CRS."
    )
    return features.set_crs(None, allow_override=True)


def _short_names(features: gpd.GeoDataFrame, measures: Collection[str]) -> dict[str, str]:
    """Return a unique name of at most ten bytes for each field, as a shapefile requires.

    The ``measures`` are named last and in their order, so that they do not change the name of any other field.
    """
    names: dict[str, str] = {}
    for name in sorted(
        features.columns.drop("geometry"), key=lambda name: np.inf if name in measures else len(name)
    ):
        short, number = name.encode()[:10].decode(errors="ignore"), 1
        while short.lower() in map(str.lower, names.values()):
            number += 1
            short = name.encode()[: 9 - len(str(number))].decode(errors="ignore") + f"_{number}"
        names[name] = short
    return names


def _write_layer(path: Path, frame: pd.DataFrame, **options: object) -> None:
    """Write one layer through GDAL, and refuse a CRS that the format cannot hold."""
    if isinstance(frame, gpd.GeoDataFrame) and frame.crs:
        # A CRS is replaced only by one that is unequal, so the old one is removed first.
        frame = frame.set_crs(None, allow_override=True).set_crs(quick_to_name(frame.crs))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            pyogrio.write_dataframe(frame, path, **options)
        except CRSError:
            raise OutputError(
                f"{path.name} cannot be written: its CRS has neither an EPSG code nor a form in WKT 1, and this "
                "format needs one of them. Use .parquet, which keeps any CRS, or .geojson or .csv."
            ) from None


def write_geopackage(
    destination: Destination,
    features: gpd.GeoDataFrame,
    tables: Mapping[str, pd.DataFrame],
    style: str | None = None,
) -> None:
    """Write the layer "features", the given tables and a QML style. The user's layers in an existing file stay."""
    # GDAL's own count of rows is left out, since it needs a table that an existing file may lack.
    settings = {"VERSION": version_for(destination.target), "ADD_GPKG_OGR_CONTENTS": "NO"}
    options = {"driver": "GPKG", "dataset_options": settings}
    with staged(destination) as draft:
        _write_layer(draft, features, layer="features", promote_to_multi=_is_mixed(features), **options)
        for name, table in tables.items():
            # The first row sets the types of the fields, and None alone would make a field of text.
            types = dict.fromkeys(table.columns.intersection(ANSWER_COLUMNS), "boolean")
            _write_layer(draft, table.head(1).astype(types), layer=name, **options)
        with closing(sqlite3.connect(draft)) as database:
            database.execute("PRAGMA journal_mode = OFF")
            database.execute("PRAGMA synchronous = OFF")
            with database:
                for name, table in tables.items():
                    _insert_rows(database, name, table.iloc[1:])
                for name in ("features", *tables):
                    mark_as_ours(database, name)
                set_style(database, style)
            if not has_spatial_index(database, "features"):
                raise incomplete(destination)


def _is_mixed(features: gpd.GeoDataFrame) -> bool:
    return features.geom_type.nunique() > 1


def _insert_rows(database: sqlite3.Connection, name: str, table: pd.DataFrame) -> None:
    """Append rows to an existing table, directly through SQLite.

    pyogrio takes several times as long over the million rows of 10,000 zones: see benchmarks/arrays.py.
    """
    table = table.astype(dict.fromkeys(table.select_dtypes(bool), int))
    columns = ", ".join(map(quoted, table.columns))
    row = f"({', '.join('?' * table.shape[1])})"
    rows = max(_VALUES_IN_A_STATEMENT // table.shape[1], 1)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        values = table.iloc[start : start + _ROWS_AT_ONCE].to_numpy(dtype=object)
        for part in np.split(values, range(rows, len(values), rows)):
            # Every name is quoted, and the values are parameters.
            insert = f"INSERT INTO {quoted(name)} ({columns}) VALUES {', '.join([row] * len(part))}"  # nosec B608
            database.execute(insert, part.ravel().tolist())


def run_table(run: Mapping[str, object], findings: Sequence[str]) -> pd.DataFrame:
    """Return the run record and its findings as one row. Texts and integers stay plain, and the rest becomes JSON."""
    row = {
        key: value if isinstance(value, str | int) else json.dumps(value, ensure_ascii=False)
        for key, value in {**run, "findings": findings}.items()
    }
    return pd.DataFrame([row])


def read_geopackage(
    path: Path,
) -> tuple[gpd.GeoDataFrame, pd.DataFrame, pd.DataFrame, dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the features, estimates, curves, run record and further tables that a GeoPackage of results holds."""
    recover(path)
    try:
        layers = set(pyogrio.list_layers(path)[:, 0])
        if missing := set(LAYERS_OF_EVERY_RESULT) - layers:
            raise InputError(
                f"{path} does not hold geofractal's results: it has no layer {listing(sorted(missing))}."
            )
        (run,) = pyogrio.read_dataframe(path, layer="run").to_dict("records")
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} is in format {run['format_version']}, from geofractal {run['package_version']}. "
                f"This version reads formats up to {FORMAT_VERSION}: upgrade geofractal."
            )
        # The findings are stored for QGIS. They follow from the tables, and are made again at each write.
        run.pop("findings", None)
        run |= {key: json.loads(run[key]) for key in ("inputs", "options", "failures")}
        features, estimates, curves = (
            pyogrio.read_dataframe(path, layer=name) for name in LAYERS_OF_EVERY_RESULT[:3]
        )
        further = {
            name: pyogrio.read_dataframe(path, layer=name)
            for name, columns in FURTHER_TABLES.items()
            if name in layers and columns <= set(pyogrio.read_info(path, layer=name)["fields"])
        }
    except InputError:
        raise
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, KeyError, ValueError) as error:
        raise InputError(f"{path} cannot be read as geofractal's results: {error}") from None
    return features, estimates, curves, run, further
