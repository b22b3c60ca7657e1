"""The kinds of parameter. Each class says how its kind appears in QGIS, and what it adds to the command line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import QgsProcessingParameterDefinition as Definition

from . import raster_layers, vector_layers
from .call import Call, is_empty
from .enums import ADVANCED, DOUBLE, FILES, INTEGER, RASTERS, source_type
from .process import Failure
from .result_names import ResultNames


class Parameter:
    """A parameter of an algorithm. The attributes come from the parameter's entry in ``catalogue.json``."""

    id: str
    kind: str
    label: str
    help: str
    flag: str | None
    """The command line's flag, or None for a positional argument."""
    optional: bool
    advanced = False
    several = False
    default: Any = None
    unless: Sequence[str] = ()
    """The ids of the parameters that replace this parameter when they are set."""
    date = 0
    """1 or 2 for the input of the first or the second date of a change, and otherwise 0."""

    def __init__(self, entry: dict[str, Any]) -> None:
        vars(self).update(entry)

    def definitions(self) -> list[Definition]:
        """Return the QGIS definitions that show this parameter in a dialog."""
        definitions = self._define()
        for definition in definitions:
            definition.setHelp(definition.help() or self.help)
            if self.advanced:
                definition.setFlags(definition.flags() | ADVANCED)
        return definitions

    def apply(self, call: Call) -> None:
        """Add the parameter's value to the command line, unless the value is empty or another parameter replaces it."""
        if call.has(self.id) and not any(map(call.has, self.unless)):
            self._add_to(call)

    def _define(self) -> list[Definition]:
        raise NotImplementedError

    def _add_to(self, call: Call) -> None:
        call.add(self.flag, call.get("String", self.id), self.label)

    def _add_path(self, call: Call, path: object) -> None:
        if self.date:
            call.add_date(self.date, path)
        else:
            call.add(self.flag, path, self.label)


class Text(Parameter):
    """A line of text, passed on as typed."""

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterString(self.id, self.label, optional=True)]


class Names(Text):
    """A name from the chosen results, or several with commas between them. A dialog offers the names as a list."""

    lists: list[str]
    """The kinds of name that are offered: see ``ResultNames.listed``."""

    def _define(self) -> list[Definition]:
        (definition,) = super()._define()
        # The class is given by its name, so that QGIS's widgets are imported only for a dialog.
        wrapper = {
            "class": f"{__package__}.name_lists.NameList",
            "lists": self.lists,
            "several": self.several,
        }
        definition.setMetadata({"widget_wrapper": wrapper})
        return [definition]


class Pairs(Text):
    """Options of the form NAME=VALUE, separated by spaces."""

    def _add_to(self, call: Call) -> None:
        call.options += [f"{self.flag}={word}" for word in call.get("String", self.id).split()]


class Switch(Parameter):
    """A check box, which adds its flag only if the value differs from the default."""

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterBoolean(self.id, self.label, self.default)]

    def _add_to(self, call: Call) -> None:
        if call.get("Boolean", self.id) != self.default:
            call.options.append(str(self.flag))


class Number(Parameter):
    """A number, which is an integer if ``kind`` is "whole"."""

    def _define(self) -> list[Definition]:
        default = self.default if self.default and self.default != "auto" else None
        kind = INTEGER if self.kind == "whole" else DOUBLE
        return [core.QgsProcessingParameterNumber(self.id, self.label, kind, default, default is None)]

    def _add_to(self, call: Call) -> None:
        call.add(self.flag, call.get("Int" if self.kind == "whole" else "Double", self.id))


class Choice(Parameter):
    """A choice of one item from a list, or of several items."""

    choices: list[str]

    def _define(self) -> list[Definition]:
        default = [0] if self.several else self.default and self.choices.index(self.default)
        return [
            core.QgsProcessingParameterEnum(
                self.id, self.label, self.choices, self.several, default, default is None
            )
        ]

    def _add_to(self, call: Call) -> None:
        chosen = call.get("Enums", self.id) if self.several else [call.get("Enum", self.id)]
        call.add(self.flag, ",".join(self.choices[index] for index in chosen))


