"""Runs in the Python of a rebuilt QGIS for Windows or macOS: sets the plugin up, and runs each command once.

Arguments: the folder of plugins, the samples, a working folder, and "fetch" if no Python of this machine is to be found.
"""

import csv
import importlib
import os
import sys
from pathlib import Path

sys.path.insert(0, sys.argv[1])
building, process, pythons = (
    importlib.import_module(f"geofractal_qgis.{name}") for name in ("building", "process", "pythons")
)
SAMPLES, WORK = map(Path, sys.argv[2:4])
DEM, IMAGE = SAMPLES / "jacksboro_dem.tif", SAMPLES / "olinda_landsat.tif"
COMMANDS = [
    [
        "surface",
        IMAGE,
        "--zones",
        SAMPLES / "olinda_land_types.gpkg",
        "--zone-field=land_type",
        "-o",
        "é.gpkg",
        "--report=a.html",
    ],
    ["compare", "é.gpkg"],
    ["surface", DEM, "--detrend", "-o", "dem.csv"],
    ["lines", SAMPLES / "great_britain.gpkg"],
    ["simulate", "profile", "--seed=1", "-o", "profile.csv"],
    ["profile", "profile.csv"],
    ["coastline", IMAGE, "--sensor=etm", "-o", "coast.gpkg"],
    ["contours", DEM, "--levels=500"],
    ["pattern", IMAGE, "--bands=4", "--threshold=60"],
    ["map", DEM, "--step=4", "-o", "map.tif"],
    ["validate", "--method=variogram", "--size=32", "--runs=2"],
    ["methods"],
]


class Feedback:
    pushInfo = pushWarning = staticmethod(print)
    isCanceled = staticmethod(lambda: False)
    setProgress = staticmethod(lambda percent: None)


def files_of_qgis():
    return {path for path in Path(sys.base_prefix).rglob("*") if "__pycache__" not in path.parts}


if "fetch" in sys.argv[4:]:
    pythons._UNIX_FOLDERS, os.environ["PATH"] = (), ""
before, environment = files_of_qgis(), building.Environment(WORK / "my profile" / "environment", {})
environment.build(Feedback, may_fetch_python="fetch" in sys.argv[4:])
assert environment.is_ready and files_of_qgis() == before
os.chdir(WORK)
for command in COMMANDS if os.name == "nt" else COMMANDS[2:3]:
    done = process.run(
        [environment.python, "-m", "geofractal", *map(str, command)], Feedback, environment.settings
    )
    assert not done.code, (command, done.lines[-20:])
with (
    Path("dem.csv").open(encoding="utf-8-sig") as found,
    Path("expected.csv").open(encoding="utf-8-sig") as expected,
):
    here, on_linux = (float(next(csv.DictReader(file))["dimension"]) for file in (found, expected))
assert abs(here - on_linux) < 1e-9, (here, on_linux)
print("The set-up and the commands work on this layout.")
