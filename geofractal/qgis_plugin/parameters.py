"""Kinds of parameter: how each shows in QGIS, and what it adds to the command line."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import QgsProcessingParameterDefinition as Definition

CATALOGUE = json.loads(Path(__file__).with_name("catalogue.json").read_text(encoding="utf-8"))
"""Written from the package's declarations when the plugin is installed or packed."""


def _enum(scope: str, member: str, old_scope: Callable[[], Any], old_member: str = "") -> Any:
    """QGIS 3.36 moved these enums into ``Qgis``."""
    return (
        getattr(getattr(core.Qgis, scope), member)
        if hasattr(core.Qgis, scope)
        else getattr(old_scope(), old_member or member)
    )


def _source_type(geometry: str = "") -> Any:
    name = f"Vector{geometry}"
    return _enum("ProcessingSourceType", name, lambda: core.QgsProcessing.SourceType, f"Type{name}")


_DOUBLE, _INTEGER = (
    _enum("ProcessingNumberParameterType", name, lambda: core.QgsProcessingParameterNumber.Type)
    for name in ("Double", "Integer")
)
_ADVANCED = _enum(
    "ProcessingParameterFlag", "Advanced", lambda: core.QgsProcessingParameterDefinition.Flag, "FlagAdvanced"
)


@dataclass
class Call:
    """One run: its values, and the command line that grows from them."""

    algorithm: core.QgsProcessingAlgorithm
    values: dict[str, object]
    context: core.QgsProcessingContext
    feedback: core.QgsProcessingFeedback
    positional: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    outputs: dict[str, str] = field(default_factory=dict)
    subject: str = ""
    """The name of the main input."""

    def get(self, kind: str, name: str, *more: object) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context, *more)

    def has(self, name: str) -> bool:
        value = self.values.get(name, self.algorithm.parameterDefinition(name).defaultValue())
        return not (value is None or value == core.NULL or value in ("", []))

    def add(self, flag: str | None, value: object) -> None:
        """Without a flag, the value is the command's argument."""
        if (flag is None and self.positional) or any(
            option.startswith(f"{flag}=") for option in self.options
        ):
            raise core.QgsProcessingException(
                f"Two inputs were given for {flag or 'the main input'}. Leave one empty."
            )
        if flag is None:
            self.positional += ["--", str(value)]
        else:
            self.options.append(f"{flag}={value}")


class Parameter:
    """Its attributes are those of its entry in the catalogue."""

    id: str
    label: str
    help: str
    flag: str | None
    optional: bool
    advanced = several = False
    default: Any = None

    def __init__(self, entry: dict[str, Any]) -> None:
        vars(self).update(entry)

    def definitions(self) -> list[Definition]:
        definitions = self._define()
        for definition in definitions:
            definition.setHelp(definition.help() or self.help)
            if self.advanced:
                definition.setFlags(definition.flags() | _ADVANCED)
        return definitions

    def apply(self, call: Call) -> None:
        if call.has(self.id):
            self._add_to(call)

    def _define(self) -> list[Definition]:
        raise NotImplementedError

    def _add_to(self, call: Call) -> None:
        call.add(self.flag, call.get("String", self.id))


class Text(Parameter):
    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterString(self.id, self.label, optional=True)]


class Pairs(Text):
    def _add_to(self, call: Call) -> None:
        call.options += [f"{self.flag}={word}" for word in call.get("String", self.id).split()]


class Switch(Parameter):
    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterBoolean(self.id, self.label, self.default)]

    def _add_to(self, call: Call) -> None:
        if call.get("Boolean", self.id) != self.default:
            call.options.append(str(self.flag))


class Number(Parameter):
    kind: str

    def _define(self) -> list[Definition]:
        default = self.default if self.default and self.default != "auto" else None
        kind = _INTEGER if self.kind == "whole" else _DOUBLE
        return [core.QgsProcessingParameterNumber(self.id, self.label, kind, default, default is None)]

    def _add_to(self, call: Call) -> None:
        call.add(self.flag, call.get("Int" if self.kind == "whole" else "Double", self.id))


class Choice(Parameter):
    choices: list[str]
    unless: Sequence[str] = ()
    """Parameters that take this one's place when they are set."""

    def _define(self) -> list[Definition]:
        default = [0] if self.several else self.default and self.choices.index(self.default)
        return [
            core.QgsProcessingParameterEnum(
                self.id, self.label, self.choices, self.several, default, default is None
            )
        ]

    def _add_to(self, call: Call) -> None:
        if not any(map(call.has, self.unless)):
            chosen = call.get("Enums", self.id) if self.several else [call.get("Enum", self.id)]
            call.add(self.flag, ",".join(self.choices[index] for index in chosen))


class Scales(Parameter):
    automatic = False
    _ENDS = (("SCALE_MIN", "Smallest scale, in metres"), ("SCALE_MAX", "Largest scale, in metres"))

    def _define(self) -> list[Definition]:
        ends = [core.QgsProcessingParameterNumber(*end, _DOUBLE, None, True, 0) for end in self._ENDS]
        label = "Use the longest straight stretch as the range"
        return [*ends, *[core.QgsProcessingParameterBoolean("AUTO_SCALES", label, False)] * self.automatic]

    def apply(self, call: Call) -> None:
        given = [str(call.get("Double", name)) for name, _ in self._ENDS if call.has(name)]
        auto = self.automatic and call.get("Boolean", "AUTO_SCALES")
        if len(given) == 1 or (given and auto):
            raise core.QgsProcessingException(
                "Give both ends of the range of scales, or the straight stretch, or neither."
            )
        if given or auto:
            call.options += ["--scales", *(given or ["auto"])]


