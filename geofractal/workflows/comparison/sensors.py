"""The sensors behind a table of estimates, and which of their bands cover the same part of the spectrum."""

import re
from pathlib import Path

import pandas as pd

from geofractal.io.products.names import sensor_in_name
from geofractal.io.products.registry import SENSORS
from geofractal.io.raster.band_names import band_key
from geofractal.results.record import Run

_NAME_OF_SENSORS = re.compile(
    r"(in_)?(sensor|sat|satellite|platform|mission|spacecraft|instrument)s?[_ ]?(id|name|type|code)?", re.I
)
UNKNOWN = "unknown"


def sensor_column(table: pd.DataFrame) -> str | None:
    """Return the column that names the sensor or the satellite. Of several, it is the one with the most values."""
    named = [name for name in table if _NAME_OF_SENSORS.fullmatch(str(name)) and table[name].notna().any()]
    # Fractions are a measurement, such as a saturation.
    named = [name for name in named if table[name].dtype.kind != "f" or table[name].mod(1).max() == 0]
    return max(named, key=lambda name: sensor_names(table[name]).nunique(), default=None)


def sensor_names(column: pd.Series) -> pd.Series:
    """Return a column of sensors as text. All empty values count as one unknown sensor."""
    codes, values = pd.factorize(column)
    names = [str(value).strip().removesuffix(".0") or UNKNOWN for value in values]
    return pd.Series([*names, UNKNOWN]).iloc[codes].set_axis(column.index)


def with_sensors_and_roles(table: pd.DataFrame, run: Run) -> pd.DataFrame:
    """Add what the record of a run says about each estimate: its ``sensor``, and its band's role in ``_role``."""
    options = run["options"]
    sources = table["source"] if "source" in table else pd.Series("", table.index)
    sensors = {
        raster.get("source", ""): _sensor_of([raster.get("source", ""), *raster.get("files", ())])
        for raster in options.get("rasters", ())
    }
    if "sensor" not in table and any(sensors.values()):
        table = table.assign(sensor=sources.map(sensors))
    by_raster = options.get("band_roles", {})
    if not by_raster or "band" not in table:
        return table
    if "source" not in table:
        by_raster = {"": next(iter(by_raster.values()))}
    roles = [by_raster.get(source, {}).get(band) for source, band in zip(sources, table["band"], strict=True)]
    return table.assign(_role=roles)


def _sensor_of(paths: list[str]) -> str | None:
    return next(filter(None, (sensor_in_name(Path(path).name) for path in paths)), None)


def with_matching_bands(table: pd.DataFrame) -> pd.DataFrame:
    """Name the bands by their roles if the sensors number them differently, as TM and OLI do, and drop ``_role``.

    A band without a known role keeps its name.
    """
    plain = table.drop(columns="_role", errors="ignore")
    if "band" not in table or {"sensor", "_role"}.isdisjoint(table.columns):
        return plain
    known = table.reindex(columns=["band", "sensor", "_role"]).astype(object).fillna("").astype(str)
    bands = known.drop_duplicates()
    bands = bands.assign(
        role=[role or _role_of(band, sensor) for band, sensor, role in bands.itertuples(index=False)]
    )
    pairs = bands.loc[bands["role"] != "", ["band", "role"]].drop_duplicates()
    if pairs["band"].is_unique and pairs["role"].is_unique:
        return plain
    roles = known.merge(bands, how="left")["role"].to_numpy()
    return plain.assign(band=table["band"].where(roles == "", roles))


def _role_of(band: str, sensor: str) -> str:
    bands = SENSORS[sensor.lower()].named if sensor.lower() in SENSORS else {}
    key = band_key(band)
    return bands[key].role if key is not None and key in bands else ""
