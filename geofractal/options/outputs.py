"""The options that say where results go, and how the work is shared. None of these options changes a result."""

from geofractal.options.option import MEASURERS, TRACERS, ZONED, Option, widget

# fmt: off
_FORMATS = "A .gpkg file holds all results, a .csv the estimates, and a .geojson, .fgb, .parquet or .shp the features."
_LAYER = (widget("OUTPUT", "vector output", optional=False),)
_RASTER = (widget("OUTPUT", "raster output", optional=False),)
_REPORTERS = f"{MEASURERS} map change compare"

OUTPUT = [
    Option("output", "file", "surface pattern", "Fractal dimension",
           f"{_FORMATS} A .tif holds each zone's D, and then its other measures, such as the roughness.", "first",
           flags="-o --output", in_qgis=_LAYER),
    Option("output", "file", f"profile {TRACERS}", "Fractal dimension", _FORMATS, "first",
           flags="-o --output", in_qgis=_LAYER),
    Option("output", "file", "change", "Change in texture", f"{_FORMATS} A .tif holds each zone's numbers as bands.",
           "first", flags="-o --output", in_qgis=_LAYER),
    Option("output", "file", "map", "Roughness map",
           "A Cloud-Optimised GeoTIFF, with QGIS styles written beside it. If there are several bands or windows, each "
           "gets a file with its name added, unless `one_file` is set.", "first", flags="-o --output", in_qgis=_RASTER),
    Option("output", "file", "compare", "Comparison tables",
           "A .csv file that holds the findings and all other tables.", "first", flags="-o --output",
           in_qgis=(widget("OUTPUT", "file output", filter="CSV files (*.csv)", optional=False),)),
    Option("output", "file", "simulate", "Simulated surface", "A .tif, a .csv, or a line layer such as .gpkg.", "first",
           flags="-o --output", in_qgis=_RASTER),
    Option("output", "file", "plot", "Figure file",
           "A .pdf or .svg, whose text stays text, or a .png. A .pdf has a page for each figure.", "first",
           flags="-o --output",
           in_qgis=(widget("OUTPUT", "file output", filter="PDF (*.pdf);;SVG (*.svg);;PNG (*.png)", optional=False),)),
    Option("report", "file", f"{_REPORTERS} plot", "Report",
           "An HTML page that works offline, with the findings, figures and a methods paragraph.", "first",
           in_qgis=(widget("REPORT", "file output", filter="HTML files (*.html)"),)),
    Option("plot", "file", _REPORTERS, "",
           "Write only the report's figures: as a .pdf with a page for each, or together as one .svg or .png."),
    Option("water_mask", "file", "coastline", "Water mask", "A GeoTIFF with 1 for water and 0 for land.", "plainly",
           in_qgis=(widget("WATER_MASK", "raster output"),)),
    Option("water_polygons", "file", "coastline", "Water polygons", "A layer of the water bodies.", "plainly",
           in_qgis=(widget("WATER_POLYGONS", "vector output"),)),
    Option("one_file", "switch", "map", "Write all bands, windows and measures as one stack",
           "Write one GeoTIFF, ready for a classifier, with band names such as B4_roughness_w33. A time series gets "
           "one for each date.", "first"),
    Option("compress", "switch", "map", "Compress the file",
           "Make the file about a third smaller, and slower to write. The uncompressed file needs room on the disk "
           "too, until the map is finished."),
    Option("overwrite", "switch", f"{_REPORTERS} plot simulate validate zip", "",
           "Replace an existing output. An input is never replaced."),
]

RUNNING = [
    Option("workers", "whole", f"{MEASURERS} map change", "Threads",
           "The number of threads. By default one per core, up to 8."),
    Option("memory", "number", ZONED, "Memory for tiles, in MB",
           "The memory budget for the tiles that are processed at one time, in MB. By default 400.", metavar="MB"),
    Option("client", "text", ZONED, "", "Process the tiles on this Dask cluster.",
           metavar="ADDRESS", python_type="distributed.Client", flags="--scheduler"),
    Option("resume", "switch", "surface", "", "Continue a batch that stopped or had failures."),
    Option("checkpoint", "file", "surface", "",
           "A folder that keeps the result of each finished raster, so that a second call can skip that raster. This "
           "applies only to files on this machine, and only while the files, zones, mask and options are unchanged.",
           flags=""),
    Option("tile_size", "whole", ZONED, "",
           "The side of a tile in cells. By default derived from the memory budget. Results do not depend on it.",
           flags=""),
    Option("progress", "text", f"{MEASURERS} map change", "",
           "A function to call with the number of steps done and their total. Each pass over the data counts anew.",
           python_type="callable", flags=""),
]
