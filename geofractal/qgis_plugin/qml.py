"""This module writes QGIS styles for D as QML text. It does not import QGIS, so the package uses it too."""

from __future__ import annotations

import math
from collections.abc import Sequence
from xml.sax.saxutils import quoteattr

_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_MAGMA = ("#000004", "#51127c", "#b73779", "#fc8961", "#fcfdbf")
_NO_D = -999
"""The value that a style gives to features without a D."""
_NO_D_COLOUR = "#bbbbbb"
_NARROWEST_RANGE = 0.05
"""The narrowest range of D that the colours may span."""
_VALUES_PER_OUTLIER = 50
"""For every this many values, the range of colours ignores one extreme value at each end."""


def _trimmed_range(values: Sequence[float]) -> tuple[float, float]:
    """Return the lowest and highest value, ignoring the most extreme 2% at each end."""
    ordered = sorted(values)
    outliers = len(ordered) // _VALUES_PER_OUTLIER
    return ordered[outliers], ordered[-1 - outliers]


def colour_range(
    values: Sequence[float], interval_width: float, narrowest: float = _NARROWEST_RANGE
) -> tuple[float, float]:
    """Return the range of values that the colours span. The default of ``narrowest`` suits D.

    The range is at least as wide as a confidence interval, or the colours would show differences that are not real.
    """
    low, high = _trimmed_range(values)
    margin = max(max(interval_width, narrowest) - (high - low), 0) / 2
    return low - margin, high + margin


def vector_style(
    column: str, title: str, values: Sequence[float], interval_width: float, filled: bool
) -> str:
    """Return a style that colours features in five classes of the D in ``column``, and grey where there is no D.

    ``values`` are the column's finite values, and ``title`` opens each label of the legend. ``filled`` is True for
    polygons, and False for lines.
    """
    low, high = colour_range(values, interval_width)
    first = math.floor(100 * low) / 100
    width = math.ceil(100 * (high - low + 0.01) / len(_VIRIDIS)) / 100
    edges = [first + width * n for n in range(len(_VIRIDIS) + 1)]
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
    """Return the QML of one class's symbol.

    A fill lets the image beneath show through. A line with a D has a pale edge, so that it shows against the sea.
    """
    rgb = ",".join(str(int(colour[n : n + 2], 16)) for n in (1, 3, 5))
    if filled:
        symbol_layers = [
            ("SimpleFill", {"color": f"{rgb},140", "outline_color": f"{rgb},255", "outline_width": "0.2"})
        ]
    elif colour == _NO_D_COLOUR:
        symbol_layers = [("SimpleLine", {"line_color": f"{rgb},255", "line_width": "0.2"})]
    else:
        symbol_layers = [
            ("SimpleLine", {"line_color": ink, "line_width": width, "joinstyle": "round"})
            for ink, width in (("255,255,255,200", "0.8"), (f"{rgb},255", "0.5"))
        ]
    drawn = "".join(
        f'<layer class="{kind}" enabled="1"><Option type="Map">'
        + "".join(
            f'<Option type="QString" name="{name}" value="{value}"/>' for name, value in settings.items()
        )
        + "</Option></layer>"
        for kind, settings in symbol_layers
    )
    return f'<symbol name="{number}" type="{"fill" if filled else "line"}" alpha="1">{drawn}</symbol>'


def dimension_style(low: float, high: float) -> str:
    """Return the style of a map's band of D, with the range widened to multiples of 0.05."""
    return _raster_style(1, math.floor(low * 20) / 20, math.floor(high * 20 + 1) / 20, _VIRIDIS, "D {:.2f}")


def roughness_style(band: int, values: Sequence[float]) -> str:
    """Return the style of a map's roughness band, given the band's number from 1 and a sample of its values."""
    low, high = _trimmed_range(values)
    return _raster_style(band, low, max(high, 1.01 * low), _MAGMA, "roughness {:.3g}")


def _raster_style(band: int, low: float, high: float, colours: Sequence[str], label: str) -> str:
    """Return a pseudocolour style whose colours run evenly from ``low`` to ``high``.

    ``label`` is the format string for the values in the legend.
    """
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
