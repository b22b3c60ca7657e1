"""The options that say what is measured, and how."""

from geofractal.options.option import MEASURERS, Option, widget

# fmt: off
_HEIGHTS = "surface profile"
"""The commands that estimate D from heights."""
SCALE_ENDS = {"SCALE_MIN": "Smallest scale", "SCALE_MAX": "Largest scale"}
"""The QGIS parameters for the two ends of ``scales``: the id of each, and the words that open its label."""
AUTO_SCALES = "Use the longest straight stretch"
"""The words that open the label of the QGIS check box for ``scales="auto"``."""

OPTIONS = [
    Option("expression", "text", "coastline", "Band combination",
           'The expression that separates water from land: "infrared-sum", "mndwi", "ndwi", "ndvi", or arithmetic '
           'such as "b4+b5". By default the infrared sum, or the only band.', "first", metavar="EXPR"),
    Option("threshold", "number", "coastline", "Threshold",
           "The value of the expression at the shore. By default it lies in the valley of the histogram between "
           "water and land, or for a DEM at the height of its sea.",
           "first", default="auto", metavar="auto | N", python_type='float or "auto"'),
    Option("known_water", "area", "coastline", "Known water: points or rough polygons",
           "Places that are water: a layer of points, lines or rough polygons, or one point as x,y or x,y,CRS. They "
           "settle the threshold and water's side, and only the water bodies at these places are measured. If the "
           "bands have no roles, as in radar, they also choose the band.", "first", metavar="FILE | X,Y",
           python_type="path, GeoDataFrame, geometry, or (x, y)",
           in_qgis=(widget("KNOWN_WATER_POINT", "point", label="Known water: click on it in the map",
                           help="A point in open water. It settles the threshold, and only that water body is "
                           "measured. Use it if the water is not found, or if a shadow is taken for water."),
                    widget("KNOWN_WATER", "vector", geometry=["Point", "Line", "Polygon"],
                           layer_flag="--known-water-layer", help="Points, lines or rough polygons that are water, "
                           "instead of one click. Only the water bodies at these places are measured."))),
    Option("known_water_layer", "text", "coastline", "", "The layer to read, if the file of known water has several."),
    Option("lakes", "switch", "coastline", "Include lakes", "Trace all water bodies, not only the largest.", "first"),
    Option("nodata_is_water", "switch", "coastline", "The sea is nodata",
           "Treat nodata as water, for a DEM that covers only the land. Masked cells stay gaps.", "plainly"),
    Option("water", "choice", "coastline", "Water's side of the threshold", "Which side of the threshold is water.",
           default="auto", choices=("auto", "low", "high")),
    Option("min_area", "number", "coastline", "Smallest lake or island, in m²",
           "Drop lakes and islands under this many m². By default nine cells.", metavar="M2"),
    Option("jump", "number", "coastline", "Least jump between neighbouring cells",
           "Keep the shore only where neighbouring cells differ by more than this amount, in the unit of the "
           "expression (Jiang's rule)."),
    Option("interval", "number", "contours", "Contour interval",
           "The height between contours, which lie at its multiples. By default about ten round levels.", "first"),
    Option("levels", "numbers", "contours", "Contour heights, separated by commas",
           "Trace contours at these heights, instead of using `interval`.", "first"),

    Option("threshold", "number", "pattern", "Threshold", "The cells above this value form the pattern.",
           "first", metavar="V"),
    Option("below", "switch", "pattern", "Use the cells below the threshold",
           "Let the cells at or below `threshold` form the pattern, as for a black drawing on white.", "plainly"),
    Option("classes", "numbers", "pattern", "Classes to measure, separated by commas",
           "The values that each form a pattern, instead of using `threshold`. By default all values.", "first"),
    Option("weighted", "switch", "pattern", "Use the values as masses",
           "Use the values as masses, such as people or rainfall, instead of using `threshold` or `classes`. Masses "
           "must not be negative. Points take their masses from their only numeric field, or from `weight_field`.",
           python_type="bool, or the name of the field of masses"),
    Option("weight_field", "text", "pattern", "Field of point masses", "The field that holds each point's mass.",
           metavar="FIELD", in_qgis=(widget("WEIGHT_FIELD", "field", parent="POINTS"),)),
    Option("centres", "area", "pattern", "Centres, for the radial method",
           "The centres of the radial method: a layer or table of points, or one point as x,y or x,y,CRS. Each centre "
           "gets a D. A field called name, or else the field `zone_field`, names the centres.", "first",
           metavar="FILE | X,Y", python_type="path, GeoDataFrame, points, (x, y), or list of (x, y)",
           in_qgis=(widget("CENTRES", "vector", geometry=["Point"], layer_flag="--layer",
                           help="The points around which the radial method counts the pattern. Each point gets a D. "
                           "A field called name gives their names."),
                    widget("CENTRE_POINT", "point", label="One centre: click on it in the map",
                           help="A single centre for the radial method, instead of a layer of centres."))),
    Option("edge", "switch", "pattern", "Measure only the pattern's edge", "Count boxes only on the pattern's edge.",
           "plainly"),

    Option("window", "wholes", "map", "Window, in cells (odd)",
           "The side of the moving window, an odd number of cells. A smaller window shows more detail and more noise. "
           "Several sizes, such as 17,33, each give a map.", "first", default=33, python_type="int or list of int"),
    Option("measures", "texts", "map", "Measures, separated by commas",
           "The bands of the map. Only these are computed. A surface has dimension, standard_error, amplitude, r2, "
           "anisotropy, azimuth and roughness, and a pattern has dimension, cover and lacunarity. By default all.",
           "first"),
    Option("threshold", "number", "map", "Threshold of a pattern",
           "With the box method, the cells above this value form the pattern.", "plainly", metavar="V"),
    Option("below", "switch", "map", "Use the cells below the threshold",
           "Let the cells at or below `threshold` form the pattern."),
    Option("classes", "numbers", "map", "Classes of a pattern, separated by commas",
           "With the box method, the values that each get a map, instead of using `threshold`. By default all values.",
           "plainly"),
    Option("step", "whole", "map", "Input cells per output cell",
           "The number of input cells along the side of an output cell. The window is centred on the middle one, or "
           "for an even step on the one below and to the right of the middle.", "plainly", default=1),
    Option("min_valid", "number", "map", "Least valid share of a window",
           "An output cell is NaN if under this share of its window is valid, or its centre is a gap.", default=0.5),
    Option("roughness_at", "numbers", "map", "Add the roughness at these scales",
           "Scales in metres, such as 30,120,480. Each scale adds a band such as roughness_120, which holds the RMS "
           "difference at the nearest lag. Keep each scale under half the window, or a bright spot draws rings.",
           "plainly"),

    Option("detrend", "switch", "surface map change", "Remove the overall slope (advised for a DEM)",
           "Subtract the best-fitting plane of each zone or window, so that a hillside gets the same D as level ground "
           "of the same texture. The resulting bias is corrected. Advised for a DEM.", "first"),
    Option("detrend", "switch", "profile", "Remove the overall slope",
           "Subtract the least-squares line. With second differences, subtract a smooth curve, such as a hillside.",
           "first"),
    Option("rectify", "switch", "profile", "Rotate a dipping trace until it is level",
           "Rotate the trace until its Deming regression line is level, so that roughness is measured at right angles "
           "to that line, as for a rock joint. Heights are assumed to be in the unit of the distances, unless both "
           "units are known.", "plainly"),
    Option("methods", "texts", MEASURERS, "Methods", "One or more methods. By default the first in the list.", "first",
           choices="methods", flags="--method", in_qgis=(widget("METHODS", "choice", several=True),)),
    Option("method", "texts", MEASURERS, "", "Another name for `methods`.", flags=""),
    Option("method", "choice", "map", "Method",
           "The method that estimates D in each window. The box method maps a pattern, and the others map a surface.",
           "plainly", default="variogram", choices="methods"),
    Option("scales", "scales", MEASURERS, "Range of scales",
           "The smallest and largest scale to fit, in metres on the ground, or in the unit of an input without a CRS. "
           'Either end may be left open. "auto" takes the longest straight stretch of the log-log curve. By default '
           "each method has its own range.", "first",
           metavar="MIN MAX | auto", python_type='(float or None, float or None) or "auto"',
           in_qgis=(widget("SCALES", "scales", ends=SCALE_ENDS, automatic=AUTO_SCALES),)),
    Option("scales", "scales", "change", "Range of scales",
           'The smallest and largest scale to fit, in metres on the ground. Either end may be left open. "auto" '
           "takes the longest stretch over which the curves of both dates are straight. By default 1 to 8 cells.",
           "plainly", metavar="MIN MAX | auto", python_type='(float or None, float or None) or "auto"',
           in_qgis=(widget("SCALES", "scales", ends=SCALE_ENDS, automatic=AUTO_SCALES),)),
    Option("scales", "scales", "map", "Range of scales",
           "The smallest and largest scale to fit, in metres on the ground. Either end may be left open. By default 1 "
           "to 8 cells. For a pattern, the boxes span 1/32 to 1/4 of the window: 2 to 16 cells in a window of 65.",
           "plainly", metavar="MIN MAX", python_type="(float or None, float or None)",
           in_qgis=(widget("SCALES", "scales", ends=SCALE_ENDS),)),
    Option("calibrate", "switch", _HEIGHTS, "Correct the bias by simulation",
           "Correct the method's bias by simulating fractional Brownian motion on the same domain."),
    Option("seed", "whole", _HEIGHTS, "Seed of the calibration", "Seed of the calibration's simulations.", default=0),
    Option("descriptors", "switch", _HEIGHTS, "Add other measures of roughness",
           "Add other measures of roughness as columns."),
    Option("height_unit", "choice", _HEIGHTS, "Unit of the heights",
           "The unit of the heights, for `descriptors`. By default the unit that the input declares, or else the unit "
           "of the distances.", choices="units"),
    Option("descriptors", "switch", "pattern", "Add lacunarity and the perimeter-area dimension",
           "Add the lacunarity, and the perimeter-area dimension of the patches (PAFRAC).", "plainly"),
    Option("frame", "choice", "pattern", "Is the set whole, or a sample of a larger one?",
           'What the ground around the set means. With "whole" it is empty, as around an island or a drawn fractal. '
           'With "sample" it was not mapped, as around a district that was cut from a town. By default a raster or a '
           "layer is a sample, unless the layer is over five times as long as it is wide.", "plainly",
           choices=("sample", "whole")),
    Option("whole_patches", "switch", "pattern", "Leave out patches that are cut off",
           "For PAFRAC, leave out the patches that are cut by the raster's edge, a gap or the zone's edge."),
    Option("moments", "numbers", _HEIGHTS, "Add the exponents zeta(q) for these powers q",
           "Powers q of the differences, such as 1,2,3,4. Adds the exponents zeta(q) over the fitted range, and a test "
           "of whether the exponents depart from a straight line."),
    Option("moments", "numbers", "pattern", "Add the dimensions D(q) for these powers q",
           "Powers q of the boxes' masses, such as 0,1,2,3,4. Adds the generalised dimensions D(q), and the spectrum "
           "f(alpha). A negative q needs a mass in every valid cell."),

    # These options belong to single methods. The common ones have a flag, and `options` takes any of them.
    Option("order", "whole", f"{_HEIGHTS} map", "",
           "The order of the differences, or of dfa's trend: 1 or 2. Order 2 ignores any plane. By default 1."),
    Option("q", "number", _HEIGHTS, "", "The power of the structure function. By default 2."),
    Option("lags", "wholes", f"{_HEIGHTS} map", "", "The exact lags or box sides to fit, in cells."),
    Option("hann", "switch", _HEIGHTS, "", "Taper with a Hann window. By default only the spectral method does so.",
           flags="--hann/--no-hann"),
    Option("per_direction", "switch", "surface", "Add the direction of the ridges",
           "Add the grain of each zone: its anisotropy, and the azimuth of its ridges from true north, each with an "
           "interval. Also add D along rows, columns and both diagonals. It applies to the methods variogram, madogram "
           "and structure.", "plainly"),
    Option("z_factor", "number", "surface map", "",
           "Multiply the heights by this factor, as the classic prism and cube methods do. By default D does not "
           "depend on the unit of the heights."),
    Option("window", "whole", "surface", "", "The side of the spectral method's windows, in cells."),
    Option("options", "pairs", f"{_HEIGHTS} pattern map validate", "Options of the method",
           "Any of the methods' own options, such as order=2. See 'geofractal methods'.", flags="--option"),
    Option("options", "pairs", "lines", "", "Any of the methods' own options.", flags="--option"),
]
