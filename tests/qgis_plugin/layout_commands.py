"""The commands that the checks of QGIS's layouts run, both on the layout and with the package on Linux."""

from pathlib import Path

SAMPLES = Path(__file__).parents[2] / "sample_rasters"
DEM = SAMPLES / "jacksboro_dem.tif"
IMAGE = SAMPLES / "olinda_landsat.tif"
ZONES = [f"--zones={SAMPLES / 'olinda_land_types.gpkg'}", "--zone-field=land_type"]
_OF_EVERY_LAYOUT = [
    ["surface", DEM, "--detrend", "-o", "dem.csv"],
    ["coastline", IMAGE, "--sensor=etm", "-o", "coast.gpkg"],
    ["map", DEM, "--step=4", "-o", "map.tif"],
]
COMMANDS = {
    # The macOS layout has Linux's libraries, so more commands would show nothing more.
    "macos": _OF_EVERY_LAYOUT,
    "windows": [
        *_OF_EVERY_LAYOUT,
        ["surface", IMAGE, *ZONES, "-o", "é.gpkg", "--report=a.html"],
        ["compare", "é.gpkg", "-o", "compared.csv"],
        ["lines", SAMPLES / "great_britain.gpkg", "-o", "lines.csv"],
        ["simulate", "profile", "--seed=1", "-o", "profile.csv"],
        ["profile", "profile.csv", "-o", "profile_dimension.csv"],
        ["contours", DEM, "--levels=500", "-o", "contours.csv"],
        ["pattern", IMAGE, "--bands=4", "--threshold=60", "-o", "pattern.csv"],
        ["validate", "--method=variogram", "--size=32", "--runs=2", "-o", "validation.csv"],
        ["methods"],
    ],
}
