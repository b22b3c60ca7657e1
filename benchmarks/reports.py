"""The size of a report, and how quickly it answers in Chromium, for the demo and for 10,000 zones."""

import sys

import geopandas as gpd
import numpy as np
import shapely
from harness import ROOT, SAMPLES, WORK, best_time, run, write_raster

import geofractal as gf

sys.path.insert(0, str(ROOT / "tests" / "report"))
from browser import chromium, opened


def _measure(browser, results, name):
    """Return the size of a report in megabytes, and the seconds that each action takes until the map is redrawn."""
    path = results.report(WORK / f"{name}.html", overwrite=True)
    with opened(browser, path) as reader:
        page = reader.page
        bands = iter(results.estimates["band"].unique().tolist() * 2)
        actions = {
            "switching the band": lambda: page.select_option("#switch-band", next(bands)),
            "a click on the map": lambda: reader.click_map(450, 450),
            "zooming": lambda: page.locator("#map-chart [title='Zoom In']").click(),
            "sorting the table": lambda: page.get_by_role("button", name="D (95% interval)").click(),
            "opening the page": lambda: (
                page.reload(),
                page.wait_for_selector("html.is-ready", state="attached"),
            ),
        }
        times = {
            what: best_time(lambda act=act: (act(), reader.ask("map", "0"))) for what, act in actions.items()
        }
    return path.stat().st_size / 1e6, times


def reports():
    """Six bands of 3000² cells, in squares and in polygons with many vertices. Times are relative to the demo's."""
    bands = np.array([gf.simulate.surface(3000, 0.5, method="spectral", seed=seed) for seed in range(6)])
    scene = write_raster(WORK / "six_bands.tif", bands)
    x, y = np.meshgrid(3e5 + 450 + 900 * np.arange(100), 5e6 - 450 - 900 * np.arange(100))
    circles = gpd.GeoDataFrame(geometry=shapely.buffer(shapely.points(x.ravel(), y.ravel()), 440), crs=32625)
    land_types = {"zones": SAMPLES / "olinda_land_types.gpkg", "zone_field": "land_type"}
    runs = {
        "demo": gf.analyze_raster(SAMPLES / "olinda_landsat.tif", sensor="etm", **land_types),
        "squares": gf.analyze_raster(scene, grid=900),
        "polygons with descriptors": gf.analyze_raster(scene, zones=circles, descriptors=True),
    }
    with chromium() as browser:
        measured = {name: _measure(browser, results, name) for name, results in runs.items()}
    for name, (size, times) in measured.items():
        print(f"{name}: {len(runs[name].estimates):,} estimates, {size:.1f} MB")
        for what, seconds in times.items():
            print(f"    {what}: {seconds:.2f} s, {seconds / measured['demo'][1][what]:.1f} times the demo's")


if __name__ == "__main__":
    run([reports])
