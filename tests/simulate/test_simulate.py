import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import HURSTS, JACKSBORO, fbm, read_raster, write_raster
from scipy import integrate, ndimage, special

import geofractal as gf
from geofractal.simulate import fourier, generate, spectra


def mean_squares(fields, lags, axis=-1):
    """Per realisation and lag."""
    fields = np.moveaxis(np.asarray(fields), axis, 1)
    return np.column_stack(
        [((fields[:, k:] - fields[:, :-k]) ** 2).reshape(len(fields), -1).mean(axis=1) for k in lags]
    )


@pytest.mark.parametrize("hurst", [0.05, *HURSTS, 0.75, 0.95])
def test_exact_matches_theory_within_sampling_error(hurst):
    lags, runs = np.array([1, 2, 5, 12, 22]), 600
    surfaces = np.array([gf.simulate.surface((24, 40), hurst, sigma=2, seed=seed) for seed in range(runs)])
    profiles = [gf.simulate.profile(50, hurst, sigma=2, seed=seed) for seed in range(runs)]
    cases = [(mean_squares(surfaces, lags, axis), lags) for axis in (1, 2)] + [
        (mean_squares(profiles, lags), lags)
    ]
    cases.append(((surfaces[:, -1, -1:] - surfaces[:, 0, :1]) ** 2, np.hypot(23, 39)))
    for found, distance in cases:
        assert np.all(
            np.abs(found.mean(axis=0) - 4 * distance ** (2 * hurst)) < 4 * found.std(axis=0) / runs**0.5
        )


@pytest.mark.parametrize(("hurst", "variance"), [(0.2, 0.745), (0.5, 0.521), (0.8, 0.391)])
@pytest.mark.slow
def test_cylindrical_matches_theory_and_bruinings_sample_variance(hurst, variance):
    lags = np.array([1, 2, 4, 8, 16, 32])
    fields = np.array(
        [
            gf.simulate.surface(64, hurst, method="cylindrical", rings=32, spokes=16, seed=seed)
            for seed in range(1000)
        ]
    )
    for axis in (1, 2):
        assert mean_squares(fields, lags, axis).mean(axis=0) == pytest.approx(lags ** (2 * hurst), rel=0.1)
    assert 2 * fields.var(axis=(1, 2)).mean() / 64 ** (2 * hurst) == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("shape", [(5, 7), (3, 4, 5)])
def test_the_matrix_product_equals_the_sum_of_cosines(shape):
    points = np.indices(shape).reshape(len(shape), -1).T
    assert gf.simulate.field(shape, 0.6, seed=1).ravel() == pytest.approx(
        gf.simulate.field(points, 0.6, seed=1), abs=1e-7
    )


def test_cartesian_at_points_has_the_variogram_of_its_grid():
    points = np.indices((12, 12)).reshape(2, -1).T
    at_points = [
        gf.simulate.field(points, 0.5, method="cartesian", seed=seed).reshape(12, 12) for seed in range(200)
    ]
    on_grid = [gf.simulate.surface(12, 0.5, method="cartesian", seed=seed) for seed in range(200)]
    assert mean_squares(at_points, [1, 4]).mean(axis=0) == pytest.approx(
        mean_squares(on_grid, [1, 4]).mean(axis=0), rel=0.08
    )


@pytest.mark.parametrize("hurst", HURSTS)
def test_fbm_prefactors_integrate_to_one(hurst):
    for axes, shell, wave in ((2, 2 * np.pi, special.j0), (3, 4 * np.pi, lambda w: np.sin(w) / w)):
        top = 400.0

        def density(w, axes=axes, shell=shell):
            return spectra.fbm_density(axes, hurst, w) * shell * w ** (axes - 1)

        body = integrate.quad(
            lambda w, wave=wave: density(w) * (1 - wave(w)), 0, top, limit=2000, epsabs=1e-4
        )[0]
        assert body + density(top) * top / (2 * hurst) == pytest.approx(1, abs=2e-3)


