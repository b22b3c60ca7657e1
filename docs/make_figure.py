"""Redraw the pictures of the manual. That of the report needs Chromium."""

import shutil
import tempfile
from pathlib import Path

from matplotlib import pyplot
from PIL import Image
from playwright.sync_api import sync_playwright

import geofractal as gf
from geofractal.cli import main

HERE = Path(__file__).parent
SAMPLES = HERE.parent / "sample_rasters"

results = gf.analyze_raster(
    SAMPLES / "olinda_landsat.tif",
    zones=SAMPLES / "olinda_land_types.gpkg",
    zone_field="land_type",
    sensor="etm",
)

with pyplot.rc_context({"font.size": 9}):
    figure, axes = pyplot.subplots(1, 3, figsize=(12, 3.9), layout="constrained")
    for ax, kind, choices in zip(
        axes, ("map", "curves", "effects"), ({"measure": "roughness"}, {}, {}), strict=True
    ):
        results.plot(kind, ax=ax, **choices)
    figure.savefig(HERE / "figures.png", dpi=100)

    figure, ax = pyplot.subplots(figsize=(4.6, 5.2), layout="constrained")
    gf.analyze_coastline(SAMPLES / "olinda_landsat.tif", sensor="etm").plot("shores", ax=ax)
    figure.savefig(HERE / "shores.png", dpi=110)

    change = gf.analyze_change(
        SAMPLES / "olinda_landsat.tif", SAMPLES / "olinda_planted_change.tif", bands=3, sensor="etm", grid=900
    )
    figure, axes = pyplot.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
    change.plot("input", ax=axes[0], source="before")
    change.plot("input", ax=axes[1], source="after")
    change.plot("map", ax=axes[2])
    figure.savefig(HERE / "change.png", dpi=100)

    grain = gf.analyze_raster(SAMPLES / "jacksboro_dem.tif", grid=4000, detrend=True, per_direction=True)
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    grain.plot("rose", ax=axes[0])
    grain.plot("map", ax=axes[1], measure="azimuth")
    figure.savefig(HERE / "grain.png", dpi=100)

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1100, "height": 800})
    report = Path(folder, "olinda.html")
    stored = results.write(Path(folder, "olinda.gpkg"))
    main(["plot", str(stored), "--report", str(report)], standalone_mode=False)
    page.goto(report.as_uri())
    page.wait_for_selector("html.is-ready", state="attached")
    page.select_option("#range-low", "57")
    explore = page.locator("#explore").bounding_box()
    top = page.evaluate("scrollY")
    clip = {"x": 0, "y": 0, "width": 1100, "height": top + explore["y"] + explore["height"] + 12}
    page.screenshot(path=HERE / "report.png", full_page=True, clip=clip)

for name in ("report.png", "figures.png", "shores.png", "change.png", "grain.png"):
    # A palette makes the files a third of the size.
    Image.open(HERE / name).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        HERE / name, optimize=True
    )
