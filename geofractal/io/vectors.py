"""Reading of vector layers, and renaming of their fields where these clash with geofractal's columns."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geofractal.base.types import Indices
from geofractal.errors import InputError, listing, warn
from geofractal.geo.vector_layer import VectorLayer
from geofractal.io.addresses import files_behind, is_gdal_address, local_file, path_of, public_name
from geofractal.io.parquet import PARQUET_SUFFIXES, read_parquet
from geofractal.io.raster.stores import open_dataset
from geofractal.io.sources import VectorSource

_VECTOR_SUFFIXES = {
    ".shp",
    ".gpkg",
    ".geojson",
    ".json",
    ".fgb",
    ".kml",
    ".kmz",
    ".zip",
    ".gml",
    ".gdb",
    ".tab",
}
_RASTER_SUFFIXES = {".tif", ".tiff", ".asc", ".hgt", ".nc", ".img", ".jp2", ".png"}
_IN_FOLDERS = (".shp", ".fgb", ".tab", ".mif", ".csv")
"""The formats whose files count as the layers of a folder."""
_QUICK_TO_SEEK = (".gpkg", ".shp", ".fgb", ".gdb")
"""The formats in which GDAL can skip quickly to any feature, and which can therefore be read in chunks."""
_CHUNK_FEATURES = 25_000
"""The number of features in a chunk."""
_FAILURES = (DataSourceError, DataLayerError, shapely.errors.GEOSException, zipfile.BadZipFile)


def _suffix(address: str) -> str:
    return Path(public_name(address)).suffix.lower()


def is_vector(source: object) -> bool:
    """Tell whether a source holds vector features, as opposed to a raster."""
    if (path := path_of(source)) is None:
        return isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry)
    suffix = _suffix(path)
    if suffix in _RASTER_SUFFIXES or suffix in PARQUET_SUFFIXES:
        return suffix in PARQUET_SUFFIXES
    with suppress(*_FAILURES):
        if any(kind for _, kind in pyogrio.list_layers(path)):
            return True
    # A GeoPackage or a zip may hold a raster instead. If it holds neither, the vector reader gives the error.
    try:
        open_dataset(path).close()
    except InputError:
        return suffix in _VECTOR_SUFFIXES
    return False


def read_layer(
    source: VectorSource, layer: str | None = None, encoding: str | None = None, *, chosen_by: str = "layer"
) -> VectorLayer:
    """Read a file, a GeoDataFrame, a GeoSeries or a single geometry as a vector layer.

    ``chosen_by`` is the option that an error tells the user to give if the file has several layers.
    """
    if isinstance(source, shapely.Geometry):
        source = gpd.GeoSeries([source])
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, gpd.GeoDataFrame):
        return _as_layer("the GeoDataFrame", source, ())
    if (path := path_of(source)) is None:
        raise InputError(
            f"A {type(source).__name__} is not a vector layer. Give a path, a GeoDataFrame or a geometry."
        )
    if not is_gdal_address(path) and not local_file(path):
        raise InputError(f"{path} does not exist.")
    if _suffix(path) in PARQUET_SUFFIXES:
        return _as_layer(public_name(path), read_parquet(path), (path,))
    try:
        chosen = _choose_layers(path, layer, chosen_by)
        frames = [read_frame(address, name, encoding) for address, name in chosen]
    except _FAILURES as error:
        raise InputError(f"{path} cannot be read as a vector layer: {error}") from None
    frame = pd.concat(frames) if len(frames) > 1 else frames[0]
    return _as_layer(public_name(path), frame, files_of_layers(path))


def files_of_layers(address: str) -> tuple[str, ...]:
    """Return the address, and the files of the layers in any folder behind it.

    GDAL reads a folder, or a VRT that refers to a folder, as the layers in that folder.
    """
    files = [address]
    for folder in filter(Path.is_dir, files_behind(address)):
        with suppress(*_FAILURES):
            names = {name for name, kind in pyogrio.list_layers(folder) if kind}
            for file in folder.iterdir():
                if file.stem in names and file.suffix.lower() in _IN_FOLDERS:
                    files.append(str(file))
    return tuple(files)


def geometries_in_chunks(source: VectorSource, layer: str | None, chosen_by: str) -> Iterator[VectorLayer]:
    """Yield a large file in chunks and without its fields, and any other source as one whole layer.

    A million geometries at once would fill the memory.
    """
    path = path_of(source)
    if path is not None and local_file(path) and Path(path).suffix.lower() in _QUICK_TO_SEEK:
        try:
            ((address, name),) = _choose_layers(path, layer, chosen_by)
            count = pyogrio.read_info(address, layer=name)["features"]
            if count > _CHUNK_FEATURES:
                _check_complete(address)
                for start in range(0, count, _CHUNK_FEATURES):
                    frame = pyogrio.read_dataframe(
                        address,
                        layer=name,
                        columns=[],
                        skip_features=start,
                        max_features=_CHUNK_FEATURES,
                        on_invalid="fix",
                    )
                    yield _as_layer(public_name(path), frame, (path,))
                return
        except _FAILURES as error:
            raise InputError(f"{path} cannot be read as a vector layer: {error}") from None
    yield read_layer(source, layer, chosen_by=chosen_by)


def _as_layer(name: str, frame: gpd.GeoDataFrame, files: tuple[str, ...]) -> VectorLayer:
    """Return a layer whose rows are numbered from 0, and whose geometry column is named "geometry"."""
    if frame.empty:
        raise InputError(f"{name} has no features.")
    fields = pd.DataFrame(frame.drop(columns=frame.geometry.name)).reset_index(drop=True)
    fields = prefix_reserved(fields.rename(columns=str), ["geometry"])
    features = gpd.GeoDataFrame(fields, geometry=frame.geometry.to_numpy(), crs=frame.crs)
    return VectorLayer(name, features, files)


def _choose_layers(path: str, wanted: str | None, chosen_by: str) -> list[tuple[str, str]]:
    """Return the address and name of each layer to read: the wanted layer, the only layer, or all of a KML file."""
    addresses = [path]
    suffix = Path(path).suffix.lower()
    if suffix == ".zip" and Path(path).is_file():
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if "__MACOSX" not in name]
        inner = [name for name in members if Path(name).suffix.lower() in _VECTOR_SUFFIXES]
        addresses = [f"/vsizip/{Path(path).resolve().as_posix()}/{name}" for name in inner] or addresses
    layers = [
        (address, str(name)) for address in addresses for name, kind in pyogrio.list_layers(address) if kind
    ]
    names = [name for _, name in layers]
    if not layers:
        raise InputError(f"{path} holds no layer with geometries.")
    if wanted is not None:
        exact = [(address, name) for address, name in layers if name == wanted]
        layers = exact or [(address, name) for address, name in layers if name.lower() == wanted.lower()]
        if not layers:
            raise InputError(f"{path} has no layer {wanted!r}. Its layers are: {listing(names)}.")
        return layers[:1]
    # GDAL makes a layer of each folder of a KML file.
    if len(layers) > 1 and suffix not in (".kml", ".kmz"):
        raise InputError(f"{path} has several layers. Choose one with `{chosen_by}`: {listing(names)}.")
    return layers


def read_frame(address: str, layer: str | None, encoding: str | None) -> gpd.GeoDataFrame:
    """Read one layer through GDAL, pass on GDAL's first warning, and correct the encoding of a shapefile's text."""
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            frame = pyogrio.read_dataframe(address, layer=layer, encoding=encoding, on_invalid="fix")
        except UnicodeDecodeError:
            if encoding is not None:
                raise InputError(f"The text in {address} is not in the encoding {encoding}.") from None
            frame = pyogrio.read_dataframe(address, layer=layer, encoding="cp1252", on_invalid="fix")
    if remarks:
        warn(f"GDAL remarks on {address}: {remarks[0].message}")
    _check_complete(address)
    if encoding is None and (
        address.lower().endswith((".shp", ".dbf")) or os.path.lexists(f"{address}/{layer}.shp")
    ):
        for name in frame.select_dtypes(["object", "string"]).columns:
            frame[name] = _redecode(frame[name])
    return frame


def _check_complete(path: str) -> None:
    """Raise InputError if a file is a shapefile, and is shorter than its header declares.

    GDAL gives null geometries for the lost end of a shapefile, without an error.
    """
    if path.lower().endswith(".shp") and Path(path).is_file():
        with Path(path).open("rb") as file:
            declared = 2 * int.from_bytes(file.read(28)[24:], "big")
        size = Path(path).stat().st_size
        if size < declared:
            raise InputError(
                f"{path} is truncated: it has {size:,} of its {declared:,} bytes. Download or copy it again."
            )


def _redecode(texts: pd.Series) -> pd.Series:
    """Decode a field's texts again, as UTF-8 or else as cp1252.

    GDAL takes a shapefile without a .cpg file as Latin-1, but such files are in fact UTF-8 or cp1252.
    """
    for encoding in ("utf-8", "cp1252"):
        try:
            foreign = (text for text in texts.dropna().unique() if not str(text).isascii())
            decoded = {text: text.encode("latin-1").decode(encoding) for text in foreign}
        except UnicodeError:
            continue
        # No western word has four accented letters in a row, so such a word suggests another code page.
        odd = [text for text in decoded.values() if re.search("[À-ÿ]{4}", text)]
        if encoding == "cp1252" and odd:
            warn(
                f"The field {texts.name!r} is taken as cp1252, and reads {odd[0]!r}. If that is wrong, give `encoding`."
            )
        return texts.replace(decoded)
    return texts


def prefix_reserved(fields: pd.DataFrame, ours: Iterable[str]) -> pd.DataFrame:
    """Prefix "in_" to the fields whose names are in ``ours``, or are needed by the file formats.

    Names are compared without regard to letter case, as the formats compare them.
    """
    taken = {name.lower() for name in (*ours, "fid", "geom")}
    originals = {name.lower() for name in fields.columns}
    names = []
    for name in fields.columns:
        renamed = name
        while renamed.lower() in taken or (renamed != name and renamed.lower() in originals):
            renamed = f"in_{renamed}"
        taken.add(renamed.lower())
        names.append(renamed)
    return fields.set_axis(names, axis=1)


def group_features(layer: VectorLayer, field: str | None) -> tuple[pd.Series, list[Indices], pd.DataFrame]:
    """Group features by a field. Return each group's name, its rows, and the fields constant in every group.

    Without a field, each feature is a group, numbered from 1.
    """
    fields = pd.DataFrame(layer.frame.drop(columns="geometry"))
    if field is None:
        return pd.Series(range(1, len(fields) + 1)), list(np.arange(len(fields))[:, None]), fields
    field = layer.field(field)
    values = fields[field]
    if values.isna().all():
        raise InputError(f"The field {field!r} of {layer.name} has no values.")
    if values.isna().any():
        warn(
            f"{values.isna().sum()} feature(s) of {layer.name} have no value in {field!r} and are left out. "
            "To include them, fill in that field."
        )
    # Whole numbers are read as floats when some are null.
    if values.dtype.kind == "f" and (values.dropna() % 1 == 0).all():
        if values.abs().max() >= 2**53:
            raise InputError(
                f"The numbers in {field!r} of {layer.name} are too large to read exactly beside nulls. "
                "Store them as text."
            )
        values = values.astype("Int64")
    elif values.dtype.kind not in "iuf":
        values = values.map(str).str.strip().where(values.notna())
        if fields[field].dtype.kind == "O":
            fields[field] = values
    groups = values.groupby(values, sort=True).indices
    rows = list(groups.values())
    owners = np.repeat(np.arange(len(rows)), [len(members) for members in rows])
    constant = fields.map(str).iloc[np.concatenate(rows)].groupby(owners).nunique(dropna=False).max() <= 1
    shared = fields.loc[[members[0] for members in rows], constant].reset_index(drop=True)
    return pd.Series(list(groups)), rows, shared
