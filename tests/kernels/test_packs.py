"""The kernels that work on packs of cells, held to those that take one pair at a time."""

import numpy as np
import pytest
from helpers import fbm, slow_structure
from hypothesis import given
from hypothesis import strategies as st

import geofractal as gf
from geofractal.base.types import Window
from geofractal.kernels import differences
from geofractal.kernels.bundles import BandBundle
from geofractal.kernels.heights import Encoding, Stored
from geofractal.kernels.jackknife_blocks import JackknifeBlocks
from geofractal.kernels.lattice import Lattice
from geofractal.kernels.slots import SlotLayout
from geofractal.kernels.tiles import LabelledBundle, Labelling, Tile
from geofractal.kernels.zone_statistics import ZoneStatistics, inspect_cells

VECTORS = np.array([(0, 1), (0, 3), (1, 0), (3, 0), (2, 2), (2, -2), (0, 2)])
HALO = 6


@st.composite
def tiles(draw):
    """The last of some bands with gaps, in zones from single cells to wide stripes, on grids narrower and wider than a pack."""
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    core = Window(0, 0, draw(st.integers(1, 40)), draw(st.integers(1, 70)))
    window = Window(0, -HALO, core.bottom + HALO, core.right + HALO)
    dtype, scale = draw(st.sampled_from([("uint8", 1), ("uint8", -0.5), ("uint16", 1), ("float64", 1)]))
    bands = random.integers(0, 256, (draw(st.integers(1, 3)), *window.shape)).astype(dtype)
    gaps = random.random(window.shape) < draw(st.sampled_from([0, 0.1, 0.9]))
    patch = draw(st.sampled_from([1, 3, 20]))
    labels = np.kron(random.integers(0, 4, gaps.shape), np.ones((patch, patch)))[window.within(window)]
    blocks = JackknifeBlocks.for_zones(np.array([core] * 3), np.full(3, draw(st.sampled_from([50, 10**5]))))
    labelling = Labelling.of(
        labels.astype(np.int32), window, core, SlotLayout.of(blocks, Lattice.over(np.array([core] * 3), 1))
    )
    return Tile(
        LabelledBundle(BandBundle([Stored(band, gaps, scale, 7) for band in bands]), labelling),
        len(bands) - 1,
    )


@pytest.mark.parametrize(("q", "order"), [(2, 1), (2, 2), (3, 1), (0.5, 1)])
@given(tile=tiles())
def test_packs_equal_pairs(q, order, tile):
    sums, counts = differences.sum_powers(VECTORS, q, order, tile)
    expected = differences.sum_pair_by_pair(VECTORS, q, order, tile)
    np.testing.assert_allclose(sums, expected[0], rtol=0 if q == 2 else 1e-6)
    assert np.array_equal(counts, expected[1])


@given(tile=tiles())
def test_the_census_equals_plain_numpy(tile):
    statistics = ZoneStatistics(3)
    statistics.add(tile.labelling.zones, inspect_cells(tile, Encoding(np.dtype(np.uint8))))
    z, labels, core = tile.z, tile.labelling.labels, np.s_[:-HALO, HALO:-HALO]
    for zone in range(3):
        own = np.where(labels == zone + 1, z, np.nan)
        places = np.argwhere(np.isfinite(own[core]))
        assert statistics.cells[zone] == len(places)
        if len(places):
            sides = np.sqrt(12 * np.linalg.eigvalsh(np.cov(places.T, bias=True)) + 1)
            assert np.sort(np.array(statistics.sides(1, 1))[:, zone]) == pytest.approx(sides)
        for down in (0, 1):
            differences = (np.roll(own, -1, axis=1 - down) - own)[core]
            differences = differences[np.abs(differences) > 0]
            expected = [np.sum(differences**power) for power in range(5)]
            assert statistics.neighbour_differences.powers[zone, down] == pytest.approx(
                expected, rel=1e-6, abs=1e-6 * expected[4] ** 0.75 * 20
            )


def spread_over(dtype):
    limits, z = np.iinfo(dtype), fbm(96, 0.1)
    return np.rint(np.interp(z, np.quantile(z, [0.05, 0.95]), [limits.min, limits.max])).astype(dtype)


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
@pytest.mark.parametrize("options", [{"q": 2}, {"q": 2, "order": 2}, {"q": 3}], ids=str)
def test_every_stored_type_at_its_extremes_gives_the_plain_sums(options):
    stored = [spread_over(dtype) for dtype in ("uint8", "int8", "uint16", "int16", "int32")]
    stored += [(fbm() + 1e5).astype("float32"), (fbm() * 1e25).astype("float32"), fbm() + 1e9]
    for z in stored:
        found = gf.surface_dimension(z, method="structure", **options).dimension
        assert found == pytest.approx(slow_structure(z.astype(float), **options), abs=1e-7), z.dtype
