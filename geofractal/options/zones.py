"""The options that say what gets a D of its own, and what is compared with what."""

from geofractal.options.option import ZONED, Option, widget

# fmt: off
_SHAPES = ["Polygon", "Line", "Point"]
_ZONES = (
    widget("ZONES", "vector", geometry=_SHAPES, layer_flag="--layer"),
    widget("ZONE_RASTER", "raster", label="Or a raster of classes"),
)

ZONES = [
    Option("zones", "area", "surface pattern", "Zones",
           "Polygons in any CRS, or a raster of classes. By default the whole raster is one zone.", "first",
           in_qgis=_ZONES),
    Option("zones", "area", "map", "Zones",
           "Polygons in any CRS, or a raster of classes. A window then uses only the cells of its centre's zone.",
           "plainly", in_qgis=_ZONES),
    Option("zones", "area", "lines", "Zones", "Polygons in any CRS. All the lines in each are measured as one set.",
           "plainly", python_type="path, GeoDataFrame or geometry",
           in_qgis=(widget("ZONES", "vector", geometry=_SHAPES, layer_flag="--zone-layer"),)),
    Option("zone_field", "text", f"{ZONED} lines", "Pool zones by",
           "The field that names the zones. Polygons with the same value are pooled. For a raster of classes, a "
           "column of its attribute table.", "first",
           metavar="FIELD", in_qgis=(widget("ZONE_FIELD", "field", parent="ZONES"),)),
    Option("buffer", "number", f"{ZONED} lines", "Grow the zones by this many metres",
           "Grow each zone by this many metres on the ground, or below 0 shrink it. Shrinking by a cell or two leaves "
           "out the mixed cells at the borders of classes. Points and lines become plots and corridors.", "plainly",
           metavar="METRES"),
    Option("grid", "number", "surface pattern lines", "Squares of this many metres",
           "Measure each square of this many metres on the ground; on a raster, to the nearest cell. With `zones`, "
           "each zone in each square.", "first", metavar="METRES"),
]

GROUPS = [
    Option("group_by", "text", "lines", "Measure as one set by",
           "Measure all features with the same value of this field as one set, joined where they meet end to end. "
           '"z" is the height of 3-D lines, such as the contours of a DXF file.', "first",
           metavar="FIELD", in_qgis=(widget("GROUP_BY", "field", parent="INPUT"),)),
    Option("group_by", "text", "profile", "Field that separates profiles, or joins pieces",
           "The column that separates a table's profiles, or the field that joins the pieces of a transect.",
           metavar="FIELD"),
    Option("whole", "switch", "lines", "Measure the whole layer as one set",
           "Measure the whole layer as one set, such as a coast that comes in pieces.", "first"),
    Option("segment", "number", "lines", "Cut into pieces of this many metres",
           "Cut each line into pieces of this many metres, all fitted over one range.", "plainly", metavar="LENGTH"),

    Option("by", "text", "compare", "Compare by field",
           'What forms the groups: "zone", "band", "method", "time", or any column or field. By default the first of '
           "time, source, zone, line, band and method that varies.", "first", metavar="FIELD",
           in_qgis=(widget("FIELD", "field", parent="INPUT", help="Any field of the input that forms groups."),
                    widget("BY", "choice", label="Or by", choices=["zone", "band", "method", "source", "time"],
                           default="zone", unless=["FIELD", "AGAINST"], help="The groups, if no field is given."))),
    Option("column", "text", "compare", "Compare this in place of D",
           'What to compare in place of D, such as "roughness", "crossover" or "upper_limit".', "first",
           default="dimension", metavar="NAME"),
    Option("against", "text", "compare", "Or fit a line against this field or method",
           "In place of `by`: a numeric field to regress D on, or the name of a method to regress the others on.",
           "plainly", metavar="FIELD | METHOD"),
    Option("within", "texts", "compare", "Compare separately for each value of these fields",
           "Compare separately for each value of these. By default each method, and each band unless bands or methods "
           "form the groups."),
    Option("paired", "switch", "compare", "Pair rows that measure the same thing",
           "Pair the groups over the blocks that they share, or else over the zones, bands or methods that they "
           "share. Unpaired groups get Welch's t, and single estimates a z-test from their intervals.",
           default=True, flags="--paired/--unpaired"),
    Option("bins", "whole", "compare", "Cut a numeric field into this many classes",
           "Cut a numeric field into this many classes of equal size. One with over 40 values is cut into five."),
]
