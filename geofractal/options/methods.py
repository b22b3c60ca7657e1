"""The options that say what is measured, and how."""

from geofractal.options.option import MEASURERS, Option, widget

# fmt: off
_HEIGHTS = "surface profile"

OPTIONS = [
    Option("expression", "text", "coastline", "Band combination",
           'What is thresholded: "infrared-sum", "mndwi", "ndwi", or arithmetic such as "b4+b5". By default the '
           "infrared sum, or the only band.", "first", metavar="EXPR"),
    Option("threshold", "number", "coastline", "Threshold",
           "The value of the expression at the shore. By default Otsu's, or for a DEM the level of its sea.", "first",
           default="auto", metavar="auto | N", python_type='float or "auto"'),
    Option("lakes", "switch", "coastline", "Include lakes", "Add the shores of the other water bodies.", "first"),
    Option("nodata_is_water", "switch", "coastline", "The sea is nodata",
           "Take nodata as water, for a DEM of the land alone. What a mask hides stays a gap.", "plainly"),
    Option("water", "choice", "coastline", "Water's side of the threshold", "Which side of the threshold is water.",
           default="auto", choices=("auto", "low", "high")),
    Option("min_area", "number", "coastline", "Smallest lake or island, in m²",
           "Drop lakes and islands under this many m². By default nine cells.", metavar="M2"),
    Option("jump", "number", "coastline", "Least jump between neighbouring cells",
           "Keep only shore where neighbouring cells differ by more than this, in the unit of the expression (Jiang's "
           "rule)."),
    Option("interval", "number", "contours", "Interval",
           "A contour at every multiple of this, in the unit of the heights. By default about ten round levels.",
           "first"),
    Option("levels", "numbers", "contours", "Or levels, separated by commas",
           "Contours at these heights, in place of `interval`.", "first"),

    Option("threshold", "number", "pattern", "Present is above", "Take the cells above this value as present.",
           "first", metavar="V"),
    Option("below", "switch", "pattern", "Take the dark side of that",
           "Take the cells at or below `threshold` as present, as for a drawing in black.", "plainly"),
    Option("classes", "numbers", "pattern", "Or these classes, separated by commas",
           "The values that each form a pattern. By default all.", "first"),
    Option("weighted", "switch", "pattern", "Or take the values as masses",
           "Take the values as masses, such as people or rainfall. They must not be negative. Points take theirs from "
           "their one numeric field, or from `weight_field`.", python_type="bool, or the name of that field"),
    Option("weight_field", "text", "pattern", "The points' masses", "The field that holds each point's mass.",
           metavar="FIELD", in_qgis=(widget("WEIGHT_FIELD", "field", parent="POINTS"),)),
    Option("edge", "switch", "pattern", "Measure the edge alone", "Count boxes on the pattern's edge alone.",
           "plainly"),

    Option("window", "whole", "map", "Window, in cells (odd)",
           "The side of the moving window in cells; odd. A smaller one shows more detail and more noise.", "first",
           default=33),
    Option("step", "whole", "map", "Input cells per output cell", "Input cells along the side of an output cell.",
           "plainly", default=1),
    Option("min_valid", "number", "map", "Least valid share of a window",
           "A cell is NaN where its centre is a gap, or under this share of its window is valid.", default=0.5),
    Option("roughness_at", "numbers", "map", "Add the roughness at these scales",
           "Scales in metres, such as 30,120,480. Each adds a band such as roughness_120: the RMS difference at the "
           "nearest lag.", "plainly"),

    Option("detrend", "switch", "surface map", "Take out the slope (advised for a DEM)",
           "Take out each zone's or window's own plane, so that a hillside reads as level ground of the same texture "
           "does. The bias that this causes is corrected. Advised for a DEM.", "first"),
    Option("detrend", "switch", "profile", "Take out the slope",
           "Remove the least-squares line first. With second differences, remove a smooth curve, as of a hillside.",
           "first"),
    Option("rectify", "switch", "profile", "Turn a dipping trace level",
           "Rotate the trace until its Deming line is level, so that roughness is measured across it, as for a rock "
           "joint. Heights are taken to be in the unit of the distances, unless both units are known.", "plainly"),
    Option("methods", "texts", MEASURERS, "Methods", "One or more methods. By default the first.", "first",
           choices="methods", flags="--method", in_qgis=(widget("METHODS", "choice", several=True),)),
    Option("method", "texts", MEASURERS, "", "Another name for `methods`.", flags="", in_qgis=()),
    Option("method", "choice", "map", "Method", "What is measured in each window.", "plainly",
           default="variogram", choices="map methods"),
    Option("scales", "scales", MEASURERS, "Range of scales",
           "The least and greatest scale to fit, in metres on the ground; in the input's own unit if it has no CRS. "
           'Either end may be left open. "auto" takes the longest straight stretch of the curve. By default each '
           "method has its own range.", "first",
           metavar="MIN MAX | auto", python_type='(float or None, float or None) or "auto"',
           in_qgis=(widget("SCALES", "scales", automatic=True),)),
    Option("scales", "scales", "map", "Range of scales",
           "The least and greatest scale to fit, in metres on the ground. Either end may be left open. By default 1 to "
           "8 cells.", "plainly", metavar="MIN MAX", python_type="(float or None, float or None)"),
    Option("calibrate", "switch", _HEIGHTS, "Correct the bias by simulation",
           "Correct the method's bias by simulating fractional Brownian motion on the same domain."),
    Option("seed", "whole", _HEIGHTS, "Seed of the calibration", "Seed of the calibration's simulations.", default=0),
    Option("descriptors", "switch", _HEIGHTS, "Add other measures of roughness",
           "Add other measures of roughness as columns."),
    Option("height_unit", "choice", _HEIGHTS, "Unit of the heights",
           "The unit of the heights, for `descriptors`. By default that which the input declares, or else that of the "
           "distances.", choices="units"),
    Option("descriptors", "switch", "pattern", "Add lacunarity and the perimeter-area dimension",
           "Add the lacunarity, and the perimeter-area dimension of the patches (PAFRAC).", "plainly"),
    Option("whole_patches", "switch", "pattern", "Leave out patches that the frame cuts",
           "Leave out of PAFRAC the patches that the frame, a gap or the zone's edge cuts."),
    Option("moments", "numbers", _HEIGHTS, "Add the exponents of these powers",
           "Powers q of the differences, such as 1,2,3,4. Adds the exponents zeta(q) over the fitted range, and a test "
           "of whether they depart from a straight line."),
    Option("moments", "numbers", "pattern", "Add D(q) for these q",
           "Powers q of the boxes' masses, such as 0,1,2,3,4. Adds the generalised dimensions D(q), and the spectrum "
           "f(alpha). A negative q needs a mass in every valid cell."),

    # The methods' own options. The usual ones have a flag.
    Option("order", "whole", f"{_HEIGHTS} map", "",
           "Of the differences, or of dfa's trend: 1, or 2, which ignores any plane. By default 1.", in_qgis=()),
    Option("q", "number", _HEIGHTS, "", "Power of the structure function. By default 2.", in_qgis=()),
    Option("lags", "wholes", f"{_HEIGHTS} map", "", "The exact lags or box sides to fit, in cells.", in_qgis=()),
    Option("hann", "switch", _HEIGHTS, "", "Taper with a Hann window. By default only for spectral.",
           flags="--hann/--no-hann", in_qgis=()),
    Option("per_direction", "switch", "surface", "", "Add D along rows, columns and both diagonals.", in_qgis=()),
    Option("z_factor", "number", "surface map", "",
           "Multiplies the heights, for the classic prism or cube. By default without limit.", in_qgis=()),
    Option("window", "whole", "surface", "", "Side of the spectral method's windows, in cells.", in_qgis=()),
    Option("options", "pairs", f"{_HEIGHTS} pattern map validate", "Options of the method",
           "Any of the methods' own options, such as order=2. See 'geofractal methods'.", flags="--option"),
    Option("options", "pairs", "lines", "", "Any of the methods' own options.", flags="--option", in_qgis=()),
]