def test_stigssons_tables_4_1_and_4_7():
    gains = 0.2 * fourier.unit_gains((16,), lambda frequency: frequency**-2.2, nyquist=False)
    assert gains[1:8] == pytest.approx([2.735, 1.276, 0.817, 0.595, 0.466, 0.381, 0.322], abs=1e-3)

    class HisPhases:
        def standard_normal(self, shape):
            return np.fft.irfft(np.exp(1j * np.array([0, 1.045, 2.904, 1.707, 2.348, 0.758, 0.168, 2.16, 0])))

    trace = 0.2 * fourier.spectral((16,), 0.6, HisPhases(), periodic=True, amplitudes="fixed")
    his = [
        0.017,
        -0.327,
        -0.121,
        0.040,
        -0.145,
        -0.254,
        -0.232,
        -0.472,
        -0.338,
        -0.129,
        0.166,
        0.288,
        0.257,
        0.498,
        0.396,
        0.356,
    ]
    assert trace == pytest.approx(his, abs=2e-3)


@pytest.mark.parametrize(("hurst", "found"), [(0.8, 0.80), (0.6, 0.60), (0.4, 0.41), (0.2, 0.22)])
def test_simonsens_wavelet_profiles(hurst, found):
    lags = 2 ** np.arange(4, 13)
    squares = mean_squares(
        [gf.simulate.profile(2**19, hurst, method="wavelet", seed=seed) for seed in range(4)], lags
    ).mean(axis=0)
    assert np.polyfit(np.log(lags), np.log(squares), 1)[0] / 2 == pytest.approx(found, abs=0.03)


@pytest.mark.parametrize(
    ("make", "method"),
    [(gf.simulate.profile, m) for m in generate.PROFILES]
    + [(gf.simulate.surface, m) for m in generate.SURFACES],
)
def test_every_simulator_is_seeded_takes_any_size_and_honours_sigma_and_h(make, method):
    is_profile = make is gf.simulate.profile
    for size in (2, 3, 1001) if is_profile else ((2, 2), (3, 70), (45, 33)):
        z = make(size, 0.5, method=method, seed=1)
        assert z.shape == tuple(np.atleast_1d(size)) and np.isfinite(z).all()
        assert np.array_equal(z, make(size, 0.5, method=method, seed=1))
        assert not np.array_equal(z, make(size, 0.5, method=method, seed=2)) or z.size == 2
    options = {"coarse_hurst": 0.5} if method == "two_slope" else {}
    fields = [
        make(4000 if is_profile else 150, 0.5, method=method, sigma=3, seed=seed, **options)
        for seed in range(8)
    ]
    first, near, far = mean_squares(fields, [1, 4, 16]).mean(axis=0)
    assert first == pytest.approx(9, rel=0.1)
    assert np.log(far / near) / np.log(16) == pytest.approx(0.5, abs=0.08)


def test_domains_and_deterministic_fractals():
    assert ndimage.label(gf.simulate.domain(100, 0.4, connected=True, seed=0))[1] == 1
    koch = gf.simulate.koch(4)
    assert koch[-1] == pytest.approx([81, 0], abs=1e-9) and np.linalg.norm(
        np.diff(koch, axis=0), axis=1
    ) == pytest.approx(1)
    assert (gf.simulate.cantor_set(5).sum(), gf.simulate.cantor_dust(3).sum()) == (32, 64)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gf.simulate.surface(10**6, 0.5), "limit"),
        (lambda: gf.simulate.surface(8000, 0.9), "cylindrical"),
        (lambda: gf.simulate.profile(10**12, 0.5), "limit"),
        (lambda: gf.simulate.profile(100, 1), "between 0 and 1"),
        (lambda: gf.simulate.profile(100, 0.5, ratio=0.5), "not an option"),
        (lambda: gf.simulate.profile(100, 0.5, seed=-1), "seed"),
        (lambda: gf.simulate.koch(40), "0 to 12"),
    ],
)
def test_limits(call, message):
    with pytest.raises(gf.GeofractalError, match=message):
        call()


