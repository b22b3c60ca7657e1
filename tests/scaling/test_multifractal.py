"""The answer ``multifractal``: its power, its false alarms, and its three states on every route."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
from helpers import fbm, write_raster
from scipy.ndimage import gaussian_filter1d

import geofractal as gf
from geofractal.results.joining import join_results

# Heavy tails raise the warning about spikes.
pytestmark = pytest.mark.filterwarnings("ignore:.*between neighbours make")
MOMENTS = [1, 2, 3, 4]


def cascade_walk(random, levels=13):
    size = np.ones(1)
    for _ in range(levels):
        size = size.repeat(2) * np.exp(random.normal(0, np.sqrt(0.1 * np.log(2)), 2 * len(size)))
    return np.cumsum(size * random.normal(size=len(size)))


def answers(make, runs=40, **options):
    walks = (make(np.random.default_rng(seed)) for seed in range(200, 200 + runs))
    return [gf.profile_dimension(z, moments=MOMENTS, **options).extras["multifractal"] for z in walks]


@pytest.mark.parametrize(("scales", "least"), [((16, 1024), 0.4), ((1, 512), 0.7)])
def test_a_cascade_is_found_over_a_long_range_and_is_never_denied(scales, least):
    found = answers(cascade_walk, scales=scales)
    assert found.count(True) >= least * len(found) and False not in found


@pytest.mark.parametrize(
    "scales", [None, *(pytest.param(ends, marks=pytest.mark.slow) for ends in [(16, 1024), (1, 512)])]
)
@pytest.mark.parametrize(
    "make",
    [
        lambda random: random.normal(size=8192).cumsum(),
        lambda random: random.standard_t(3, 8192).cumsum(),
        lambda random: random.standard_t(4, 8192).cumsum() + random.normal(size=8192),
        lambda random: gaussian_filter1d(random.standard_t(4, 8192).cumsum(), 2),
    ],
    ids=["normal", "Student", "noisy", "blurred"],
)
def test_independent_steps_are_rarely_called_multifractal(make, scales):
    assert answers(make, scales=scales).count(True) <= 0.12 * 40


def test_only_enough_data_show_that_one_h_serves():
    assert answers(lambda random: random.normal(size=2**15).cumsum(), 5) == [False] * 5
    assert answers(lambda random: random.normal(size=200).cumsum(), 5) == [None] * 5


def test_the_powers_that_measure_the_tails_add_no_columns():
    extras = gf.surface_dimension(fbm(), moments=[3, 4], order=2).extras
    assert [name for name in extras if re.fullmatch(r"zeta_q\d", name)] == ["zeta_q3", "zeta_q4"]


def test_a_notebook_shows_that_the_data_cannot_tell():
    assert "cannot tell" in gf.profile_dimension(fbm()[0], moments=MOMENTS)._repr_html_()


@pytest.fixture(scope="module")
def walks():
    """Four profiles, whose answers are None, True, False, and None for want of a D."""
    random = np.random.default_rng(0)
    columns = {
        "short": random.normal(size=200).cumsum(),
        "cascade": cascade_walk(random, 15),
        "plain": random.normal(size=2**15).cumsum(),
        "level": np.zeros(200),
    }
    return pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})


def analyze(walks):
    return gf.analyze_profiles(walks, z=list(walks), moments=MOMENTS, scales=(1, 32))


def states(results):
    return [repr(answer) for answer in results.estimates["multifractal"].tolist()]


@pytest.mark.parametrize("suffix", [".csv", ".gpkg"])
@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [1, 0, 2], [1, 2], [0]])
def test_three_states_survive_a_file(walks, tmp_path, suffix, rows):
    results = analyze(walks.iloc[:, rows])
    path = results.write(tmp_path / f"r{suffix}")
    expected = [["None", "True", "False", "None"][row] for row in rows]
    assert states(results) == states(gf.read_results(path)) == expected
    if suffix == ".gpkg":
        layer = pyogrio.read_info(path, layer="estimates")
        assert dict(zip(layer["fields"], layer["dtypes"], strict=True))["multifractal"] == "bool"


def test_a_part_without_the_answer_joins_as_none(walks):
    parts = [analyze(walks[["plain"]]), gf.analyze_profiles(walks[["plain"]])]
    assert states(join_results(parts, sources=["a", "b"])) == ["False", "None"]


def test_an_earlier_file_may_hold_the_answer_as_numbers(tmp_path):
    (tmp_path / "r.csv").write_text("zone,dimension,multifractal\na,2.5,1.0\nb,2.5,0.0\nc,,\n")
    assert states(gf.read_results(tmp_path / "r.csv")) == ["True", "False", "None"]


def test_the_terminal_and_the_report_say_cannot_tell(cli):
    write_raster("z.tif", fbm(24))
    shown = cli("surface z.tif --moments 1,2,4 --report r.html").stdout
    page = Path("r.html").read_text(encoding="utf-8")
    assert "cannot tell" in shown and ">cannot tell<" in page
    assert "The data cannot tell whether" in page and "so one D serves" not in page
