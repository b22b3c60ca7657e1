"""Row counters are not distances, and points that cover an area are not a track."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import NORTH, WEST, layer

import geofractal as gf

Z = gf.simulate.profile(1200, 0.5, seed=0)
TURNS = np.linspace(0, 2 * np.pi, len(Z))
RANDOM = np.random.default_rng(0)
CLOUD = RANDOM.uniform(0, 200, len(Z)) + 1j * RANDOM.uniform(0, 200, len(Z))
LINE, PLACE = np.divmod(np.arange(len(Z)), 100)
AREAS = {
    "random": CLOUD,
    "sorted": np.sort(CLOUD),
    "scan lines": PLACE + 8j * LINE,
    "zigzag": np.where(LINE % 2, 99 - PLACE, PLACE) + 8j * LINE,
    "grid in blocks": np.concatenate(
        [
            (np.arange(16) % 4 + np.arange(16) // 4 * 1j) + 4 * (block % 15 + block // 15 * 1j)
            for block in range(75)
        ]
    ),
}
TRACKS = {
    "meanders": np.exp(2j * np.sin(10 * TURNS)).cumsum(),
    "wandering": np.exp(1j * RANDOM.normal(0, 0.2, len(Z)).cumsum()).cumsum(),
    "laps": np.exp(12.1j * TURNS).cumsum(),
    "spiral": np.exp(40j * np.sqrt(TURNS / TURNS[-1])).cumsum(),
    "there and back": np.where(np.pi > TURNS, 1, -1 + 0j).cumsum(),
    "hairpins": np.where(np.arange(len(Z)) % 300 > 280, 1j, (-1.0) ** (np.arange(len(Z)) // 300)).cumsum(),
}


def survey(places, kind, **fields):
    x, y = WEST + places.real, NORTH + places.imag
    if kind == "layer":
        return layer(shapely.points(x, y, Z), **fields)
    if kind == "degrees":
        return pd.DataFrame(
            {"lon": places.real / 111319.49, "lat": places.imag / 110574.28, "z": Z, **fields}
        )
    return pd.DataFrame({"x": x, "y": y, "z": Z, **fields})


@pytest.mark.parametrize("kind", ["table", "degrees", "layer"])
@pytest.mark.parametrize("name", AREAS)
def test_points_over_an_area_are_refused(name, kind):
    with pytest.raises(gf.InputError, match="grid the points and run `geofractal surface`"):
        gf.analyze_profiles(survey(AREAS[name] * np.exp(0.5j), kind))


def test_other_routes_do_not_string_a_cloud_together(tmp_path):
    survey(CLOUD, "table").to_csv(path := tmp_path / "cloud.xyz", sep=" ", header=False, index=False)
    routes = [
        (path, {"z": "3"}),
        (survey(CLOUD, "table"), {"x": "x"}),
        (survey(CLOUD, "layer"), {"spacing": 1}),
    ]
    for source, options in routes:
        with pytest.raises(gf.InputError, match="one track"):
            gf.analyze_profiles(source, **options)


@pytest.mark.parametrize("kind", ["table", "degrees", "layer"])
@pytest.mark.parametrize("name", TRACKS)
def test_a_track_of_any_shape_is_measured_along_its_path(name, kind):
    found = gf.analyze_profiles(survey(TRACKS[name], kind)).estimates
    assert found["dimension"][0] == pytest.approx(gf.profile_dimension(Z).dimension)
    assert found["scale_min"][0] == pytest.approx(1, rel=1e-3)


def test_the_column_that_separates_the_lines_is_named():
    table = survey(AREAS["zigzag"], "table", quality=RANDOM.integers(2, size=len(Z)), run=LINE)
    with pytest.raises(gf.InputError, match="each 'run' as a track.*`group_by`"):
        gf.analyze_profiles(table)
    assert len(gf.analyze_profiles(table, group_by="run").estimates) == 12


@pytest.mark.parametrize("first", ["survey", "No.", "Station", "X", "", "Unnamed: 0", None])
@pytest.mark.parametrize("z", ["b", "a,b"])
def test_a_row_counter_leaves_room_for_a_spacing(tmp_path, first, z):
    header = "a,b,beach" if first is None else f"{first},a,b,beach"
    rows = (f"{row},{-height},{height},{-row / 7}" for row, height in enumerate(Z, 1))
    (path := tmp_path / "sheet.csv").write_text("\n".join([header, *rows]))
    if first in ("", "Unnamed: 0", None):
        z += ",beach"
    found = gf.analyze_profiles(path, z=z, spacing=0.1).estimates.iloc[0]
    assert found["dimension"] == pytest.approx(gf.profile_dimension(Z).dimension)
    assert found["scale_min"] == pytest.approx(0.1)


def test_the_numbers_that_pandas_gives_to_columns_are_not_heights(tmp_path):
    pd.DataFrame(np.column_stack([Z, 500 + Z])).to_csv(path := tmp_path / "array.csv")
    found = gf.analyze_profiles(path, z="1", spacing=2).estimates
    assert found["dimension"][0] == pytest.approx(gf.profile_dimension(Z).dimension)


@pytest.mark.parametrize(("name", "step"), [("distance", 1), ("x", 1), ("offset (m)", 1), ("offset", 0.5)])
def test_real_distances_exclude_a_spacing(name, step):
    with pytest.raises(gf.OptionError, match="has distances from"):
        gf.analyze_profiles(pd.DataFrame({name: step * np.arange(len(Z)), "z": Z}), spacing=0.1)