def test_simulate_command(cli):
    cli("simulate surface --hurst 0.3 --size 40x50 --seed 4 -o s.tif")
    assert read_raster("s.tif")[0] == pytest.approx(gf.simulate.surface((40, 50), 0.3, seed=4), abs=1e-5)
    cli("simulate --size 100 --seed 4 --spacing 2 --method interpolation --option ratio=0.4 -o p.csv")
    assert pd.read_csv("p.csv")["z"].to_numpy() == pytest.approx(
        gf.simulate.profile(100, 0.5, method="interpolation", ratio=0.4, seed=4)
    )
    cli("simulate koch --level 3 -o k.gpkg")
    assert gpd.read_file("k.gpkg").length[0] == pytest.approx(64)
    cli("simulate cantor --level 3 -o c.geojson")
    cli("simulate dust --level 2 -o d.tif")
    cli("simulate domain --size 20 -o m.tif")
    assert (read_raster("d.tif").sum(), read_raster("m.tif").sum()) == (16, 200)
    assert "hurst" in cli("simulate koch --hurst 0.3 -o x.gpkg", code=2).stderr


def test_simulate_like(cli):
    write_raster("holed.tif", np.where(fbm() > 0, fbm(), np.nan))
    cli("simulate --like holed.tif --seed 1 -o a.tif")
    assert np.array_equal(np.isnan(read_raster("a.tif")[0]), fbm() <= 0)
    cli("simulate --like", JACKSBORO, "--seed 1 -o b.tif")
    with rasterio.open("b.tif") as made, rasterio.open(JACKSBORO) as model:
        assert (made.shape, made.transform, made.crs) == (model.shape, model.transform, model.crs)


def test_a_sensors_effects_have_their_closed_forms():
    def mean_square(lag, **effects):
        fields = (gf.simulate.surface(48, 0.5, seed=seed, **effects) for seed in range(40))
        return np.mean([np.mean((z[:, lag:] - z[:, :-lag]) ** 2) for z in fields])

    def blurred(lag, footprint):
        return (
            2 * footprint * special.gamma(1.5) * (special.hyp1f1(-0.5, 1, -((lag / 2 / footprint) ** 2)) - 1)
        )

    assert mean_square(1, blur=0.5) == pytest.approx(blurred(1, 0.5), rel=0.05)
    # The mean distances within one unit square, and between two that share a side.
    assert mean_square(1, cell_means=True) == pytest.approx(1.0881 - 0.5214, rel=0.05)
    assert mean_square(1, noise=0.5, rounding=1) == pytest.approx(1 + 2 * (0.25 + 1 / 12), rel=0.05)
    plain = gf.simulate.surface(18, 0.5, seed=0)
    assert gf.simulate.surface(18, 0.5, tilt=2, seed=0) - plain == pytest.approx(
        np.tile(2 * np.arange(18), (18, 1))
    )
    between = (plain[:-1, :-1] + plain[1:, :-1] + plain[:-1, 1:] + plain[1:, 1:])[:16, :16] / 4
    assert gf.simulate.surface(16, 0.5, resampled=True, seed=0) == pytest.approx(between)


@pytest.mark.slow
def test_the_dense_cartesian_sum_has_the_variogram_of_its_own_frequencies():
    k = 2 * np.pi * np.fft.fftfreq(201)
    power = np.where((radius := np.hypot(k[:, None], k)) > 0, radius, np.inf) ** -3.6
    expected = np.sum(power * (1 - np.cos(16 * k))) / np.sum(power * (1 - np.cos(k)))

    def mean_square(**options):
        fields = (
            gf.simulate.surface(32, 0.8, method="cartesian", seed=seed, **options) for seed in range(400)
        )
        return np.mean([np.mean((z[:, 16:] - z[:, :-16]) ** 2) for z in fields])

    assert mean_square() < 0.8 * mean_square(frequencies=201) and mean_square(
        frequencies=201
    ) == pytest.approx(expected, rel=0.1)
