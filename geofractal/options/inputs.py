"""The options that say what is read."""

from geofractal.options.option import READERS, READERS_OF_ONE, ZONED, Option, widget

# fmt: off
_PRODUCT_BANDS = widget("PRODUCT_BANDS", "text", label="Bands of a satellite product, such as red,nir", advanced=True)
_BANDS = {"metavar": "A,B", "flags": "--bands --band", "python_type": "int, str or list of these"}
_BY_NAME = 'Give a band by its number from 1, a name such as "B4", or a role such as "nir".'
_USUAL_BANDS = f"The bands to measure. {_BY_NAME} By default all that show the ground at the usual resolution."
_IN_PROPERTIES = "the layer's {} (Layer Properties > Source)"

OPTIONS = [
    Option("mosaic", "switch", READERS_OF_ONE, "Tiles to join into one raster",
           "Join tiles into one raster, without resampling: several files, a folder, a zip, or a pattern such as "
           '"tiles/N46*.tif".', "plainly",
           in_qgis=(widget("TILES", "tiles", help="Rasters on one grid, joined without resampling and used instead "
                           "of the main raster."),)),
    Option("mosaic", "switch", "change", "",
           'Join the tiles of each date into one raster, without resampling. Give each date as a folder, a zip, or a '
           'pattern in quotes such as "2020/N46*.tif".', "plainly", in_qgis="a virtual raster of each date's tiles"),
    Option("dates", "texts", "surface pattern map coastline", "Dates of the series, or auto",
           'Take the rasters as a time series. Give a date for each raster in order, such as "2002-07-20,2002-11-25" '
           'or "2000,2012", or give "auto" to read the dates from metadata, tags or file names. The bands of a single '
           "file may be its dates.", "plainly",
           metavar="auto|A,B", python_type='"auto" or list of dates',
           in_qgis=(widget("SERIES", "series", label="Rasters of a time series, instead of one raster",
                           help="A raster for each date. The bands that are chosen apply to every date."),
                    widget("SERIES_PRODUCTS", "series", label="Satellite products of a time series", products=True,
                           help="The metadata file or archive of each date's product.", advanced=True),
                    widget("DATES", "dates"))),
    Option("bands", "text", "surface change", "Bands (all if none is chosen)", _USUAL_BANDS, "first", **_BANDS,
           in_qgis=(widget("BANDS", "band", several=True), _PRODUCT_BANDS)),
    Option("bands", "text", "map", "Band", _USUAL_BANDS, "first", **_BANDS,
           in_qgis=(widget("BAND", "band"), _PRODUCT_BANDS)),
    Option("bands", "text", "pattern", "Band", _USUAL_BANDS, "plainly", **_BANDS, in_qgis=(widget("BAND", "band"),)),
    Option("bands", "text", "profile contours", "Band", f"The band of heights, if there are several. {_BY_NAME}",
           "plainly", **_BANDS, in_qgis=(widget("BAND", "band"),)),
    Option("expression", "text", "surface map", "Index or band arithmetic, instead of bands",
           'Measure an index instead of the bands: "ndvi", "ndwi", "mndwi", "infrared-sum", or arithmetic such as '
           '"nir/red" or "b4-b3". The bands of a satellite product enter as reflectance.', "plainly", metavar="EXPR"),
    Option("sensor", "choice", "coastline", "Sensor, for a stack with unnamed bands",
           "The sensor, which gives names and roles to the bands of a stack.", "first", choices="sensors"),
    Option("sensor", "choice", f"{ZONED} profile contours", "Sensor, for a stack with unnamed bands",
           "The sensor, which gives names and roles to the bands of a stack.", choices="sensors"),
    Option("roles", "text", READERS, "Roles of the bands",
           'The role of each band in order, such as "blue,green,red,nir". Write "-" to skip a band.',
           metavar="A,B", python_type="str or list of str"),
    Option("stack", "switch", "surface", "", "Take several files as the bands of one raster.",
           in_qgis="a virtual raster of the bands"),
    Option("variable", "text", READERS, "Variable of a netCDF file",
           "The variable to read, if a netCDF file or a Dataset has several."),

    Option("along", "area", "profile", "Transects", "Sample the DEM along these lines, once per cell.", "first",
           python_type="path, GeoDataFrame or geometry",
           in_qgis=(widget("ALONG", "vector", geometry=["Line"], layer_flag="--layer"),)),
    Option("x", "text", "profile", "Column of distances",
           "The table's column of distances. By default the column is recognised by its name, or else distances are "
           "measured along x and y.", "plainly",
           metavar="COLUMN", in_qgis=(widget("X_FIELD", "field", parent="TABLE"),)),
    Option("z", "text", "profile", "Column of heights",
           "The table's column of heights, or several. By default recognised by name.", "plainly",
           metavar="A,B", python_type="str or list of str", in_qgis=(widget("Z_FIELD", "field", parent="TABLE"),)),
    Option("spacing", "number", "profile", "Spacing of heights that have no distances",
           "The spacing of heights that come without distances, in the unit of the heights. By default 1."),
    Option("spacing", "number", "map", "Cell size for a vector layer, in metres",
           "The size of the cells in which a vector layer is drawn, in metres. By default it follows from the detail "
           "of the layer. In Python it is also the cell size of a plain array, which is 1 by default.",
           metavar="METRES", python_type="float, or (between rows, between columns) for an array"),
    Option("unit", "choice", "profile", "Unit of the table's distances",
           "The unit of a table's distances, which the descriptor JRC needs. By default read from the header.",
           choices="units"),
    Option("x", "text", "lines pattern", "", "A table's column of x or longitude. By default recognised by name.",
           metavar="COLUMN"),
    Option("y", "text", "lines pattern", "", "A table's column of y or latitude. By default recognised by name.",
           metavar="COLUMN"),
    Option("outer_rings", "switch", "lines", "Leave out the holes of polygons",
           "Measure only the outer boundary of each polygon.", "plainly"),
    Option("split_jumps", "switch", "lines", "Leave out jumps within a line",
           "Leave out each segment that is far longer than the other segments of its line, as where separate lines "
           "were joined into one."),

    Option("extent", "text", f"{READERS} lines", "Limit to this extent",
           "Use only the part of the input within this rectangle: west, south, east and north, followed by their CRS "
           "unless that is the input's. Cells count if their centres lie inside, and nothing is resampled. Lines are "
           "cut at the edge, and the edge itself is not measured.", "plainly",
           metavar="W,S,E,N[,CRS]", python_type="tuple or str",
           in_qgis=(widget("EXTENT", "extent", help="Use only the part of the input within the map canvas, a layer's "
                           "extent or a rectangle that you draw, in any CRS. Nothing is resampled. Lines are cut at "
                           "the edge, and the edge itself is not measured."),)),
    Option("mask", "area", READERS, "Mask polygons",
           "Use only the cells inside these polygons, or where this raster is not 0.",
           in_qgis=(widget("MASK", "vector", geometry=["Polygon"], layer_flag="--mask-layer"),
                    widget("MASK_RASTER", "raster", label="Mask raster (0 is outside)"))),
    Option("invert_mask", "switch", READERS, "Use the cells outside the mask", "Use only the cells outside the mask."),
    Option("nodata", "number", READERS, "Nodata value",
           "A stored value that marks gaps, in addition to any nodata value that the file declares.", metavar="V"),
    Option("trim", "whole", READERS, "Widen gaps by this many cells",
           "Widen every gap by this many cells, for example to drop the smeared edge that resampling leaves at nodata.",
           default=0),
    Option("mask_flat", "switch", "surface map profile change", "Leave out flattened lakes and sea",
           "Treat each patch of one value that is at least 5 cells wide as a gap. This leaves out the flattened lakes "
           "and sea of a DEM."),
    Option("cloud_mask", "switch", READERS, "Mask the clouds of a satellite product",
           "Treat the clouds and cloud shadows of a satellite product as gaps.",
           default=True, flags="--cloud-mask/--no-cloud-mask"),
    Option("crs", "text", f"{READERS} lines", "", 'The CRS of inputs that have none, such as "EPSG:4326".',
           python_type="str, int or CRS", in_qgis=_IN_PROPERTIES.format("assigned CRS")),
    Option("override", "switch", READERS, "Replace the file's own nodata or CRS",
           "Let `crs` and `nodata` replace what the file declares. A `nodata` of NaN then means no nodata value."),
    Option("override", "switch", "lines", "Replace the file's own CRS", "Let `crs` replace the file's own CRS.",
           in_qgis=(widget("OVERRIDE", "switch", help="Not needed: a CRS that is assigned in QGIS is always used."),)),

    Option("layer", "text", f"{ZONED} lines profile", "",
           "The layer or sheet to read, if a vector file or a workbook has several."),
    Option("zone_layer", "text", "lines", "", "The layer to read, if the file of zones has several."),
    Option("mask_layer", "text", READERS, "", "The layer to read, if the mask file has several."),
    Option("stable_layer", "text", "change", "", "The layer to read, if the file of stable ground has several."),
    Option("points_layer", "text", "pattern map", "", "The layer or sheet to measure, if the file has several."),
    Option("encoding", "text", f"{ZONED} lines profile compare", "",
           "The encoding of text in a table or shapefile, if it is neither UTF-8 nor cp1252.",
           in_qgis=_IN_PROPERTIES.format("encoding")),
    Option("decimal", "choice", "lines profile pattern compare", "",
           "The decimal mark of a table, if the numbers are ambiguous.", choices=(".", ","), metavar=". | ,",
           in_qgis="the decimal separator with which the table is loaded"),
]
