"""The algorithms: for each command, its help and its parameters."""

from . import parameters as p
from .base import Command

_SURFACES = [method for method in p.CATALOGUE["methods"] if method["kind"] == "surface"]
_SIMULATORS = [simulator["name"] for simulator in p.CATALOGUE["simulators"] if simulator["kind"] == "surface"]
_UNITS = p.CATALOGUE["units"]

_MASKING = [
    p.vector("MASK", "Mask polygons", [p.POLYGONS], "--mask", "--mask-layer", optional=True),
    p.advanced(p.raster("MASK_RASTER", "Mask raster (inside is not 0)", "--mask", optional=True)),
    p.advanced(p.switch("INVERT_MASK", "Use the cells outside the mask", "--invert-mask")),
    p.advanced(p.number("NODATA", "A value that marks gaps", "--nodata")),
    p.advanced(p.switch("OVERRIDE", "That value and the layer's CRS replace the file's own", "--override")),
    p.advanced(p.text("ROLES", "Roles of the bands in order, such as blue,green,red,nir", "--roles")),
    p.advanced(p.number("TRIM", "Widen gaps by this many cells", "--trim", whole=True)),
    p.advanced(p.switch("CLOUD_MASK", "Mask the clouds of a satellite product", "--no-cloud-mask", True)),
    p.advanced(p.text("VARIABLE", "Variable of a netCDF file", "--variable")),
    p.advanced(p.number("WORKERS", "Threads", "--workers", whole=True)),
]
_MEMORY = p.advanced(p.number("MEMORY", "Memory for tiles, in MB (400 if not set)", "--memory"))
_SENSOR = p.choice(
    "SENSOR", "Sensor, for a stack with unnamed bands", "--sensor", p.CATALOGUE["sensors"], optional=True
)
_PRODUCT = p.product("PRODUCT", "Or a Landsat or Sentinel-2 product (its metadata file or archive)")
_PRODUCT_BANDS = p.text("PRODUCT_BANDS", "The product's bands, such as red,nir", "--bands")
_OPTIONS = p.advanced(p.text("OPTIONS", "Options of the method, such as order=2 q=3", "--option", words=True))
_ESTIMATING = [
    p.advanced(p.switch("CALIBRATE", "Correct the bias by simulation", "--calibrate")),
    p.advanced(p.number("SEED", "Seed of the calibration", "--seed", whole=True)),
    p.advanced(p.switch("DESCRIPTORS", "Add other measures of roughness", "--descriptors")),
    p.advanced(
        p.choice("HEIGHT_UNIT", "Unit of the heights, for those", "--height-unit", _UNITS, optional=True)
    ),
    p.advanced(p.text("MOMENTS", "Add the exponents of these powers, such as 1,2,3,4", "--moments")),
    _OPTIONS,
]
_ZONES = [
    p.vector("ZONES", "Zones", [p.POLYGONS], "--zones", optional=True),
    p.column("ZONE_FIELD", "Pool zones by", "ZONES", "--zone-field"),
    p.raster("ZONE_RASTER", "Or a raster of classes", "--zones", optional=True),
    p.number("BUFFER", "Grow the zones by this many metres, or below 0 shrink them", "--buffer"),
]
_DETREND = p.switch("DETREND", "Take out the slope (advised for a DEM)", "--detrend")
_REPORT = p.destination("REPORT", "Report", "--report", "HTML files (*.html)", optional=True)
_RESULTS = [p.destination("OUTPUT", "Fractal dimension", "--output", "vector"), _REPORT]
_ABOUT_RESULTS = (
    "\nWithout scales, each method uses its default range. Each D has its interval and flags beside it. A GeoPackage "
    "also holds the tables 'estimates' and 'curves'."
)

