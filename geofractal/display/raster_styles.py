"""The QGIS styles of moving-window maps and of a mask of water."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .colours import WATER_BLUE, colour_range, ramp_of
from .qml import document, element

_OPACITY = 0.7
"""The opacity of a raster of results, which lets the image beneath it show."""


def dimension_style(low: float, high: float) -> str:
    """Return the style of a map's band of D, with the range widened to multiples of 0.05."""
    low, high = math.floor(low * 20) / 20, math.floor(high * 20 + 1) / 20
    return _ramp_style(1, low, high, ramp_of("dimension"), "{:.2f} (D)")


def roughness_style(band: int, values: Sequence[float]) -> str:
    """Return the style of a map's roughness band, given the band's number from 1 and a sample of its values."""
    low, high = colour_range(values, 0, "roughness")
    return _ramp_style(band, low, high, ramp_of("roughness"), "{:.3g} (roughness)")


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
