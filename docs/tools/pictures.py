"""Stores the pictures that the examples of a page have made, as small files in ``docs/images``.

A page that shows ``images/NAME.png`` gets the file ``out/NAME.png`` that one of its examples wrote, or else a
screenshot of the report ``out/NAME.html``.
"""

import re
import shutil
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

IMAGES = Path(__file__).parents[1] / "images"

_DOTS_PER_INCH = 130
"""The resolution of a stored figure. Its text of 8 points is then about as large as the text of the page."""
_COLOURS = 128
_UNSEEN_DIFFERENCE = 0.05
"""The mean difference in colour values, from 0 to 255, below which a picture counts as unchanged."""


def shown_pictures(page: str) -> list[str]:
    """Return the file names of the pictures that a page shows."""
    return re.findall(r"!\[[^\]]*\]\((?:docs/)?images/([^)]+)\)", page)


def store_pictures(page: str, outputs: Path) -> None:
    """Store each picture of a page for which the folder ``outputs`` has a figure or a report."""
    for name in shown_pictures(page):
        picture = outputs / name
        report = picture.with_suffix(".html")
        if report.exists() and not picture.exists():
            _photograph(report, picture)
        if picture.exists():
            _store(picture)


def _photograph(report: Path, picture: Path) -> None:
    """Take a screenshot of a report, from its top to the end of its interactive part."""
    if not (chromium := shutil.which("chromium")):
        print(f"{picture.name} was not drawn again, because that needs the browser Chromium.")
        return
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1000, "height": 800}
        )
        page.goto(report.as_uri())
        page.wait_for_selector("html.is-ready", state="attached")
        bottom = page.evaluate("document.querySelector('#explore').getBoundingClientRect().bottom + scrollY")
        page.screenshot(path=picture, full_page=True, clip={"x": 0, "y": 0, "width": 1000, "height": bottom})


def _store(picture: Path) -> None:
    """Copy a picture to ``docs/images`` at the resolution of a screen, and with a palette, which makes it small."""
    with Image.open(picture) as drawn:
        scale = min(1, _DOTS_PER_INCH / drawn.info.get("dpi", [_DOTS_PER_INCH])[0])
        size = round(drawn.width * scale), round(drawn.height * scale)
        small = drawn.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    small = small.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    stored = IMAGES / picture.name
    # A file that looks the same is left alone, so that the repository does not grow with each build.
    if not (stored.exists() and _looks_the_same(small, stored)):
        small.save(stored, optimize=True)


def _looks_the_same(picture: Image.Image, stored: Path) -> bool:
    with Image.open(stored) as earlier:
        new, old = (np.asarray(image.convert("RGB"), float) for image in (picture, earlier))
    return new.shape == old.shape and np.abs(new - old).mean() < _UNSEEN_DIFFERENCE
