"""The fitting core on made-up curves, against NumPy and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import geofractal as gf
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.scaling.crossover import find_bend
from geofractal.scaling.curve import Law, Member, single_curve
from geofractal.scaling.fitting import fit_curves
from geofractal.scaling.increments import IncrementModel
from geofractal.scaling.intervals import SamplingError
from geofractal.scaling.ranges import straight_stretch
from geofractal.scaling.regression import POWER_LAW, Points, direction_matrix

LAW = Law("square", offset=3, factor=-0.5, lowest=2, power=2)
SCALES = 2 ** np.arange(0, 8.5, 0.5)


def curve(values, scales=SCALES, **changes):
    """``values`` are per point, or per block and point."""
    sums = np.broadcast_to(values, (JACKKNIFE_BLOCKS, len(scales))) * 100.0
    return replace(single_curve(LAW, scales, sums, np.array(100.0), scales <= 8, 1600), **changes)


def first(fits, *names):
    return [float(fits.columns[name][0]) for name in names]


@given(st.integers(0, 1000))
def test_a_power_law_is_least_squares_with_an_intercept_per_direction(seed):
    random = np.random.default_rng(seed)
    x, y, groups = random.normal(size=12), random.normal(size=12), direction_matrix(np.repeat(["x", "y"], 6))
    used = ~np.isin(np.arange(12), random.choice(12, 3))
    design = np.column_stack([x, groups])[used]
    solution, (squares,), *_ = np.linalg.lstsq(design, y[used])
    fit = POWER_LAW.fit(Points(x, y, used, groups))
    assert [fit.slope, fit.weights @ y] == pytest.approx([solution[0]] * 2)
    assert fit.residuals[used] == pytest.approx(y[used] - design @ solution)
    assert fit.slope_error**2 == pytest.approx(
        squares / (used.sum() - 3) * np.linalg.inv(design.T @ design)[0, 0]
    )


def test_an_exact_curve_gives_its_dimension_amplitude_range_and_line():
    fits = fit_curves(curve(9 * SCALES**1.4), (2, 16))
    assert first(fits, "dimension", "hurst", "amplitude", "scale_min", "scale_max") == pytest.approx(
        [2.3, 0.7, 3, 2, 16]
    )
    fitted = fits.points["fitted"][0]
    assert fits.points["fit"][0, fitted] == pytest.approx(9 * SCALES[fitted] ** 1.4)
    assert np.isnan(fits.points["fit"][0, ~fitted]).all() and fits.flag_texts()[0] == ""


def test_the_jackknife_is_that_of_leaving_each_block_out():
    values = SCALES * np.exp(np.random.default_rng(0).normal(0, 0.2, (JACKKNIFE_BLOCKS, len(SCALES))))
    used = SCALES <= 8
    left_out = [np.delete(values, block, axis=0).mean(axis=0) for block in range(JACKKNIFE_BLOCKS)]
    slopes = [np.polyfit(np.log(SCALES[used]), np.log(mean[used]), 1)[0] for mean in left_out]
    expected = stats.t.ppf(0.975, JACKKNIFE_BLOCKS - 1) * np.sqrt((JACKKNIFE_BLOCKS - 1) * np.var(slopes)) / 2
    low, high = first(fit_curves(curve(values)), "ci_low", "ci_high")
    assert (high - low) / 2 == pytest.approx(expected, rel=0.01)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 4), st.integers(3, 70), st.integers(1, 70), st.integers(0, 99))
def test_the_error_of_any_weighted_sum_is_that_of_the_plain_matrices(curves, blocks, points, seed):
    random = np.random.default_rng(seed)
    sums = random.uniform(1, 2, (curves, blocks, points))
    roots = random.normal(size=(curves, points, points))
    covariance = roots @ roots.transpose(0, 2, 1)
    weights = random.normal(size=(3, curves, points)) * (random.random((3, curves, points)) < 0.5)
    batch = replace(
        single_curve(LAW, np.ones(points), sums[0], np.array(1.0), np.ones(points, bool), 1),
        sums=sums,
        counts=np.ones(sums.shape),
        samples=np.arange(curves),
        covariance_model=lambda hurst, counts, samples: covariance[samples],
    )
    error = SamplingError(batch, np.full(curves, 0.5))
    means = sums.mean(axis=1, keepdims=True)
    shifts = np.log((blocks * means - sums) / (blocks - 1) / means)
    squares = (np.einsum("cbp,scp->scb", shifts, weights) ** 2).sum(axis=2) * (1 - 1 / blocks)
    jackknife = stats.t.ppf(0.975, blocks - 1) * np.sqrt(squares)
    by_model = 1.959964 * np.sqrt(np.einsum("sca,cab,scb->sc", weights, covariance, weights))
    np.testing.assert_allclose(error.jackknife(weights), jackknife, rtol=1e-8)
    np.testing.assert_allclose(error.half_width(weights), np.maximum(jackknife, by_model), rtol=1e-8)


def test_the_covariance_of_a_domain_does_not_depend_on_the_others_in_its_batch():
    lags = np.array([1, 2, 4, 8])
    model = IncrementModel(tuple((0, lag) for lag in lags.tolist()))
    # The first four domains have the same number of cells, in two shapes.
    widths, heights = np.array([[20, 20, 40, 20, 30, 30], [40, 40, 20, 40, 30, 30]])
    counts, cells = (widths[:, None] - lags) * heights[:, None], widths * heights
    hursts = np.array([0.51, 0.54, 0.52, 0.8, 0.53, 0.51])
    alone = [model(hursts[[row]], counts[[row]], cells[[row]])[0] for row in range(len(cells))]
    np.testing.assert_allclose(model(hursts, counts, cells), alone, rtol=1e-12)


def test_the_model_sets_the_interval_where_it_is_wider():
    batch = curve(SCALES, covariance_model=lambda hurst, counts, samples: 0.01 * np.eye(len(SCALES))[None])
    low, high = first(fit_curves(batch), "ci_low", "ci_high")
    x = np.log(SCALES[SCALES <= 8])
    assert (high - low) / 2 == pytest.approx(1.96 * 0.1 / np.sqrt(len(x) * x.var()) / 2, rel=1e-3)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.7])
def test_the_increment_model_equals_the_sum_over_all_pairs(hurst, order):
    length, lags = 600, (1, 3, 8)
    positions = np.arange(length)
    covariance = -0.5 * np.abs(positions[:, None] - positions) ** (2.0 * hurst)
    filters = []
    for lag in lags:
        rows = np.eye(length)
        for _ in range(order):
            rows = rows[lag:] - rows[:-lag]
        filters.append(rows)
    means = [np.trace(a @ covariance @ a.T) for a in filters]
    exact = np.array(
        [[2 * np.sum((a @ covariance @ b.T) ** 2) for b in filters] for a in filters]
    ) / np.outer(means, means)
    model = IncrementModel(tuple((0, lag) for lag in lags), order, axes=1)
    counts = np.array([[len(rows) for rows in filters]])
    assert model(np.array([hurst]), counts, np.array([length]))[0] == pytest.approx(exact, rel=0.05)


def test_a_hinge_gives_its_crossover_its_slopes_and_d_against_scale():
    batch = curve(np.where(SCALES < 16, (SCALES / 16) ** 1.6, (SCALES / 16) ** 0.4))
    fits = fit_curves(batch, (1, 256))
    assert first(fits, "crossover", "dimension_below", "dimension_above") == pytest.approx([16, 2.2, 2.8])
    local = fits.points["local_dimension"][0]
    assert local[SCALES <= 8] == pytest.approx(2.2) and local[SCALES >= 32] == pytest.approx(2.8)
    assert fits.flags["curved"][0] and straight_stretch([batch])[0] == 1


def test_a_family_has_a_dimension_per_member():
    scales, power = np.tile(SCALES, 2), np.repeat([1, 2], len(SCALES))
    family = tuple(Member((f"d_{q}", f"low_{q}", f"high_{q}"), power == q) for q in (1, 2))
    batch = curve(
        scales ** (0.6 * power),
        scales,
        directions=power.astype(str),
        enters_dimension=power == 2,
        family=family,
    )
    assert first(fit_curves(batch), "dimension", "d_1", "d_2") == pytest.approx([2.4, 2.7, 2.4])


@pytest.mark.parametrize(
    ("values", "limits", "flag"),
    [
        (0 * SCALES, None, "flat"),
        (SCALES, (300, 900), "too_few_samples"),
        (SCALES, (8, 900), "partial_range"),
        (1 / SCALES, None, "out_of_range"),
    ],
)
def test_flags(values, limits, flag):
    assert fit_curves(curve(values), limits).flag_texts()[0] == flag


@given(st.integers(0, 1000))
def test_the_bend_is_the_hinge_that_leaves_least(seed):
    random = np.random.default_rng(seed)
    x, y = np.log(np.concatenate([SCALES, 1.2 * SCALES])), random.normal(size=2 * len(SCALES))
    used, groups = (
        np.arange(len(x)) != random.integers(len(x)),
        direction_matrix(np.repeat([0, 1], len(SCALES))),
    )
    knots = np.linspace(x[used].min() + np.log(2), x[used].max() - np.log(2), 13)
    tried = [
        np.linalg.lstsq(np.column_stack([x, np.maximum(x - knot, 0), groups])[used], y[used])
        for knot in knots
    ]
    best = np.argmin([squares for _, (squares,), *_ in tried])
    slope, change = tried[best][0][:2]
    bend = find_bend(Points(x[None], y[None], used[None], groups))
    found = np.concatenate([bend.log_scale, bend.slope_below, bend.slope_above])
    assert found == pytest.approx([knots[best], slope, slope + change])


def test_one_end_of_the_range_can_be_left_open(cli):
    z = gf.simulate.surface(256, 0.5, seed=0)
    for scales, expected in (((None, 120), (30, 120)), ((60, None), (60, 240)), ((180, None), (180, 1440))):
        assert gf.surface_dimension(z, spacing=30, scales=scales).scale_range == expected
        assert gf.profile_dimension(z.ravel(), spacing=30, scales=scales).scale_range == expected
    assert gf.curve_dimension(gf.simulate.koch(6), scales=(None, 81)).scale_range == pytest.approx((2, 81))
    assert gf.pattern_dimension(z > np.median(z), scales=(None, 32)).scale_range == (8, 32)
    cli("simulate surface --size 64 --spacing 30 --crs EPSG:32633 -o z.tif")
    cli("surface z.tif --scales - 120 -o d.gpkg --report d.html")
    stored = gf.read_results("d.gpkg")
    assert stored.run["options"]["scales"] == [None, 120] and stored.estimates["scale_max"][
        0
    ] == pytest.approx(120, rel=0.01)
