"""The options that say where results go, and how the work is shared. None changes a result."""

from geofractal.options.option import MEASURERS, TRACERS, ZONED, Option, widget

# fmt: off
_LAYERS = "A .gpkg takes everything, a .csv the estimates, and .geojson, .fgb, .parquet or .shp the features."
_LAYER = (widget("OUTPUT", "vector output", optional=False),)
_RASTER = (widget("OUTPUT", "raster output", optional=False),)
_REPORTERS = f"{MEASURERS} map compare"

OUTPUT = [
    Option("output", "file", "surface pattern", "Fractal dimension", f"{_LAYERS} A .tif takes each zone's D.", "first",
           flags="-o --output", in_qgis=_LAYER),
    Option("output", "file", f"profile {TRACERS}", "Fractal dimension", _LAYERS, "first",
           flags="-o --output", in_qgis=_LAYER),
    Option("output", "file", "map", "Roughness map",
           "A Cloud-Optimised GeoTIFF, which gets QGIS styles beside it. With several `bands`, each gets a file with "
           "its name added.", "first", flags="-o --output", in_qgis=_RASTER),
    Option("output", "file", "compare", "Tables", "All tables, in one .csv.", "first", flags="-o --output",
           in_qgis=(widget("OUTPUT", "file output", filter="CSV files (*.csv)", optional=False),)),
    Option("output", "file", "simulate", "Simulated surface", "A .tif, a .csv, or a line layer such as .gpkg.", "first",
           flags="-o --output", in_qgis=_RASTER),
    Option("report", "file", _REPORTERS, "Report",
           "An HTML page that works offline, with the findings, figures and a methods paragraph.", "first",
           in_qgis=(widget("REPORT", "file output", filter="HTML files (*.html)"),)),
    Option("plot", "file", _REPORTERS, "", "The report's figures alone: .png, .svg or .pdf.", in_qgis=()),
    Option("water_mask", "file", "coastline", "Water mask", "A GeoTIFF with 1 for water and 0 for land.", "plainly",
           in_qgis=(widget("WATER_MASK", "raster output"),)),
    Option("water_polygons", "file", "coastline", "Water polygons", "A layer of the water bodies.", "plainly",
           in_qgis=(widget("WATER_POLYGONS", "vector output"),)),
    Option("compress", "switch", "map", "Compress the file",
           "Make the file about a third smaller, and slower to write."),
    Option("overwrite", "switch", f"{_REPORTERS} simulate validate zip", "",
           "Replace an existing output. An input is never replaced.", in_qgis=()),
]

RUNNING = [
    Option("workers", "whole", f"{MEASURERS} map", "Threads", "Number of threads. By default the cores, up to 8."),
    Option("memory", "number", ZONED, "Memory for tiles, in MB",
           "Budget for the tiles that are in hand at one time, in MB. By default 400.", metavar="MB"),
    Option("client", "text", ZONED, "", "Run the tiles on this Dask cluster.",
           metavar="ADDRESS", python_type="distributed.Client", flags="--scheduler", in_qgis=()),
    Option("resume", "switch", "surface", "", "Go on with a batch that stopped or had failures.", in_qgis=()),
    Option("checkpoint", "file", "surface", "",
           "A folder that keeps each finished raster, so that a second call can skip it. It serves only files on this "
           "machine, and only while they, the zones, the mask and the options are unchanged.", flags="", in_qgis=()),
    Option("tile_size", "whole", ZONED, "",
           "The side of a tile in cells, in place of that from the memory budget. It changes no result.",
           flags="", in_qgis=()),
    Option("progress", "text", f"{MEASURERS} map", "",
           "Called with the number of steps done and their total. Each pass over the data counts anew.",
           python_type="callable", flags="", in_qgis=()),
]
