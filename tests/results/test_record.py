"""The record of a run: complete, free of secrets, and part of results that are plain data."""

import copy
import gc
import inspect
import pickle
import weakref
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from helpers import JACKSBORO, fbm, read_raster, write_raster
from rasterio.vrt import WarpedVRT

import geofractal as gf
from geofractal.base.secrets import without_secrets
from geofractal.results.record import NOT_SETTINGS
from geofractal.workflows.base_request import OPTION_GROUPS
from geofractal.workflows.requests import REQUESTS, request_of

FUNCTIONS = {
    "surface": gf.analyze_raster,
    "map": gf.dimension_map,
    "profile": gf.analyze_profiles,
    "lines": gf.analyze_lines,
    "pattern": gf.analyze_patterns,
    "contours": gf.analyze_contours,
    "coastline": gf.analyze_coastline,
    "change": gf.analyze_change,
}
CHANGE_NO_RESULT = {"source", "output", "water_mask", "water_polygons", "overwrite", "compress", "checkpoint"}
CHANGE_NO_RESULT |= {"one_file"}
CHANGE_NO_RESULT |= {"before", "after", "workers", "memory", "tile_size", "client", "progress"}
IN_FIT_OPTIONS = {"method", "methods", "scales", "options", "lags", "z_factor"}
# What a run finds and records, and the fields of shared groups that an analysis does not offer.
NOT_PARAMETERS = {
    "map": {"band", "grid", "zone_names"},
    "lines": {"zone_names"},
    "change": {"dates"},
    "pattern": {"mask_flat"},
    "profile": {"dates"},
    "contours": {"mask_flat", "dates"},
    "coastline": {"mask_flat", "otsu", "basis", "blotches", "water_share", "histogram", "other_shores"},
}


def option_defaults(kind):
    """Each option that a kind of request holds, in its own fields or in its groups, with its default."""
    owners = [kind, *(OPTION_GROUPS[field.name] for field in fields(kind) if field.name in OPTION_GROUPS)]
    held = [field for owner in owners for field in fields(owner) if field.name not in {"fit", *OPTION_GROUPS}]
    assert len({field.name for field in held}) == len(held)
    return {field.name: field.default for field in held}


@pytest.mark.parametrize("kind", REQUESTS, ids=lambda kind: kind.analysis)
def test_the_fields_of_a_request_are_the_parameters_that_can_change_a_result(kind):
    parameters = inspect.signature(FUNCTIONS[kind.analysis]).parameters
    held = option_defaults(kind)
    wanted = parameters.keys() - CHANGE_NO_RESULT - IN_FIT_OPTIONS
    assert held.keys() - NOT_PARAMETERS.get(kind.analysis, set()) - {"reads_few_tiles"} == wanted
    assert {name: held[name] for name in wanted} == {name: parameters[name].default for name in wanted}


@pytest.mark.parametrize("kind", REQUESTS, ids=lambda kind: kind.analysis)
def test_a_record_has_the_options_of_its_own_analysis_alone(kind):
    parameters = inspect.signature(FUNCTIONS[kind.analysis]).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    request = kind.from_arguments(defaults | {"options": {}})
    is_set = {name for name, default in defaults.items() if default is not None}
    assert request.settings().keys() - {"methods", "otsu"} == is_set - CHANGE_NO_RESULT - IN_FIT_OPTIONS
    assert not hasattr(request, "hurst")


