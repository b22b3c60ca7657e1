"""The options that say which areas or lines get a D of their own, and which groups are compared."""

from geofractal.options.option import ZONED, Option, widget

# fmt: off
_GEOMETRIES = ["Polygon", "Line", "Point"]
_ZONES = (
    widget("ZONES", "vector", geometry=_GEOMETRIES, layer_flag="--layer"),
    widget("ZONE_RASTER", "raster", label="Raster of classes, instead of a layer of zones"),
)

ZONES = [
    Option("zones", "area", "surface pattern", "Zones",
           "Polygons in any CRS, or a raster of classes. By default the whole raster is one zone. Classes that were "
           "derived from the measured raster's own values differ in texture even on uniform ground.", "first",
           in_qgis=_ZONES),
    Option("zones", "area", "change", "Zones",
           "Polygons in any CRS, or a raster of classes. Each zone is tested for change. Give `stable` too if there "
           "are fewer than 20 zones, or if many of them may have changed.", "first", in_qgis=_ZONES),
    Option("zones", "area", "map", "Zones",
           "Polygons in any CRS, or a raster of classes. A window then uses only the cells of its centre's zone. "
           "Such a map shows the borders of the zones, so it would leak their labels to a classifier.",
           "plainly", in_qgis=_ZONES),
    Option("zones", "area", "lines", "Zones", "Polygons in any CRS. The lines in each zone are measured as one set.",
           "plainly", python_type="path, GeoDataFrame or geometry",
           in_qgis=(widget("ZONES", "vector", geometry=_GEOMETRIES, layer_flag="--zone-layer"),)),
    Option("zone_field", "text", f"{ZONED} lines", "Field that names and pools the zones",
           "The field that names the zones. Polygons with the same value are pooled. For a raster of classes, a "
           "column of its attribute table.", "first",
           metavar="FIELD", in_qgis=(widget("ZONE_FIELD", "field", parent="ZONES"),)),
    Option("zone_names", "text", "surface pattern change", "Names of the classes",
           'The names of the classes in a raster of zones, such as "1=built-up, 5=forest, 6=water". They take the '
           "place of any names in the raster's attribute table.", "plainly", metavar="VALUE=NAME,...",
           python_type="dict or str"),
    Option("buffer", "number", f"{ZONED} lines", "Grow the zones by this many metres",
           "Grow each zone by this many metres on the ground. A negative value shrinks the zones: a cell or two leaves "
           "out the mixed cells at the borders of classes. Points and lines grow into plots and corridors.", "plainly",
           metavar="METRES"),
    Option("grid", "number", "surface pattern lines", "Side of grid squares, in metres",
           "Measure each square of a grid with this side, in metres on the ground. On a raster, the side is rounded to "
           "whole cells. With `zones`, measure each zone's share of each square.", "first", metavar="METRES"),
    Option("grid", "number", "change", "Side of grid squares, in metres",
           "Test each square of a grid with this side, in metres on the ground. With `zones`, test the part of "
           "each zone in each square. By default the squares are 32 cells wide, unless there are zones.", "first",
           metavar="METRES"),
    Option("stable", "area", "change", "Stable ground, which has not changed",
           "Ground that is known not to have changed: polygons, or a raster that is not 0 on such ground. The "
           "difference between the sensors is then estimated there, and not from the zones. It may lie outside the "
           "zones, and must cover 20 or more squares of 32 by 32 cells.", "first",
           in_qgis=(widget("STABLE", "vector", geometry=["Polygon"], layer_flag="--stable-layer"),
                    widget("STABLE_RASTER", "raster", label="Stable ground as a raster (0 is elsewhere)",
                           advanced=True))),
]

GROUPS = [
    Option("group_by", "text", "lines", "Field that groups lines into sets",
           "Measure all features with the same value of this field as one set, joined where they meet end to end. "
           '"z" is the height of 3-D lines, such as the contours of a DXF file.', "first",
           metavar="FIELD", in_qgis=(widget("GROUP_BY", "field", parent="INPUT"),)),
    Option("group_by", "text", "profile", "Field that separates profiles, or joins parts of a transect",
           "The column that separates a table's profiles, or the field that joins the parts of a transect.",
           metavar="FIELD"),
    Option("whole", "switch", "lines", "Measure the whole layer as one set",
           "Measure the whole layer as one set, such as a coast that is stored as many features.", "first"),
    Option("segment", "number", "lines", "Cut lines into segments of this many metres",
           "Cut each line into segments of this many metres, all fitted over one range of scales.", "plainly",
           metavar="LENGTH"),

    Option("by", "text", "compare", "Compare by field",
           'What forms the groups: "zone", "band", "method", "time", or any column or field. By default the first of '
           "time, source, zone, line, band and method that varies.", "first", metavar="FIELD",
           in_qgis=(widget("FIELD", "field", parent="INPUT", help="Any field of the input that forms groups."),
                    widget("BY", "groups", label="Compare by, if no field is chosen",
                           choices=["zone", "band", "method", "source", "time"], unless=["FIELD", "AGAINST"],
                           help="What forms the groups, if no field is chosen. By default, further results are "
                           "compared by source. One result is compared by zone, or else by whatever varies."))),
    Option("column", "text", "compare", "Column to compare instead of D",
           'The column to compare instead of D, such as "roughness", "crossover" or "upper_limit".', "first",
           default="dimension", metavar="NAME", in_qgis=(widget("COLUMN", "names", lists=["measures", "numbers"]),)),
    Option("against", "text", "compare", "Field, date or method to regress on",
           "Fit a regression line instead of comparing groups. Give a numeric field to regress D on, a field of "
           'dates such as "time" for the trend per year, or a method to regress the other methods on.',
           "plainly", metavar="FIELD | METHOD",
           in_qgis=(widget("AGAINST", "names", lists=["numbers", "method", "measures", "groups"]),)),
    Option("within", "texts", "compare", "Fields to compare within",
           "Compare separately for each value of these fields. By default for each method, and for each band unless "
           "bands or methods form the groups. A trend through time is also fitted for each zone, if they are few.",
           in_qgis=(widget("WITHIN", "names", lists=["groups"], several=True),)),
    Option("paired", "switch", "compare", "Pair rows that measure the same thing",
           "Pair the groups over the blocks of ground that they share, or else over shared zones, bands or methods. "
           "Unpaired groups get Welch's t-test, which allows for neighbouring zones being alike, and single estimates "
           "get a z-test from their intervals.",
           default=True, flags="--paired/--unpaired"),
    Option("zones_are", "choice", "compare", "Test the zones as types or as areas",
           '"types" tests whether the kinds of ground differ wherever they occur. "areas" tests only whether these '
           "particular areas differ, which they nearly always do. By default, classes and groups of several polygons "
           "are types, and single polygons are areas. The output says which was chosen.", "plainly",
           choices=("types", "areas")),
    Option("bins", "whole", "compare", "Cut a numeric field into this many classes",
           "Cut a numeric field into this many classes of equal size. By default a field with over 40 values is cut "
           "into five."),
]