class Field(Parameter):
    parent: str

    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterField(self.id, self.label, None, self.parent, optional=True)]


class Band(Parameter):
    def _define(self) -> list[Definition]:
        default = None if self.several else 1
        return [core.QgsProcessingParameterBand(self.id, self.label, default, "INPUT", True, self.several)]

    def _add_to(self, call: Call) -> None:
        layer = call.get("RasterLayer", "INPUT")
        # A lone Landsat band file goes by the sensor's number, not by 1.
        if layer is not None and layer.bandCount() > 1:
            chosen = call.get("Ints", self.id) if self.several else [call.get("Int", self.id)]
            call.add(self.flag, ",".join(map(str, chosen)))


def _supply_crs(call: Call, layer: core.QgsMapLayer) -> None:
    """A CRS that was set in QGIS, for a file without one."""
    if layer.crs().isValid() and layer.crs() != layer.dataProvider().crs():
        call.options += [
            "--crs",
            layer.crs().authid() if layer.crs().authid().startswith("EPSG") else layer.crs().toWkt(),
        ]


class Raster(Parameter):
    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterRasterLayer(self.id, self.label, optional=self.optional)]

    def _add_to(self, call: Call) -> None:
        layer = call.get("RasterLayer", self.id)
        if layer is None or layer.providerType() != "gdal":
            raise core.QgsProcessingException(
                f"{self.label} must be a raster file. Export a web layer to GeoTIFF first."
            )
        call.add(self.flag, layer.source())
        call.subject = call.subject or layer.name()
        _supply_crs(call, layer)


class Product(Parameter):
    def _define(self) -> list[Definition]:
        kinds = "Products (*MTL.txt *MTL.json *MTL.xml MTD_MSI*.xml *.tar *.tar.gz *.zip);;All files (*.*)"
        return [core.QgsProcessingParameterFile(self.id, self.label, optional=True, fileFilter=kinds)]

    def _add_to(self, call: Call) -> None:
        path = Path(call.get("File", self.id))
        call.add(None, path)
        call.subject = (
            path.parent.stem if path.name.startswith("MTD_") else path.name.split(".")[0].removesuffix("_MTL")
        )


class MoreResults(Parameter):
    def _define(self) -> list[Definition]:
        return [core.QgsProcessingParameterMultipleLayers(self.id, self.label, _source_type(), optional=True)]

    def _add_to(self, call: Call) -> None:
        call.positional += [layer.source().split("|")[0] for layer in call.get("LayerList", self.id)]


class Vector(Parameter):
    geometry: Sequence[str] = ("",)
    layer_flag: str

    def _define(self) -> list[Definition]:
        types = [_source_type(geometry) for geometry in self.geometry]
        return [core.QgsProcessingParameterFeatureSource(self.id, self.label, types, optional=self.optional)]

    def _add_to(self, call: Call) -> None:
        path, layer_name = self._export(call, ["gpkg", "shp"])
        call.add(self.flag, path)
        if path.lower().endswith(".gpkg"):
            # Without a name, QGIS means the file's first layer.
            call.add(self.layer_flag, layer_name or geopackage_layers(path, "features")[0])
        if (layer := call.get("VectorLayer", self.id)) is not None:
            _supply_crs(call, layer)

    def _export(self, call: Call, formats: list[str]) -> tuple[str, str]:
        """The layer's file and its name in it. Memory layers, filters and selections become a temporary file."""
        layer = call.get("VectorLayer", self.id)
        if layer is not None:
            call.inputs.append(layer.source().split("|")[0])
            call.subject = call.subject or layer.name()
        path, layer_name = call.algorithm.parameterAsCompatibleSourceLayerPathAndLayerName(
            call.values, self.id, call.context, formats, formats[0], call.feedback
        )
        if not path:
            raise core.QgsProcessingException(call.algorithm.invalidSourceError(call.values, self.id))
        return path, layer_name


class Table(Vector):
    results = False
    """Whether a layer of one of geofractal's GeoPackages stands for the whole file."""

    def _add_to(self, call: Call) -> None:
        path = self._export(call, ["csv", "gpkg"])[0] if self.results else ""
        is_ours = {"estimates", "run"} <= set(geopackage_layers(path, "attributes"))
        call.add(None, path if is_ours else self._export(call, ["csv"])[0])


def geopackage_layers(path: str, kind: str) -> list[str]:
    """The names of a GeoPackage's layers of one kind, in order."""
    if not path.lower().endswith(".gpkg"):
        return []
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT table_name FROM gpkg_contents WHERE data_type = ? ORDER BY rowid"
        return [name for (name,) in database.execute(query, (kind,))]


class Output(Parameter):
    kind: str
    filter = ""

    def _define(self) -> list[Definition]:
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
}