@pytest.mark.parametrize("hann", [True, False])
def test_an_option_that_is_off_is_recorded_and_reported(tmp_path, hann):
    results = gf.analyze_profiles(pd.DataFrame({"z": fbm(256)[0]}), method="spectral", hann=hann)
    stored = gf.read_results(results.write(tmp_path / "r.gpkg"))
    assert stored.run["options"]["hann"] is hann
    assert f"hann = {hann})" in stored.report(tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_record_gives_back_its_request(cli):
    cli("surface", JACKSBORO, "--no-cloud-mask --no-hann --order 2 --scales 100 900 --nodata 0 -o r.gpkg")
    run = gf.read_results("r.gpkg").run
    request = request_of(run)
    assert (request.reading.cloud_mask, request.fit.method_options, request.fit.scales) == (
        False,
        {"hann": False, "order": 2},
        (100, 900),
    )
    assert request.settings() == {
        name: value for name, value in run["options"].items() if name not in NOT_SETTINGS
    }


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("https://h/a.tif?sv=1&sig=S3CRET", "https://h/a.tif"),
        ("'/vsicurl/https://me:S3@CRET@h/get?S3CRET' is missing.", "'/vsicurl/https://h/get' is missing."),
        ("a.tif?sig=S3CRET: not a TIFF", "a.tif: not a TIFF"),
        ("/vsicurl?header.Authorization=S3CRET&url=h", "/vsicurl"),
        ("PG:dbname=d password='S3 CRET' table=t", "PG:dbname=d  table=t"),
        ("MSSQL:server=s;PWD=S3,CRET;database=d", "MSSQL:server=s;;database=d"),
        ("postgresql://me:S3CRET@h/d", "postgresql://h/d"),
        ("OCI:me/S3CRET@h", "OCI:@h"),
        ("Is it a raster of zones? Did you mean 'a'?", "Is it a raster of zones? Did you mean 'a'?"),
    ],
)
def test_secrets_are_taken_out(text, kept):
    assert without_secrets(text) == kept


def test_a_signed_url_reaches_no_output_or_message(cli, tmp_path, server):
    write_raster("z.tif", fbm(96, 0.3).astype("float32"))
    write_raster("y.tif", np.ones((96, 96), "uint8"))
    (tmp_path / "bad.tif").write_bytes(b"II*\0" + b"\xff" * 100)
    z, y, bad = (
        f"{server.replace('//', '//me:S3CRET@')}/{name}.tif?v=1.0&sig=S3CRET" for name in ("z", "y", "bad")
    )
    said = [
        cli("surface", z, "--zones", y, "--mask", y, "-v -o r.gpkg --report r.html --plot r.svg"),
        cli("surface", z, z + "2", bad, "-v -o batch.gpkg --report batch.html", code=1),
        cli("surface", z, y, "--stack -o stack.csv"),
        cli("map", z, "-o m.tif --report m.html"),
        cli("lines", bad, code=1),
        cli("lines", z, z, code=2),
    ]
    assert not any("S3CRET" in result.output for result in said)
    assert not any(b"S3CRET" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert gf.read_results("batch.gpkg").estimates["source"].nunique() == 2


def test_a_variable_behind_a_url(tmp_path, server):
    for name, hurst in (("x", 0.3), ("y", 0.7)):
        z = fbm(96, hurst).astype("float32")
        write_raster(tmp_path / "two.gpkg", z, driver="GPKG", RASTER_TABLE=name, APPEND_SUBDATASET="YES")
    remote = gf.analyze_raster(f"{server}/two.gpkg", variable="y").estimates["dimension"][0]
    assert remote == pytest.approx(gf.surface_dimension(z).dimension)


@pytest.mark.data_loss
def test_results_outlive_their_input(tmp_path):
    path = write_raster(tmp_path / "z.tif", fbm())
    classes = write_raster(tmp_path / "c.tif", (fbm(96, 0.8) > 0).astype("uint8"))
    with rasterio.open(path) as dataset, WarpedVRT(dataset) as warped:
        runs = [
            gf.analyze_raster(warped),
            gf.analyze_contours(warped),
            gf.analyze_raster(path, zones=classes),
        ]
    array = rioxarray.open_rasterio(path).load()
    cells = weakref.ref(array.values)
    runs.append(gf.analyze_raster(array))
    array.close()
    del array
    gc.collect()
    assert cells() is None
    assert runs[2]._backdrops[0].picture() is not None
    write_raster(path, fbm(96, 0.2))
    assert runs[2]._backdrops[0].picture() is None
    path.unlink()
    for number, results in enumerate(runs):
        twin = pickle.loads(pickle.dumps(copy.deepcopy(results)))
        assert twin.estimates.equals(results.estimates)
        assert "<img" in twin.report(tmp_path / f"{number}.html").read_text(encoding="utf-8")
    assert len(np.unique(read_raster(runs[2].write(tmp_path / "painted.tif"))[0])) == 2
    write_raster(classes, np.zeros((96, 96), "uint8"))
    with pytest.raises(gf.InputError, match="changed since"):
        runs[2].write(tmp_path / "stale.tif")
