"""The options that choose one figure, and what it shows."""

from geofractal.options.option import Option, Widget, widget

# Add a new kind at the end, because QGIS stores a choice by its position.
FIGURES = (
    "input", "map", "curves", "scale", "bands", "effects", "ratio", "scatter",
    "heights", "levels", "threshold", "moments", "spectrum", "lacunarity", "shores", "time", "rose",
)  # fmt: skip
"""The kinds of figure that results offer."""
_NAMES = "str or list"


def _several_of(id: str, *columns: str) -> tuple[Widget]:
    """Describe a QGIS parameter that lists the values of some columns of the results, and takes one or more."""
    return (widget(id, "names", lists=columns, several=True),)


# fmt: off
OPTIONS = [
    Option("figure", "choice", "plot", "Figure",
           "The kind of figure: 'input' (the raster with its zones and masked cells), 'map', 'curves', 'scale' (D "
           "against scale), 'bands' (a measure by band and zone), 'effects' (the findings with their intervals), "
           "'ratio' (of roughness), 'scatter' (D against roughness), 'heights' (of profiles), 'levels' (of contours), "
           "'threshold' and 'shores' (of a coastline), 'moments', 'spectrum', 'lacunarity', 'time' (a measure "
           "against the date) or 'rose' (the direction of the ridges). Without a kind, all figures of the report are "
           "drawn.", "first",
           choices=FIGURES, metavar="KIND"),
    Option("measure", "text", "plot", "Measure",
           "What to show: dimension, roughness, or any other column of numbers in the estimates. By default it is "
           "dimension, and for the figure 'effects' it is the measure of the first finding.", "first", metavar="NAME",
           in_qgis=(widget("MEASURE", "names", lists=["measures"]),)),
    Option("band", "text", "plot", "Bands",
           "The band or bands to show, by name. A figure with room for only one band shows that of the first finding.",
           "first", metavar="NAMES", python_type=_NAMES, in_qgis=_several_of("BAND", "band")),
    Option("method", "text", "plot", "Methods", "The method or methods to show, if the run had several.", "first",
           metavar="NAMES", python_type=_NAMES, in_qgis=_several_of("METHOD", "method")),
    Option("zones", "text", "plot", "Zones or lines",
           "The zones or lines to show, by name. If there are many, the largest are shown by default.", "first",
           metavar="NAMES", python_type=_NAMES, in_qgis=_several_of("ZONES", "zone", "line")),
    Option("source", "text", "plot", "Rasters or dates",
           "The raster or rasters of a batch to show, by file name or by date.", "first", metavar="NAMES",
           python_type=_NAMES, in_qgis=_several_of("SOURCE", "source", "time")),
    Option("width", "number", "plot", "Width, in mm",
           "The width of the figure in millimetres. Many journals use 89 for one column and 183 for two. By default "
           "it is 120. The height follows from what the figure holds.", "first", metavar="MM"),
]
