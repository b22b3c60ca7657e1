"""The options of the simulators."""

from geofractal.options.option import Option, widget

# fmt: off
OPTIONS = [
    Option("hurst", "number", "simulate", "Hurst exponent H",
           "The Hurst exponent H, strictly between 0 and 1. D is 3 - H for a surface, and 2 - H for a profile. "
           "The outline of a domain has a default of its own, 0.8.",
           "first", default=0.5, metavar="H"),
    Option("size", "size", "simulate", "Side of the surface, in cells",
           "The size in cells. By default 256, and 4096 for a profile.", "first",
           metavar="N | ROWSxCOLUMNS", in_qgis=(widget("SIZE", "whole"),)),
    Option("like", "area", "simulate", "Raster whose grid to copy",
           "Copy this raster's grid and gaps. Leave `size` unset.", "plainly", in_qgis=(widget("LIKE", "raster"),)),
    Option("method", "text", "simulate", "Simulator",
           'The simulator. "exact", and for a surface "cylindrical", have the true variogram at every lag.', "plainly",
           default="exact", in_qgis=(widget("METHOD", "choice", choices="simulators"),)),
    Option("sigma", "number", "simulate", "Standard deviation of differences between neighbours",
           "The standard deviation of the difference between points one cell apart, in height units.", "plainly",
           default=1.0),
    Option("seed", "whole", "simulate", "Seed", "The same seed gives the same result. By default each run differs.",
           "first", python_type="int, Generator or SeedSequence"),
    Option("level", "whole", "simulate", "", "How many times koch, cantor or dust is refined.", default=5),
    Option("spacing", "number", "simulate", "Size of a cell",
           "The size of a cell, the spacing of a profile, or the length of a segment. By default 1."),
    Option("crs", "text", "simulate", "", "The CRS to give the output.", in_qgis="the layer's assigned CRS"),
    Option("irregular", "switch", "simulate", "Cut away half of the surface along a contour",
           "Cut away half of a surface along a second surface's contour."),
    Option("connected", "switch", "simulate", "Keep only the largest connected part",
           "Keep only the largest connected part of a domain or a surface. For a surface, this implies `irregular`."),
    Option("blur", "number", "simulate", "Blur of the sensor, in cells",
           "The standard deviation of a sensor's Gaussian footprint, in cells.", metavar="CELLS"),
    Option("cell_means", "switch", "simulate", "Cells are means, not points",
           "Give each cell the mean height of its area, not the height of one point. For this option and for `blur`, "
           "the ground is simulated four times finer. `sigma` still applies to points one cell apart."),
    Option("resampled", "switch", "simulate", "Resample by half a cell",
           "Move the grid by half a cell, with bilinear interpolation."),
    Option("tilt", "number", "simulate", "Tilt, as height per cell",
           "The rise from one column to the next, in height units."),
    Option("noise", "number", "simulate", "Standard deviation of added noise",
           "The standard deviation of each cell's own error, in height units."),
    Option("rounding", "number", "simulate", "Precision of the heights", "Round heights to multiples of this value."),
    Option("options", "pairs", "simulate", "Options of the simulator",
           "The simulator's own options, such as crossover=8. See 'geofractal methods'.", flags="--option"),
]