ALGORITHMS = [
    Command(
        "surface",
        "Surface dimension by band and zone",
        "The fractal dimension D of each band in each zone, with a 95% interval. D is 2 for a smooth surface and 3 "
        "for noise. It says how fine the variation is, not how large: that is the roughness.\nZones are "
        "polygons, pooled by a field, or a raster of classes. Without zones the whole raster is "
        "measured." + _ABOUT_RESULTS,
        [
            p.raster("INPUT", "DEM or image", optional=True),
            p.bands("BANDS", "Bands (all if none is chosen)", several=True),
            _PRODUCT,
            _PRODUCT_BANDS,
            *_ZONES,
            _DETREND,
            p.methods("surface"),
            p.scales(),
            *_MASKING,
            p.advanced(_SENSOR),
            *_ESTIMATING,
            _MEMORY,
            *_RESULTS,
        ],
    ),
    Command(
        "lines",
        "Line dimension",
        "The fractal dimension D of each line or polygon boundary, in true ground distance. D is 1 for a smooth "
        "line and about 1.25 for the coast of Britain." + _ABOUT_RESULTS,
        [
            p.vector("INPUT", "Lines or polygons", [p.LINES, p.POLYGONS]),
            p.column("GROUP_BY", "Measure as one set by", "INPUT", "--group-by"),
            p.switch("WHOLE", "Measure the whole layer as one set", "--whole"),
            p.number("SEGMENT", "Cut into pieces of this many metres", "--segment"),
            p.switch("OUTER_RINGS", "Leave out the holes of polygons", "--outer-rings"),
            p.advanced(p.switch("SPLIT_JUMPS", "Leave out jumps within a line", "--split-jumps")),
            p.advanced(p.switch("OVERRIDE", "The layer's CRS replaces the file's own", "--override")),
            p.advanced(p.number("WORKERS", "Threads", "--workers", whole=True)),
            p.methods("curve"),
            p.scales(),
            *_RESULTS,
        ],
    ),
    Command(
        "profile",
        "Profile dimension",
        "The fractal dimension D of height against distance. Give a DEM with transect lines, or a table."
        + _ABOUT_RESULTS,
        [
            p.raster("INPUT", "DEM", optional=True),
            p.bands("BAND", "Band"),
            p.vector("ALONG", "Transects", [p.LINES], "--along", optional=True),
            p.table("TABLE", "Or a table", optional=True),
            p.column("X_FIELD", "The table's distances", "TABLE", "--x"),
            p.column("Z_FIELD", "The table's heights", "TABLE", "--z"),
            p.advanced(p.number("SPACING", "Step between heights without distances", "--spacing")),
            p.advanced(p.choice("UNIT", "Unit of the table, for JRC", "--unit", _UNITS, optional=True)),
            p.advanced(p.text("GROUP_BY", "Field that separates profiles, or joins pieces", "--group-by")),
            p.advanced(_SENSOR),
            p.methods("profile"),
            p.scales(),
            p.switch("DETREND", "Remove the linear trend", "--detrend"),
            *_MASKING,
            *_ESTIMATING,
            *_RESULTS,
        ],
    ),
    Command(
        "coastline",
        "Extract and measure a coastline",
        "Traces the shore of the largest water body and its islands, finer than a cell, and gives each line's length "
        "and D.\nThe band combination is infrared-sum (the default), mndwi, ndwi, or arithmetic such as b4+b5+b6. "
        "Without a threshold, Otsu's is used, or for a DEM the level of its sea." + _ABOUT_RESULTS,
        [
            p.raster("INPUT", "Image or DEM", optional=True),
            _PRODUCT,
            _SENSOR,
            p.text("EXPRESSION", "Band combination", "--expression"),
            p.number("THRESHOLD", "Threshold", "--threshold"),
            p.switch("LAKES", "Include lakes", "--lakes"),
            p.switch("NODATA_IS_WATER", "The sea is nodata", "--nodata-is-water"),
            p.advanced(
                p.choice("WATER", "Water's side of the threshold", "--water", ["auto", "low", "high"])
            ),
            p.advanced(p.number("MIN_AREA", "Smallest lake or island, in m²", "--min-area")),
            p.advanced(p.number("JUMP", "Least jump between neighbouring cells", "--jump")),
            p.methods("curve"),
            p.scales(),
            *_MASKING,
            *_RESULTS,
            p.destination("WATER_MASK", "Water mask", "--water-mask", "raster", optional=True),
            p.destination("WATER_POLYGONS", "Water polygons", "--water-polygons", "vector", optional=True),
        ],
        "coastline",
    ),
    Command(
        "contours",
        "Extract and measure contours",
        "Unsmoothed contours, with D for each line and for all lines of a level together (level_dimension)."
        + _ABOUT_RESULTS,
        [
            p.raster("INPUT", "DEM"),
            p.bands("BAND", "Band"),
            p.number("INTERVAL", "Interval", "--interval"),
            p.text("LEVELS", "Or levels, separated by commas", "--levels"),
            p.advanced(_SENSOR),
            p.methods("curve"),
            p.scales(),
            *_MASKING,
            *_RESULTS,
        ],
        "contours",
    ),
    Command(
        "pattern",
        "Pattern dimension of a mask, classes or points",
        "The fractal dimension D by box counting: 0 for scattered points, 1 for a line, 2 for a filled area.\nA raster "
        "of 0 and one other value is a mask, and one of up to 40 values has a pattern for each."
        + _ABOUT_RESULTS,
        [
            p.raster("INPUT", "Mask, classes or band", optional=True),
            p.bands("BAND", "Band"),
            p.vector("POINTS", "Or points", [p.POINTS], layer_flag="--points-layer", optional=True),
            p.number("THRESHOLD", "Present is above", "--threshold"),
            p.text("CLASSES", "Or these classes, separated by commas", "--classes"),
            p.advanced(p.switch("WEIGHTED", "Or take the values as masses", "--weighted")),
            p.switch("EDGE", "Measure the edge alone", "--edge"),
            *_ZONES,
            p.methods("pattern"),
            p.scales(),
            p.switch("DESCRIPTORS", "Add lacunarity and the perimeter-area dimension", "--descriptors"),
            p.advanced(p.switch("WHOLE_PATCHES", "Leave out patches that the frame cuts", "--whole-patches")),
            p.advanced(p.text("MOMENTS", "Add D(q) for these q, such as 0,1,2,3,4", "--moments")),
            *_MASKING,
            p.advanced(_SENSOR),
            _OPTIONS,
            _MEMORY,
            *_RESULTS,
        ],
        "pattern D",
    ),
    Command(
        "map",
        "Roughness map",
        "The fractal dimension D in a moving window. Band 1 is D; the others are its standard error, the amplitude, "
        "R², the strength and azimuth of anisotropy, and the roughness.",
        [
            p.raster("INPUT", "DEM or image", optional=True),
            p.bands("BAND", "Band"),
            _PRODUCT,
            p.text("PRODUCT_BANDS", "The product's band, such as nir", "--bands"),
            p.number("WINDOW", "Window, in cells (odd)", "--window", 33, whole=True),
            p.number("STEP", "Input cells per output cell", "--step", 1, whole=True),
            _DETREND,
            p.choice(
                "METHOD", "Method", "--method", [method["name"] for method in _SURFACES if method["maps"]]
            ),
            p.scales(automatic=False),
            p.text("ROUGHNESS_AT", "Add the roughness at these scales, such as 30,120,480", "--roughness-at"),
            *_ZONES,
            p.advanced(p.number("MIN_VALID", "Least valid share of a window", "--min-valid", 0.5)),
            p.advanced(p.switch("COMPRESS", "Compress the file", "--compress")),
            p.advanced(_SENSOR),
            _OPTIONS,
            _MEMORY,
            *_MASKING,
            p.destination("OUTPUT", "Roughness map", "--output", "raster"),
            _REPORT,
        ],
        "map of D",
    ),
    Command(
        "compare",
        "Compare dimensions",
        "Whether D differs between groups, with a verdict in the log; or a line through D against a field or "
        "another method.\nThe input is a GeoPackage from another geofractal algorithm, or any table with a "
        "'dimension' field.",
        [
            p.table("INPUT", "Results or table", results=True),
            p.column("FIELD", "Compare by field", "INPUT", "--by"),
            p.choice(
                "BY",
                "Or by",
                "--by",
                ["zone", "band", "method", "source", "time"],
                unless=("FIELD", "AGAINST"),
            ),
            p.text("AGAINST", "Or fit a line against this field or method", "--against"),
            p.text("COLUMN", "Compare this in place of D, such as roughness", "--column"),
            p.more_results("MORE", "Further results, compared by source"),
            p.advanced(p.number("BINS", "Cut a numeric field into this many classes", "--bins", whole=True)),
            p.advanced(p.text("WITHIN", "Compare separately for each value of these fields", "--within")),
            p.advanced(p.switch("PAIRED", "Pair rows that measure the same thing", "--unpaired", True)),
            p.destination("OUTPUT", "Tables", "--output", "CSV files (*.csv)"),
            _REPORT,
        ],
        "compared",
    ),
    Command(
        "simulate",
        "Simulate a fractal surface",
        "A random surface with D = 3 − H, for testing a method on known truth. It can take another raster's grid "
        "and gaps.",
        [
            p.number("HURST", "Hurst exponent H, between 0 and 1", "--hurst", 0.5),
            p.number("SIZE", "Side, in cells (256 if not set)", "--size", whole=True),
            p.raster("LIKE", "Or the grid of", "--like", optional=True),
            p.choice("METHOD", "Simulator", "--method", _SIMULATORS),
            p.number("SIGMA", "Standard deviation of neighbours' difference", "--sigma", 1.0),
            p.number("SEED", "Seed", "--seed", whole=True),
            p.advanced(p.number("SPACING", "Size of a cell", "--spacing")),
            p.advanced(p.number("BLUR", "Blur of the sensor, in cells", "--blur")),
            p.advanced(p.switch("CELL_MEANS", "Cells are means, not points", "--cell-means")),
            p.advanced(p.switch("RESAMPLED", "Resample by half a cell", "--resampled")),
            p.advanced(p.number("TILT", "Rise from one column to the next", "--tilt")),
            p.advanced(p.number("NOISE", "Standard deviation of noise", "--noise")),
            p.advanced(p.number("ROUNDING", "Round heights to multiples of", "--rounding")),
            p.advanced(p.switch("IRREGULAR", "Cut away half along a contour", "--irregular")),
            p.advanced(p.switch("CONNECTED", "Keep only the largest piece of that", "--connected")),
            p.advanced(
                p.text("OPTIONS", "Options of the simulator, such as crossover=8", "--option", words=True)
            ),
            p.destination("OUTPUT", "Simulated surface", "--output", "raster"),
        ],
        "simulated surface",
    ),
]
