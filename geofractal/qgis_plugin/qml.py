"""QGIS styles for D, as text. It needs no QGIS, so the command line writes them too."""

from __future__ import annotations

import math
from collections.abc import Sequence
from xml.sax.saxutils import quoteattr

_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_MAGMA = ("#000004", "#51127c", "#b73779", "#fc8961", "#fcfdbf")
_NO_D, _NO_D_COLOUR = -999, "#bbbbbb"
_NARROWEST = 0.05
_MANY = 50


def extent(values: Sequence[float]) -> tuple[float, float]:
    """Of many values, the extremes are left out."""
    ordered = sorted(values)
    spare = len(ordered) // _MANY
    return ordered[spare], ordered[-1 - spare]


def colour_range(values: Sequence[float], interval_width: float) -> tuple[float, float]:
    """No narrower than an interval, or colours would show differences that are not there."""
    low, high = extent(values)
    more = max(max(interval_width, _NARROWEST) - (high - low), 0) / 2
    return low - more, high + more


def vector_style(
    column: str, title: str, values: Sequence[float], interval_width: float, filled: bool
) -> str:
    low, high = colour_range(values, interval_width)
    first, step = math.floor(100 * low) / 100, math.ceil(100 * (high - low + 0.01) / len(_VIRIDIS)) / 100
    edges = [first + step * n for n in range(len(_VIRIDIS) + 1)]
    edges[0], edges[-1] = min(edges[0], *values), max(edges[-1], *values)
    classes = [
        (edges[n], edges[n + 1], colour, f"{title} {edges[n]:.2f} – {edges[n + 1]:.2f}")
        for n, colour in enumerate(_VIRIDIS)
    ]
    # A graduated renderer hides what falls in no class, so features without a D get a value of their own.
    classes.append((_NO_D - 1, _NO_D + 1, _NO_D_COLOUR, "no D"))
    ranges = "".join(
        f'<range lower="{lower - 1e-9!r}" upper="{upper + 1e-9!r}" '
        f'symbol="{n}" label={quoteattr(label)} render="true"/>'
        for n, (lower, upper, _, label) in enumerate(classes)
    )
    symbols = "".join(_symbol(n, colour, filled) for n, (_, _, colour, _) in enumerate(classes))
    quoted = column.replace('"', '""')
    attribute = quoteattr(f'coalesce("{quoted}", {_NO_D})')
    return (
        '<!DOCTYPE qgis><qgis version="3.22" styleCategories="Symbology">'
        f'<renderer-v2 type="graduatedSymbol" graduatedMethod="GraduatedColor" attr={attribute}>'
        f"<ranges>{ranges}</ranges><symbols>{symbols}</symbols></renderer-v2></qgis>"
    )


def _symbol(number: int, colour: str, filled: bool) -> str:
    """A fill lets the image beneath show through. A line has a pale edge, to be seen against the sea."""
    rgb = ",".join(str(int(colour[n : n + 2], 16)) for n in (1, 3, 5))
    if filled:
        layers = [
            ("SimpleFill", {"color": f"{rgb},140", "outline_color": f"{rgb},255", "outline_width": "0.2"})
        ]
    elif colour == _NO_D_COLOUR:
        layers = [("SimpleLine", {"line_color": f"{rgb},255", "line_width": "0.2"})]
    else:
        layers = [
            ("SimpleLine", {"line_color": ink, "line_width": width, "joinstyle": "round"})
            for ink, width in (("255,255,255,200", "0.8"), (f"{rgb},255", "0.5"))
        ]
    drawn = "".join(
        f'<layer class="{kind}" enabled="1"><Option type="Map">'
        + "".join(
            f'<Option type="QString" name="{name}" value="{value}"/>' for name, value in settings.items()
        )
        + "</Option></layer>"
        for kind, settings in layers
    )
    return f'<symbol name="{number}" type="{"fill" if filled else "line"}" alpha="1">{drawn}</symbol>'


def dimension_style(low: float, high: float) -> str:
    return _raster_style(1, math.floor(low * 20) / 20, math.floor(high * 20 + 1) / 20, _VIRIDIS, "D {:.2f}")


def roughness_style(band: int, values: Sequence[float]) -> str:
    low, high = extent(values)
    return _raster_style(band, low, max(high, 1.01 * low), _MAGMA, "roughness {:.3g}")


def _raster_style(band: int, low: float, high: float, colours: Sequence[str], label: str) -> str:
    stops = ((low + (high - low) * n / (len(colours) - 1), colour) for n, colour in enumerate(colours))
    items = "\n".join(
        f'          <item value="{value:.6g}" label="{label.format(value)}" color="{colour}" alpha="255"/>'
        for value, colour in stops
    )
    return f"""<!DOCTYPE qgis>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="{band}" opacity="0.7" alphaBand="-1"
        classificationMin="{low:.6g}" classificationMax="{high:.6g}">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" clip="0" labelPrecision="2"
            minimumValue="{low:.6g}" maximumValue="{high:.6g}">
{items}
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
"""
