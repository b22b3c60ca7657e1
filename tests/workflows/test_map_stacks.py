"""Maps with chosen measures, several windows and an expression, and all of them as one stack."""

import re
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import OLINDA, fbm, read_raster, unwrapped, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf
from geofractal.workflows.maps import writing

pytestmark = pytest.mark.filterwarnings("ignore:.*(between neighbours make|the slope drives D|smoother than)")
ALL = ("dimension", "standard_error", "amplitude", "r2", "anisotropy", "azimuth", "roughness")


def names_in(path):
    with rasterio.open(path) as raster:
        return list(raster.descriptions)


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.filterwarnings("ignore:.*flat in patches")
@pytest.mark.parametrize("detrend", [False, True])
def test_each_measure_alone_is_its_band_of_the_full_map(detrend):
    z = fbm().copy()
    z[:40, :40], z[60:70, 50:80] = 1, np.nan
    full = gf.dimension_map(z, window=17, detrend=detrend)
    assert tuple(full) == ALL and np.isnan(full["roughness"][20, 20])
    for name in ALL:
        alone = gf.dimension_map(z, window=17, detrend=detrend, measures=[name])
        assert list(alone) == [name]
        assert np.array_equal(alone[name], full[name], equal_nan=True)


def test_the_bands_come_in_the_order_asked_for_each_with_its_own_style():
    source = write_raster("z.tif", fbm())
    (path,) = gf.dimension_map(source, "m.tif", measures=["roughness", "r2", "dimension"], roughness_at=[120])
    assert names_in(path) == ["roughness", "r2", "dimension", "roughness_120"]
    styles = {
        name: re.search(r' band="(\d)"', Path(name).read_text())[1] for name in files() if "qml" in name
    }
    assert styles == {"m.qml": "1", "m.dimension.qml": "3", "m.roughness_120.qml": "4"}


def test_a_stack_holds_each_band_and_window_as_a_run_of_its_own_would(cli):
    options = "--sensor etm --measures dimension,roughness --step 4"
    cli("map", OLINDA, options, "--bands red,nir --window 9,33 --one-file -o stack.tif --report r.html")
    assert files() == ["r.html", "stack.qml", "stack.tif"]
    stack = dict(zip(names_in("stack.tif"), read_raster("stack.tif"), strict=True))
    assert list(stack)[:5] == [
        "B3_dimension_w9",
        "B3_roughness_w9",
        "B3_dimension_w33",
        "B3_roughness_w33",
        "B4_dimension_w9",
    ]
    in_memory = gf.dimension_map(OLINDA, sensor="etm", bands=["red", "nir"], window=[9, 33], step=4)
    assert in_memory["dimension"].dims == ("band", "window", "y", "x")
    report = Path("r.html").read_text(encoding="utf-8")
    for band in ("B3", "B4"):
        for window in (9, 33):
            cli("map", OLINDA, options, f"--bands {band} --window {window} -o alone.tif --overwrite")
            for measure, values in zip(("dimension", "roughness"), read_raster("alone.tif"), strict=True):
                assert np.array_equal(stack[f"{band}_{measure}_w{window}"], values, equal_nan=True)
                assert np.array_equal(
                    in_memory[measure].sel(band=band, window=window), values, equal_nan=True
                )
            median = np.nanmedian(stack[f"{band}_dimension_w{window}"])
            assert f" {band}, window {window} stack.tif D {median:.2f} " in re.sub(
                r"(\s|<[^>]*>)+", " ", report
            )
    assert "28.5 to 114 m in the window of 9 cells, and 28.5 to 228 m in the window of 33" in report


def test_several_windows_give_a_file_each_and_a_series_a_stack_for_each_date():
    scenes = [write_raster(f"{year}.tif", [fbm(seed=year), fbm()]) for year in (2001, 2002)]
    options = {"window": [9, 17, 9], "measures": "roughness", "step": 8}
    names = [path.name for path in gf.dimension_map(scenes[0], "m.tif", **options)]
    assert names == ["m_b1_w9.tif", "m_b1_w17.tif", "m_b2_w9.tif", "m_b2_w17.tif"]
    stacks = gf.dimension_map(scenes, "s.tif", dates=[2001, 2002], one_file=True, **options)
    assert [path.name for path in stacks] == ["s_2001.tif", "s_2002.tif"]
    assert np.array_equal(read_raster(stacks[0]), np.vstack(list(map(read_raster, names))), equal_nan=True)
    series = gf.dimension_map(scenes, dates=[2001, 2002], **options)["roughness"]
    assert np.array_equal(
        series.sel(time=2002, band="2", window=17), read_raster(stacks[1])[3], equal_nan=True
    )


@pytest.mark.data_loss
def test_no_map_is_written_if_any_of_the_files_exists():
    source = write_raster("z.tif", fbm())
    Path("m_w17.roughness.qml").write_text("earlier")
    with pytest.raises(gf.OutputError, match="m_w17.roughness.qml"):
        gf.dimension_map(source, "m.tif", window=[9, 17])
    assert files() == ["m_w17.roughness.qml", "z.tif"]


