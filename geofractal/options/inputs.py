"""The options that say what is read."""

from geofractal.options.option import READERS, ZONED, Option, widget

# fmt: off
_PRODUCT_BANDS = widget("PRODUCT_BANDS", "text", label="The product's bands, such as red,nir", advanced=True)
_BANDS = {"metavar": "A,B", "flags": "--bands --band", "python_type": "int, str or list of these"}
_BY_NAME = 'By number from 1, by name such as "B4", or by role such as "nir".'
_USUAL_BANDS = f"{_BY_NAME} By default all that show the ground at the usual resolution."
_IN_PROPERTIES = "the layer's {} (Layer Properties > Source)"

OPTIONS = [
    Option("mosaic", "switch", READERS, "Or in its place tiles, as one surface",
           "Join tiles into one raster, without resampling: several files, a folder, a zip, or a pattern such as "
           '"tiles/N46*.tif".', "plainly",
           in_qgis=(widget("TILES", "tiles", help="Rasters on one grid. They are joined without resampling."),)),
    Option("bands", "text", "surface", "Bands (all if none is chosen)", _USUAL_BANDS, "first", **_BANDS,
           in_qgis=(widget("BANDS", "band", several=True), _PRODUCT_BANDS)),
    Option("bands", "text", "map", "Band", _USUAL_BANDS, "first", **_BANDS,
           in_qgis=(widget("BAND", "band"), _PRODUCT_BANDS)),
    Option("bands", "text", "pattern", "Band", _USUAL_BANDS, "plainly", **_BANDS, in_qgis=(widget("BAND", "band"),)),
    Option("bands", "text", "profile contours", "Band", f"The band of heights, if there are several. {_BY_NAME}",
           "plainly", **_BANDS, in_qgis=(widget("BAND", "band"),)),
    Option("sensor", "choice", "coastline", "Sensor, for a stack with unnamed bands",
           "Gives names and roles to the bands of a stack.", "first", choices="sensors"),
    Option("sensor", "choice", f"{ZONED} profile contours", "Sensor, for a stack with unnamed bands",
           "Gives names and roles to the bands of a stack.", choices="sensors"),
    Option("roles", "text", READERS, "Roles of the bands",
           'The role of each band in order, such as "blue,green,red,nir". "-" passes over a band.',
           metavar="A,B", python_type="str or list of str"),
    Option("stack", "switch", "surface", "", "Take several files as the bands of one raster.",
           in_qgis="a virtual raster of the bands"),
    Option("variable", "text", READERS, "Variable of a netCDF file",
           "The variable of a netCDF file, or of a Dataset, that has several."),

    Option("along", "area", "profile", "Transects", "Sample the DEM along these lines, once per cell.", "first",
           python_type="path, GeoDataFrame or geometry",
           in_qgis=(widget("ALONG", "vector", geometry=["Line"], layer_flag="--layer"),)),
    Option("x", "text", "profile", "The table's distances",
           "The table's column of distances. By default it is found by its name, or measured along x and y.", "plainly",
           metavar="COLUMN", in_qgis=(widget("X_FIELD", "field", parent="TABLE"),)),
    Option("z", "text", "profile", "The table's heights",
           "The table's column of heights, or several. By default it is found by its name.", "plainly",
           metavar="A,B", python_type="str or list of str", in_qgis=(widget("Z_FIELD", "field", parent="TABLE"),)),
    Option("spacing", "number", "profile", "Step between heights without distances",
           "The step between heights that come without distances, in their unit. By default 1."),
    Option("spacing", "number", "map", "",
           "For a plain array: the size of a cell, or the distances between rows and between columns. By default 1.",
           python_type="float or (float, float)", flags="", in_qgis=()),
    Option("unit", "choice", "profile", "Unit of the table's distances",
           "The unit of a table's distances, which the descriptor JRC needs. By default its header's.",
           choices="units"),
    Option("x", "text", "lines pattern", "", "A table's column of x or longitude. By default it is found by its name.",
           metavar="COLUMN", in_qgis=()),
    Option("y", "text", "lines pattern", "", "A table's column of y or latitude. By default it is found by its name.",
           metavar="COLUMN", in_qgis=()),
    Option("outer_rings", "switch", "lines", "Leave out the holes of polygons",
           "Measure only the outer boundary of each polygon.", "plainly"),
    Option("split_jumps", "switch", "lines", "Leave out jumps within a line",
           "Leave out each segment that is far longer than the rest of its line, as where pieces were threaded "
           "together."),

    Option("mask", "area", READERS, "Mask polygons",
           "Use only the cells inside these polygons, or where this raster is not 0.",
           in_qgis=(widget("MASK", "vector", geometry=["Polygon"], layer_flag="--mask-layer"),
                    widget("MASK_RASTER", "raster", label="Mask raster (inside is not 0)"))),
    Option("invert_mask", "switch", READERS, "Use the cells outside the mask", "Use only the cells outside the mask."),
    Option("nodata", "number", READERS, "A value that marks gaps",
           "A stored value that marks gaps, besides any that the file declares.", metavar="V"),
    Option("trim", "whole", READERS, "Widen gaps by this many cells",
           "Widen every gap by this many cells, as for the smeared edge that resampling leaves round nodata.",
           default=0),
    Option("mask_flat", "switch", "surface map profile", "Leave out flattened lakes and sea",
           "Take each patch of one value, at least 5 cells wide, as a gap: the lakes and the sea that a DEM has "
           "flattened."),
    Option("cloud_mask", "switch", READERS, "Mask the clouds of a satellite product",
           "Take the cloud and shadow of a satellite product as gaps.",
           default=True, flags="--cloud-mask/--no-cloud-mask"),
    Option("crs", "text", f"{READERS} lines", "", 'The CRS of inputs that have none, such as "EPSG:4326".',
           python_type="str, int or CRS", in_qgis=_IN_PROPERTIES.format("assigned CRS")),
    Option("override", "switch", READERS, "Replace the file's own nodata or CRS",
           "`crs` and `nodata` replace what the file declares. A `nodata` of NaN then leaves it none."),
    Option("override", "switch", "lines", "Replace the file's own CRS", "`crs` replaces what the file declares.",
           in_qgis=(widget("OVERRIDE", "switch", help="Not needed: a CRS that is assigned in QGIS is always used."),)),

    Option("layer", "text", f"{ZONED} lines profile", "",
           "The layer of a vector file, or the sheet of a workbook, that has several.", in_qgis=()),
    Option("zone_layer", "text", "lines", "", "The layer of a file of zones that has several.", in_qgis=()),
    Option("mask_layer", "text", READERS, "", "The layer of a mask file that has several.", in_qgis=()),
    Option("points_layer", "text", "pattern", "", "The layer or sheet to measure, in a file that has several.",
           in_qgis=()),
    Option("encoding", "text", f"{ZONED} lines profile compare", "",
           "The encoding of text in a table or shapefile, if it is neither UTF-8 nor cp1252.",
           in_qgis=_IN_PROPERTIES.format("encoding")),
    Option("decimal", "choice", "lines profile pattern compare", "",
           "The decimal mark of a table, where its numbers leave that open.", choices=(".", ","), metavar=". | ,",
           in_qgis="the decimal separator with which the table is loaded"),
]
