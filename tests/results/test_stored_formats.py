"""Results that earlier versions wrote still open whole. They are checked against a reading that uses only SQLite."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pyproj
import pytest
import shapely
from helpers import ROOT

import geofractal as gf
from geofractal.io.write.geopackage import RESULT_LAYERS
from geofractal.io.write.result_files import FORMAT_VERSION

pytestmark = pytest.mark.data_loss

STORED = sorted((ROOT / "tests" / "data").glob("format_*.gpkg"))
ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def query(path, statement):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute(statement)]


def tables_in(path):
    """Return the rows of each table of results. The style is for QGIS, and is not read back."""
    listed = query(path, "SELECT table_name FROM gpkg_contents WHERE table_name != 'layer_styles'")
    names = [row["table_name"] for row in listed]
    return {name: query(path, f'SELECT * FROM "{name}" ORDER BY fid') for name in names}


def geometry_in(blob):
    """A GeoPackage puts a header of eight bytes, and an envelope whose size the header gives, before the WKB."""
    return shapely.from_wkb(blob[8 + ENVELOPE_BYTES[blob[3] >> 1 & 7] :])


def assert_holds_everything_in(path, results):
    tables = tables_in(path)
    (run,) = tables.pop("run")
    del run["fid"]
    run |= {key: json.loads(run[key]) for key in ("inputs", "options", "failures")}
    assert run | {"format_version": FORMAT_VERSION} == {key: results.run[key] for key in run}

    for name, rows in tables.items():
        table = results._heights if name == "profile_heights" else getattr(results, name)
        assert len(table) == len(rows) > 0, name
        for column in rows[0].keys() - {"fid", "geom"}:
            values = [None if pd.isna(value) else value for value in table[column].tolist()]
            assert values == [row[column] for row in rows], (name, column)

    assert results.features.geometry.tolist() == [geometry_in(row["geom"]) for row in tables["features"]]
    (crs,) = query(
        path, "SELECT definition FROM gpkg_spatial_ref_sys JOIN gpkg_geometry_columns USING (srs_id)"
    )
    assert results.features.crs.equals(pyproj.CRS(crs["definition"]), ignore_axis_order=True)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_stored_value_comes_back_and_survives_being_written_again(tmp_path, path):
    before = path.read_bytes()
    stored = gf.read_results(path)
    assert_holds_everything_in(path, stored)
    assert_holds_everything_in(path, gf.read_results(stored.write(tmp_path / "again.gpkg")))
    assert path.read_bytes() == before


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_results_still_give_a_report(tmp_path, path):
    stored = gf.read_results(path)
    page = stored.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert stored.run["options"]["methods"][0] in page


def test_every_format_is_stored_and_the_current_one_with_all_its_tables():
    tables_by_format = {}
    for tables in map(tables_in, STORED):
        tables_by_format.setdefault(tables["run"][0]["format_version"], set()).update(tables)
    assert sorted(tables_by_format) == list(range(1, FORMAT_VERSION + 1))
    assert tables_by_format[FORMAT_VERSION] == set(RESULT_LAYERS)