def test_a_large_run_says_so_before_it_writes_anything(monkeypatch):
    with rasterio.open(
        "z.tif", "w", "GTiff", 6000, 6000, 1, 32633, rasterio.Affine.scale(30, -30), "uint8", sparse_ok=True
    ):
        pass
    with pytest.raises(gf.GeofractalWarning, match=r"1\.4 GB, as 7 bands.*`measures`.*`window`.*`one_file"):
        gf.dimension_map("z.tif", "m.tif")
    assert files() == ["z.tif"]
    source = write_raster("small.tif", fbm())
    (path,) = gf.dimension_map(source, "m.tif")
    monkeypatch.setattr(writing, "_LARGE_RUN", 1.5 * path.stat().st_size)
    with pytest.warns(gf.GeofractalWarning, match="14 bands in 2 files"):
        gf.dimension_map([source, write_raster("later.tif", fbm())], "s.tif", dates=[2001, 2002])


def test_an_expression_is_mapped_as_the_same_index_in_a_file_is(cli):
    red, nir = read_raster(OLINDA)[2:4].astype(float)
    index = write_raster("index.tif", (nir - red) / (nir + red), rasterio.Affine.scale(28.5, -28.5))
    cli("map", OLINDA, "--sensor etm --expression ndvi --step 8 --one-file -o m.tif --report r.html")
    assert names_in("m.tif")[0] == "ndvi_dimension_w33" and "(nir-red)/(nir+red)" in Path("r.html").read_text(
        "utf-8"
    ).replace(" ", "")
    expected = gf.dimension_map(index, step=8)
    for band in (0, 6):
        np.testing.assert_allclose(read_raster("m.tif")[band], expected[ALL[band]], rtol=1e-3)


def test_a_map_within_zones_warns_that_it_leaks_their_labels(cli):
    write_raster("z.tif", fbm())
    write_raster("classes.tif", 1 + (fbm(seed=1) > 0).astype("uint8"))
    assert (
        unwrapped(cli("map z.tif --zones classes.tif --window 9,17 -o m.tif --report r.html").stderr).count(
            "leak"
        )
        == 1
    )
    assert Path("r.html").read_text(encoding="utf-8").count("leak the labels") == 1
    assert "leak" not in cli("map z.tif -o plain.tif").stderr


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from([{}, {"order": 2}, {"detrend": True}, {"method": "prism"}, {"method": "madogram"}]),
    st.sampled_from([9, 15]),
    st.integers(1, 4),
    st.integers(0, 100),
)
def test_speckled_zones_are_each_mapped_as_if_alone(options, window, step, seed):
    random = np.random.default_rng(seed)
    labels = np.where(random.random((50, 61)) < 0.2, random.integers(0, 4, (50, 61)), 1 + np.arange(61) // 25)
    z = np.where(random.random(labels.shape) < 0.05, np.nan, fbm()[:50, :61])
    options = options | {
        "window": window,
        "step": step,
        "min_valid": 0.4,
        "measures": "dimension,r2,roughness",
    }
    together = gf.dimension_map(z, zones=labels, **options).to_array().to_numpy()
    centres = np.pad(labels, (0, step))[step // 2 :: step, step // 2 :: step][
        : len(together[0]), : together.shape[2]
    ]
    assert np.isnan(together[:, centres == 0]).all()
    for label in (1, 2, 3):
        alone = gf.dimension_map(np.where(labels == label, z, np.nan), **options).to_array().to_numpy()
        np.testing.assert_allclose(
            together[:, centres == label], alone[:, centres == label], rtol=1e-3, atol=1e-3
        )


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
def test_a_tall_ridge_costs_the_plain_of_its_zone_no_precision():
    plain = fbm() * 1e-3
    ridged = plain.copy()
    ridged[:, 10:14] += 1e6
    ridged[10:14] += 1e6
    before, after = (
        gf.dimension_map(z, window=17, zones=np.ones(z.shape, int))["dimension"] for z in (plain, ridged)
    )
    np.testing.assert_allclose(after[23:, 23:], before[23:, 23:], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": ["rougness"]}, "Did you mean 'roughness'"),
        ({"measures": []}, "is empty"),
        ({"measures": "cover"}, "method='box'"),
        ({"measures": "roughness_120"}, "roughness_at"),
        ({"window": [17, 32]}, "must be odd"),
        ({"window": []}, "is empty"),
        ({"one_file": True}, "needs `output`"),
        ({"threshold": 0}, "method='box'"),
        ({"expression": "ndvi"}, "not to a plain array"),
        ({"method": "mass"}, "variogram, madogram, prism, box"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(gf.OptionError, match=message):
        gf.dimension_map(fbm(), **options)
