"""The QGIS styles of moving-window maps and of a mask of water."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from .colours import WATER_BLUE, colour_range, ramp_of
from .qml import document, element

_OPACITY = 0.7
"""The opacity of a raster of results, which lets the image beneath it show."""


def has_own_style(band_name: str) -> bool:
    """Tell whether a band of a map gets a style file even if it is not the first band."""
    return re.fullmatch(r"dimension|cover|lacunarity|roughness(_[\d.e+-]+)?", band_name) is not None


def dimension_style(band: int, values: Sequence[float], interval_width: float) -> str:
    """Return the style of a map's band of D, whose colours span at least an interval, between multiples of 0.05."""
    low, high = colour_range(values, interval_width)
    low, high = math.floor(low * 20) / 20, math.floor(high * 20 + 1) / 20
    return _ramp_style(band, low, high, ramp_of("dimension"), "{:.2f} (D)")


def measure_style(band: int, measure: str, values: Sequence[float]) -> str:
    """Return the style of any other band of a map, given the band's number from 1 and a sample of its values."""
    low, high = colour_range(values, 0, measure)
    name = "roughness" if measure.startswith("roughness") else measure.replace("_", " ")
    return _ramp_style(band, low, high, ramp_of(measure), f"{{:.3g}} ({name})")


def water_mask_style() -> str:
    """Return the style of a mask in which 1 is water. The land has no colour, and is therefore transparent."""
    water = element("paletteEntry", value=1, color=WATER_BLUE, alpha=255, label="water")
    return _style(element("colorPalette", water), type="paletted", band=1)


def _ramp_style(band: int, low: float, high: float, colours: Sequence[str], label: str) -> str:
    """Return a pseudocolour style whose colours run evenly from ``low`` to ``high``.

    ``label`` is the format string for the values in the legend.
    """
    values = [low + (high - low) * step / (len(colours) - 1) for step in range(len(colours))]
    items = (
        element("item", value=f"{value:.6g}", label=label.format(value), color=colour, alpha=255)
        for value, colour in zip(values, colours)
    )
    least, greatest = f"{low:.6g}", f"{high:.6g}"
    # A continuous legend would show only the two ends, with six decimals and without the name of the measure.
    legend = element("rampLegendSettings", useContinuousLegend=0)
    shader = element(
        "colorrampshader",
        *items,
        legend,
        colorRampType="INTERPOLATED",
        minimumValue=least,
        maximumValue=greatest,
    )
    return _style(
        element("rastershader", shader),
        type="singlebandpseudocolor",
        band=band,
        classificationMin=least,
        classificationMax=greatest,
    )


def _style(content: str, **settings: object) -> str:
    renderer = element("rasterrenderer", content, opacity=_OPACITY, alphaBand=-1, **settings)
    return document("Symbology", element("pipe", renderer))
