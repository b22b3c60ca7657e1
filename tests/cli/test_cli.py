import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import JACKSBORO, ROOT, SAMPLES

import geofractal as gf
from geofractal.cli.qgis import profile_folders
from geofractal.estimators.registry import METHODS


def test_the_sides_of_a_crossover_are_shown_only_when_asked_for(cli):
    cli("simulate profile --size 256 -o p.csv")
    brief, whole = (cli("profile p.csv --calibrate", more).stdout for more in ("", "-v"))
    assert "raw_dimension" in brief and "dimension_below" not in brief
    assert "raw_dimension_below" in whole


def test_the_intervals_of_each_direction_are_shown_only_when_asked_for(cli):
    brief, whole = (cli("surface", JACKSBORO, "--per-direction", more).stdout for more in ("", "-v"))
    assert "dimension_x" in brief and "ci_low_x" not in brief
    assert "ci_low_x" in whole


def test_help_imports_no_heavy_library():
    code = "import sys; from geofractal.cli import main; main(['surface', '--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "rasterio", "geopandas", "numba", "matplotlib", "scipy"} & set(loaded)


def test_the_table_goes_to_stdout_and_notes_to_stderr(cli):
    result = cli("surface", JACKSBORO, "--scales auto -o r.csv")
    assert (
        f"{gf.read_results('r.csv').estimates['dimension'][0]:.3f}" in result.stdout
        and result.stderr.endswith("Wrote r.csv\n")
    )
    assert cli("surface", JACKSBORO, "-q -o q.csv").output == ""
    assert "crossover" in cli("surface", JACKSBORO, "-v").stdout.splitlines()[0]


@pytest.mark.parametrize(
    "options",
    [
        "--method nope",
        "--scales 9 1",
        "--scales a b",
        "--q 3",
        "--workers 0",
        "--zone-field a",
        "--invert-mask",
        "--crs nonsense",
        "--option x",
        "--option zones=1",
        "--resume",
        "--lags 1,2 --scales 70 700",
    ],
)
def test_wrong_usage_exits_with_2(cli, options):
    assert "Error:" in cli("surface", JACKSBORO, options, code=2).stderr


def test_options_reach_the_methods_that_take_them(cli):
    cli(
        "surface",
        JACKSBORO,
        "--method structure,madogram,isarithm --q 1 --option levels=4 --option order=2 --per-direction -o r.csv",
    )
    table = gf.read_results("r.csv").estimates
    assert table["dimension"][0] == table["dimension"][1] and table[
        "dimension_diagonal"
    ].notna().tolist() == [True, True, False]


def test_methods_come_from_the_registry(cli):
    assert all(method.summary[:20] in cli("methods").stdout for method in METHODS)
    assert len(json.loads(cli("methods --json").stdout)["methods"]) == len(METHODS)


def test_rio_fractal():
    rio = shutil.which("rio", path=Path(sys.executable).parent)
    said = subprocess.run(
        [rio, "fractal", "surface", JACKSBORO], capture_output=True, text=True, check=True
    ).stdout
    assert f"{gf.analyze_raster(JACKSBORO).estimates['dimension'][0]:.3f}" in said


def test_the_plugin_installs_and_packs(cli, tmp_path, monkeypatch):
    for _ in range(2):
        cli("qgis install --profile-dir profile")
    assert (tmp_path / "profile/python/plugins/geofractal_qgis/interpreter.txt").read_text() == sys.executable
    cli("qgis zip")
    with zipfile.ZipFile("geofractal_qgis.zip") as archive:
        assert f"version={gf.__version__}" in archive.read("geofractal_qgis/metadata.txt").decode()
        assert "geofractal_qgis/interpreter.txt" not in archive.namelist()
        # The package reads its public names from this file when it is imported.
        assert "geofractal_qgis/package/geofractal/__init__.pyi" in archive.namelist()
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    for name in ("QGIS_CUSTOM_CONFIG_PATH", "APPDATA", "XDG_DATA_HOME"):
        monkeypatch.delenv(name, raising=False)
    for platform, base in (
        ("linux", ".local/share"),
        ("darwin", "Library/Application Support"),
        ("win32", "AppData/Roaming"),
    ):
        assert profile_folders("default", platform) == [tmp_path / base / "QGIS/QGIS3/profiles/default"]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_help_survives_a_narrow_pipe(encoding):
    code = "from geofractal.cli import main\nfor name in main.commands: main([name, '--help'], standalone_mode=False)"
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True
    )
    assert done.returncode == 0 and b"--hurst" in done.stdout, done.stderr


@pytest.mark.slow
def test_it_runs_where_nothing_can_be_cached(tmp_path):
    """Files where the folders would be stop even root, as read-only folders stop others."""
    shutil.copytree(
        ROOT / "geofractal", tmp_path / "geofractal", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in list(tmp_path.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "p.csv").write_text("\n".join(map(str, gf.simulate.profile(500, 0.5, seed=0))))
    settings = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
    done = subprocess.run(
        [sys.executable, "-m", "geofractal", "profile", "p.csv"],
        cwd=tmp_path,
        env=settings | {"HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "variogram" in done.stdout and "NUMBA_CACHE_DIR" in done.stderr, (
        done.stderr
    )


@pytest.mark.slow
def test_the_first_compilation_is_announced(tmp_path):
    line = [sys.executable, "-m", "geofractal", "lines", SAMPLES / "great_britain.gpkg"]
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [
        subprocess.run(line, env=fresh, capture_output=True, text=True, check=True).stderr for _ in range(2)
    ]
    assert [text.count("Compiling") for text in said] == [1, 0]


def test_the_helper_of_a_first_run_compiles_the_very_kernels_that_the_run_fits_with():
    code = """
from geofractal.cli.head_start import fit_a_curve
from geofractal.scaling import crossover, increments, intervals, regression
import geofractal as gf
def compiled():
    kernels = crossover._best_knots, increments._interpolate, regression._fit_lines
    kernels += intervals._leave_out, intervals._weighted_variances
    return [len(kernel.signatures) for kernel in kernels]
fit_a_curve()
print(compiled())
gf.surface_dimension(gf.simulate.surface(64, 0.5, seed=0))
print(compiled())
"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert said.splitlines() == ["[1, 1, 1, 1, 1]"] * 2
