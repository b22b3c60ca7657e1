"""Masks, classes and masses, against closed forms and slow obvious counts."""

from functools import reduce

import numpy as np
import pytest
import shapely
from helpers import LAND_TYPES, NORTH, OLINDA, WEST, cells, fbm, layer, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import geofractal as gf

TRIANGLE = np.bitwise_and(*np.indices((2048, 2048))) == 0
SPOTS = fbm(96, 0.3) > np.quantile(fbm(96, 0.3), 0.8)


def test_sets_of_known_dimension():
    y, x = np.ogrid[:2100, :2100]
    known = [(TRIANGLE, np.log2(3)), (gf.simulate.cantor_dust(7), np.log(4) / np.log(3))]
    known += [(y == (0.6 * x).astype(int), 1), (disc := np.hypot(x - 1050, y - 1050) < 1000, 2)]
    for present, truth in known:
        found = gf.pattern_dimension(np.pad(present, ((70, 200), (300, 90))))
        assert found.dimension == pytest.approx(truth, abs=0.05)
        assert present is disc or found.ci[0] < truth < found.ci[1]
    # Boxes of side s that meet a disc of radius r cover pi r² + 4 r (s - 1) + (s - 1)², so its rim lowers D.
    sides = found.curve.scales[found.curve.fitted]
    boxes = (np.pi * 1000**2 + 4000 * (sides - 1) + (sides - 1) ** 2) / sides**2
    assert found.dimension == pytest.approx(-np.polyfit(np.log(sides), np.log(boxes), 1)[0], abs=0.001)
    assert gf.pattern_dimension(np.pad(disc, 70), edge=True).dimension == pytest.approx(1, abs=0.05)


@settings(max_examples=15)
@given(
    st.sampled_from(["box", "mass"]),
    st.integers(16, 90),
    st.integers(16, 90),
    st.integers(0, 3),
    st.integers(20, 300),
)
def test_padding_shifts_flips_and_tiles_change_nothing(method, before, after, turns, tile_size):
    options = {"method": method, "scales": (2, 16)}
    moved = np.rot90(np.pad(SPOTS, (before, after)), turns)[::-1]
    expected = gf.pattern_dimension(np.pad(SPOTS, 20), **options).dimension
    assert gf.pattern_dimension(moved, tile_size=tile_size, **options).dimension == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize("method", ["box", "mass"])
def test_a_filled_zone_has_d_2_whatever_its_edge_and_gaps(method):
    filled = np.where(gf.simulate.domain(96, seed=1), 1.0, np.nan)
    assert gf.pattern_dimension(filled, method=method, scales=(1, 8)).dimension == pytest.approx(2)


def test_boxes_and_lacunarity_equal_a_slow_gliding_box():
    z = np.where(fbm(96, 0.8, 1) > np.quantile(fbm(96, 0.8, 1), 0.9), np.nan, SPOTS)
    curve = gf.pattern_dimension(z, descriptors=True).curve
    for side, boxes, lacunarity in zip(curve.scales.astype(int), curve.values, curve.lacunarity, strict=True):
        windows = sliding_window_view(np.pad(z, side - 1, constant_values=np.nan), (side, side))
        valid, masses = np.isfinite(windows).sum(axis=(2, 3)), np.nansum(windows, axis=(2, 3))
        assert boxes == pytest.approx(valid[masses > 0].sum() / side**4)
        valid, masses = (one[side - 1 : 96, side - 1 : 96] for one in (valid, masses))
        mean, mean_square = (np.sum(masses**q) / np.sum(valid.astype(float) ** q) for q in (1, 2))
        assert lacunarity == pytest.approx(mean_square / mean**2)


def test_pafrac_of_squares_is_1_and_cut_patches_can_be_left_out():
    present = np.zeros((96, 200), bool)
    for side in range(1, 13):
        present[10 : 10 + side, 15 * side : 16 * side] = True
    present[40:, ::4] = True
    whole = gf.pattern_dimension(present, descriptors=True, whole_patches=True).extras
    assert (whole["patches"], whole["pafrac"]) == pytest.approx((12, 1))
    assert gf.pattern_dimension(present, descriptors=True).extras["patches"] == 62


def test_pafrac_of_real_classes_equals_that_of_pylandstats_patches(real):
    """From the areas and perimeters of pylandstats 3.1. FRAGSTATS gives none for the last class, of six patches."""
    found = gf.analyze_patterns(real / "north_carolina" / "strata.tif", descriptors=True).estimates
    assert found["patches"].tolist() == [77, 26, 199, 241, 176, 61, 6]
    expected = [1.514935218, 1.366979197, 1.472319752, 1.463271029, 1.506351664, 1.253302414, np.nan]
    assert found["pafrac"].tolist() == pytest.approx(expected, nan_ok=True)