class Groups(Choice):
    """The choice of what forms the groups of a comparison. If it is left empty, the inputs decide."""

    def apply(self, call: Call) -> None:
        if any(map(call.has, [self.id, *self.unless])):
            super().apply(call)
        elif call.has("MORE"):
            call.add(self.flag, "source")
        elif (layer := vector_layers.layer_in(call, "INPUT")) is not None and len(
            ResultNames(layer).values("zone")
        ) > 1:
            call.add(self.flag, "zone")


class Extent(Parameter):
    """A rectangle in any CRS, which QGIS takes from the map canvas, a layer or a drawing."""

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterExtent(self.id, self.label, optional=True)]

    def _add_to(self, call: Call) -> None:
        box = call.get("Extent", self.id)
        items = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
        items += _stated_crs(call, self.id, "ExtentCrs", type(call.values[self.id]) is core.QgsRectangle)
        call.add(self.flag, ",".join(map(str, items)))


class Point(Parameter):
    """A point in any CRS, which QGIS takes from a click on the map."""

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterPoint(self.id, self.label, optional=True)]

    def _add_to(self, call: Call) -> None:
        point = call.get("Point", self.id)
        is_bare = type(call.values[self.id]) is core.QgsPointXY
        crs = _stated_crs(call, self.id, "PointCrs", is_bare)
        call.add(self.flag, ",".join(map(str, [point.x(), point.y(), *crs])), self.label)


def _stated_crs(call: Call, id: str, kind: str, is_bare: bool) -> list[str]:
    """Return the CRS of a parameter's coordinates as a list of one text, or an empty list if none was stated."""
    crs = call.get(kind, id)
    # For bare numbers QGIS reports the project's CRS, although its own algorithms take them in the input's.
    is_bare = is_bare or bool(re.fullmatch(r"([-+.\deE\s]+,)+[-+.\deE\s]+(\[\s*\])?", call.get("String", id)))
    if is_bare or not crs.isValid():
        return []
    return [crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt()]


class Scales(Parameter):
    """The two ends of the range of scales, and perhaps a check box that asks for the range "auto" instead."""

    ends: dict[str, str]
    """The words that open the label of each end, keyed by the end's id."""
    automatic = ""
    """The words that open the label of the check box. If they are empty, there is no check box."""

    def _define(self) -> list[Definition]:
        definitions = [
            core.QgsProcessingParameterNumber(name, f"{label}, in metres", DOUBLE, None, True, 0)
            for name, label in self.ends.items()
        ]
        if self.automatic:
            label = f"{self.automatic} as the range"
            definitions.append(core.QgsProcessingParameterBoolean("AUTO_SCALES", label, False))
        return definitions

    def apply(self, call: Call) -> None:
        ends = [str(call.get("Double", name)) if call.has(name) else "-" for name in self.ends]
        is_given = ends != ["-", "-"]
        auto = self.automatic and call.get("Boolean", "AUTO_SCALES")
        if is_given and auto:
            raise Failure(
                "Give an end of the range of scales, or use the longest straight stretch, but not both."
            )
        if is_given or auto:
            call.options += ["--scales", *(ends if is_given else ["auto"])]


class Field(Parameter):
    """A field of the layer that is chosen in the parameter ``parent``."""

    parent: str

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterField(self.id, self.label, None, self.parent, optional=True)]


class Band(Parameter):
    """One or several bands of the main raster."""

    unless = ("PRODUCT", "TABLE", "POINTS", "SERIES_PRODUCTS", "AFTER_PRODUCT")

    def _define(self) -> list[Definition]:
        default = None if self.several else 1
        return [core.QgsProcessingParameterBand(self.id, self.label, default, "INPUT", True, self.several)]

    def _add_to(self, call: Call) -> None:
        series = call.get("LayerList", "SERIES") if call.has("SERIES") else []
        layer = series[0] if series else call.get("RasterLayer", "INPUT")
        # Pass no band for a single-band file: a lone Landsat band has the sensor's band number, not 1.
        if layer is not None and layer.bandCount() > 1:
            chosen = call.get("Ints", self.id) if self.several else [call.get("Int", self.id)]
            call.add(self.flag, ",".join(map(str, chosen)), self.label)


class _ReplaceableRaster(core.QgsProcessingParameterRasterLayer):
    """A raster input that may be empty, because another input can replace it.

    The input is not marked as optional, so that the dialog starts with the active layer chosen.
    """

    def checkValueIsAcceptable(self, value: object, context: object = None) -> bool:
        return is_empty(value) or super().checkValueIsAcceptable(value, context)

    def clone(self) -> _ReplaceableRaster:
        return _ReplaceableRaster(self)


class Raster(Parameter):
    """A raster layer, which must be a file that GDAL reads."""

    def _define(self) -> list[Definition]:
        define = _ReplaceableRaster if self.unless else core.QgsProcessingParameterRasterLayer
        return [define(self.id, self.label, optional=self.optional)]

    def apply(self, call: Call) -> None:
        if self.unless and not any(map(call.has, [self.id, *self.unless])):
            raise Failure(f"Choose ‘{self.label}’, or another input instead.")
        if call.has(self.id) and any(map(call.has, self.unless)):
            call.feedback.pushInfo(f"‘{self.label}’ is not used, since another input was chosen instead.")
        super().apply(call)

    def _add_to(self, call: Call) -> None:
        layer = call.get("RasterLayer", self.id)
        if layer is None or layer.providerType() != "gdal":
            raise Failure(f"‘{self.label}’ must be a raster file. Export a web layer to GeoTIFF first.")
        call.subject = call.subject or layer.name()
        # A flag for the layer's CRS or nodata would apply to both dates.
        self._add_path(call, raster_layers.as_shown(call, layer, is_main=self.flag is None and not self.date))


class Tiles(Parameter):
    """Several raster layers, which are joined into a mosaic that replaces the main raster."""

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterMultipleLayers(self.id, self.label, RASTERS, optional=True)]

    def _add_to(self, call: Call) -> None:
        layers = call.get("LayerList", self.id)
        if not layers or any(layer.providerType() != "gdal" for layer in layers):
            raise Failure("Tiles must be raster files.")
        first, *others = (raster_layers.as_shown(call, layer, is_main=False) for layer in layers)
        call.add(None, first, self.label)
        call.positional += others
        call.options.append(str(self.flag))
        call.subject = call.subject or "mosaic"


class Series(Parameter):
    """The raster layers of a time series, or with ``products`` its products. They replace the main raster."""

    products = False

    def _define(self) -> list[Definition]:
        kind = FILES if self.products else RASTERS
        return [core.QgsProcessingParameterMultipleLayers(self.id, self.label, kind, optional=True)]

    def _add_to(self, call: Call) -> None:
        if self.products:
            paths = call.get("FileList", self.id)
        else:
            layers = call.get("LayerList", self.id)
            if not layers or any(layer.providerType() != "gdal" for layer in layers):
                raise Failure("The rasters of a time series must be files.")
            paths = [raster_layers.as_shown(call, layer, is_main=False) for layer in layers]
        call.add(None, paths[0], self.label)
        call.positional += paths[1:]
        call.subject = "series"


class Dates(Parameter):
    """The dates of a time series. If a series is chosen and this is left empty, the dates are read from its files."""

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterString(self.id, self.label, optional=True)]

    def apply(self, call: Call) -> None:
        if call.has(self.id):
            self._add_to(call)
        elif call.has("SERIES") or call.has("SERIES_PRODUCTS"):
            call.add(self.flag, "auto")