@given(
    st.integers(0, 99), st.sampled_from([24, 50]), st.sampled_from([{}, {"edge": True}, {"method": "mass"}])
)
def test_tiles_with_and_without_gaps_add_up_to_the_whole(seed, tile_size, options):
    present = np.where(fbm(128, 0.3, seed % 3) > np.median(fbm(128, 0.3, seed % 3)), 1.0, 0.0)
    present[seed : seed + 3, seed // 2 : seed] = np.nan
    whole, tiled = (
        gf.pattern_dimension(present, lags=[2, 4, 8], tile_size=size, **options) for size in (128, tile_size)
    )
    assert tiled.curve.values == pytest.approx(whole.curve.values)


def test_each_class_in_each_zone_is_that_mask_alone(cli):
    classes = np.digitize(fbm(96, 0.3), np.quantile(fbm(96, 0.3), [0.3, 0.7])).astype("uint8") + 1
    zones, options = layer([cells(0, 0, 96, 48), cells(0, 48, 96, 96)]), {"descriptors": True}
    results = gf.analyze_patterns(
        write_raster("c.tif", classes), zones=zones, scales=(60, 240), tile_size=40, **options
    )
    row, alone = (
        results.estimates.iloc[4],
        gf.pattern_dimension(classes[:, 48:] == 2, scales=(2, 8), **options),
    )
    assert (row["zone"], row["band"], row["cover"]) == (2, "class 2", np.mean(classes[:, 48:] == 2))
    assert [row["dimension"], row["pafrac"]] == pytest.approx([alone.dimension, alone.extras["pafrac"]])
    assert " bands " in gf.compare(results, by="band").verdict
    assert (
        "absent"
        in cli("pattern c.tif --classes 2,9 --moments 0,1,2 --descriptors -o p.gpkg --report p.html").stdout
    )
    assert "lacunarity" in gf.read_results("p.gpkg").curves


def test_a_band_needs_a_threshold_and_a_mask_is_no_surface(cli):
    assert "--threshold" in cli("pattern", OLINDA, code=1).stderr
    cli(
        "pattern",
        OLINDA,
        "--bands 5 --threshold 100 --zones",
        LAND_TYPES,
        "--zone-field land_type --scales 50 250 --plot p.png",
    )
    write_raster("m.tif", TRIANGLE[:128, :128].astype("uint8"))
    assert "geofractal pattern" in cli("surface m.tif").stdout
    write_raster("m.tif", TRIANGLE[:128, :128].astype("uint8"), nodata=0)
    assert "nodata is taken as absent" in cli("pattern m.tif").stderr


def test_the_report_shows_the_pattern_and_keeps_intervals_with_their_values(tmp_path):
    results = gf.analyze_patterns(write_raster(tmp_path / "z.tif", fbm(256)), threshold=0.5, moments=[0, 2])
    assert np.array_equal(results._backdrops[0].picture()[0] == 0, fbm(256) > 0.5)
    row = results.estimates.iloc[0]
    shown = f"{row.dimension_q2:.2f} ({row.dimension_q2_low:.2f} to {row.dimension_q2_high:.2f})"
    assert shown in results.report(tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_map_of_classes_is_drawn_with_its_key():
    classes = np.repeat([3, 20, 7], 32).astype("uint8") * np.ones((96, 1), "uint8")
    (ax,) = (one for one in gf.analyze_patterns(write_raster("c.tif", classes)).plot().axes if one.images)
    key, (image,) = ax.get_legend(), ax.images
    colours = {
        text.get_text(): patch.get_facecolor()
        for text, patch in zip(key.get_texts(), key.get_patches(), strict=True)
    }
    drawn = image.to_rgba(image.get_array())[0, ::32]
    assert drawn == pytest.approx(np.array([colours[f"class {value}"] for value in (3, 20, 7)]))


@pytest.mark.parametrize("options", [{}, {"edge": True}, {"method": "mass"}])
@pytest.mark.parametrize("lost", [0.001, 0.1])
def test_scattered_gaps_hardly_move_d(options, lost):
    present, kept = (
        fbm(256, 0.3) > np.quantile(fbm(256, 0.3), 0.8),
        np.random.default_rng(0).random((256, 256)) > lost,
    )
    whole, holed = (gf.pattern_dimension(present, mask=mask, **options).dimension for mask in (None, kept))
    assert holed == pytest.approx(whole, abs=0.02)


def test_small_districts_get_a_d_by_default():
    present = (fbm(256, 0.2) > np.median(fbm(256, 0.2))).astype("uint8")
    cuts = shapely.voronoi_polygons(
        shapely.multipoints(7680 * np.random.default_rng(0).random((20, 2)) + (WEST, NORTH - 7680))
    )
    districts = layer(shapely.intersection(shapely.get_parts(cuts), cells(0, 0, 256, 256)))
    found = gf.analyze_patterns(write_raster("m.tif", present), zones=districts).estimates
    assert found["dimension"][found["cover"] > 0].between(0, 2.001).all()


def test_a_range_that_does_not_suit_the_set_is_flagged():
    assert "few_boxes" in gf.pattern_dimension(np.pad(TRIANGLE[:64, :64], 200)).flags
    assert "sparse" in gf.pattern_dimension(np.random.default_rng(0).random((512, 512)) < 0.002).flags
    assert not {"few_boxes", "sparse"} & set(gf.pattern_dimension(TRIANGLE[:1024, :1024]).flags)


def test_each_way_to_say_what_is_present_gives_one_d():
    present = TRIANGLE[:256, :256]
    expected, drawing = (
        gf.pattern_dimension(present).dimension,
        write_raster("d.tif", 255 * (~present).astype("uint8")),
    )
    with pytest.warns(gf.GeofractalWarning, match="nodata is taken as absent"):
        found = [gf.analyze_patterns(write_raster("m.tif", present.astype("uint8"), nodata=0))]
    with pytest.warns(gf.GeofractalWarning, match="drawing in black"):
        gf.analyze_patterns(drawing)
    found += [
        gf.analyze_patterns(drawing, classes=[0]),
        gf.analyze_patterns(drawing, threshold=128, below=True),
    ]
    assert [one.estimates["dimension"][0] for one in found] == pytest.approx([expected] * 3)


@pytest.mark.slow
def test_a_cascade_gives_its_d_of_q_wherever_its_peak_lies():
    shares, moments = np.array([0.4, 0.3, 0.2, 0.1]), [-2, -1, 2, 4]
    masses = reduce(np.kron, [shares.reshape(2, 2)] * 10)
    found = gf.pattern_dimension(masses, weighted=True, moments=moments).extras
    expected = [np.log2(np.sum(shares**q)) / (1 - q) for q in moments]
    assert [found[f"dimension_q{q}"] for q in moments] == pytest.approx(expected, abs=0.03)


def test_heavy_tails_alone_are_not_multifractal():
    walks = (np.random.default_rng(seed).laplace(size=8192).cumsum() for seed in range(20))
    assert (
        np.mean([bool(gf.profile_dimension(z, moments=[1, 2, 3, 4]).extras["multifractal"]) for z in walks])
        <= 0.1
    )


def test_the_generalised_dimensions_of_a_cascade():
    shares = np.array([0.4, 0.3, 0.2, 0.1])
    found = gf.pattern_dimension(
        gf.simulate.cascade(10, shares, seed=0), weighted=True, moments=range(5)
    ).extras
    for q in range(5):
        tilted = shares**q / np.sum(shares**q)
        alpha, f = -tilted @ np.log2(shares), -tilted @ np.log2(tilted)
        assert found[f"dimension_q{q}"] == pytest.approx(
            alpha if q == 1 else (q * alpha - f) / (q - 1), abs=0.03
        )
        assert (found[f"alpha_q{q}"], found[f"f_q{q}"]) == pytest.approx((alpha, f), abs=0.12)


def test_zeta_is_straight_for_fbm_and_bends_for_a_walk_in_multifractal_time():
    moments = [1, 2, 3, 4]
    smooth = [gf.surface_dimension(fbm(128, 0.8, seed), moments=moments).extras for seed in range(50)]
    assert np.mean([bool(one["multifractal"]) for one in smooth]) <= 0.1
    assert np.mean([one["zeta_q3_low"] < 2.4 < one["zeta_q3_high"] for one in smooth]) > 0.85
    # Its variance in an interval is the cascade's mass there, so zeta(q) = 1 - log2(sum(p^(q/2))).
    steps = np.sqrt(gf.simulate.cascade(16, (0.6, 0.4), seed=0)) * np.random.default_rng(0).normal(size=2**16)
    walk = gf.profile_dimension(steps.cumsum(), moments=moments, scales=(4, 64)).extras
    assert walk["multifractal"] and walk["zeta_q4"] == pytest.approx(1 - np.log2(0.6**2 + 0.4**2), abs=0.06)