class Product(Parameter):
    """The metadata file or archive of a satellite product, which replaces the main raster."""

    def _define(self) -> list[Definition]:
        kinds = "Products (*MTL.txt *MTL.json *MTL.xml MTD_MSI*.xml *.tar *.tar.gz *.zip);;All files (*.*)"
        return [core.QgsProcessingParameterFile(self.id, self.label, optional=True, fileFilter=kinds)]

    def _add_to(self, call: Call) -> None:
        path = Path(call.get("File", self.id))
        self._add_path(call, path)
        call.subject = call.subject or (
            path.parent.stem if path.name.startswith("MTD_") else path.name.split(".")[0].removesuffix("_MTL")
        )


class MoreResults(Parameter):
    """Further layers of results, which follow the main input of a comparison."""

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterMultipleLayers(self.id, self.label, source_type(), optional=True)]

    def _add_to(self, call: Call) -> None:
        for layer in call.get("LayerList", self.id):
            call.positional.append(vector_layers.ShownLayer(call, layer, layer, True).as_results())


class Vector(Parameter):
    """A vector layer. ``layer_flag`` is the flag that names the layer within its file."""

    geometry: Sequence[str] = ("",)
    layer_flag: str

    def _define(self) -> list[Definition]:
        types = [source_type(geometry) for geometry in self.geometry]
        return [core.QgsProcessingParameterFeatureSource(self.id, self.label, types, optional=self.optional)]

    def _add_to(self, call: Call) -> None:
        path, layer_name = vector_layers.ShownLayer.of(call, self.id).as_layer()
        call.add(self.flag, path, self.label)
        if layer_name:
            call.add(self.layer_flag, layer_name)


class Table(Vector):
    """A table, or a vector layer, as the main input."""

    results = False
    """Whether a layer of one of geofractal's GeoPackages stands for the whole file."""
    needs_whole_results = False
    """Whether any other layer is refused."""

    def _add_to(self, call: Call) -> None:
        """Add the input as results, as a plain table or as a layer. Refuse an export if whole results are needed."""
        shown = vector_layers.ShownLayer.of(call, self.id)
        if self.needs_whole_results and not vector_layers.path_of_whole_results(shown.layer):
            raise Failure(
                f"{shown.source.sourceName()} lacks the curves and the record of its run, which a figure needs. An "
                "export or a copy of a layer leaves these behind. Choose a layer of the GeoPackage that the analysis "
                "wrote: its filter and selection are used. If the output had another format, run the analysis again "
                "with a .gpkg output."
            )
        if self.results or core.QgsWkbTypes.displayString(shown.source.wkbType()) == "NoGeometry":
            call.add(None, shown.as_results() if self.results else shown.as_table(), self.label)
        else:
            super()._add_to(call)


class Output(Parameter):
    """An output file. With a file ``filter`` it is a plain file, and otherwise a layer that QGIS can load."""

    filter = ""

    def _define(self) -> list[Definition]:
        """Return a destination for a plain file, a vector layer or a raster layer."""
        if self.filter:
            return [
                core.QgsProcessingParameterFileDestination(
                    self.id, self.label, self.filter, None, self.optional
                )
            ]
        is_vector = self.kind == "vector output"
        define = (
            core.QgsProcessingParameterVectorDestination
            if is_vector
            else core.QgsProcessingParameterRasterDestination
        )
        return [define(self.id, self.label, optional=self.optional, createByDefault=not self.optional)]

    def apply(self, call: Call) -> None:
        is_wanted = call.has(self.id) or not self.optional
        if is_wanted and (path := call.get("FileOutput" if self.filter else "OutputLayer", self.id)):
            call.add(self.flag, path)
            call.outputs[self.id] = path


KINDS: dict[str, type[Parameter]] = {
    **{kind.__name__.lower(): kind for kind in Parameter.__subclasses__()},
    **dict.fromkeys(("vector output", "raster output", "file output"), Output),
    **{"whole": Number, "pairs": Pairs, "table": Table, "more results": MoreResults},
    **{"names": Names, "groups": Groups},
}
"""The class for each ``kind`` of parameter in the catalogue."""
