"""This module passes on a raster layer as QGIS shows it, with the CRS and nodata set in Layer Properties."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

from qgis import core
from qgis.PyQt.QtXml import QDomDocument, QDomElement

from .call import Call
from .vector_layers import temporary_file


class _Nodata(NamedTuple):
    """The changes that Layer Properties make to the nodata of one band."""

    added: tuple[float, ...]
    """The additional nodata values, as the file stores them: before any scale and offset."""
    drops_declared: bool
    """Whether the user has switched off the nodata value that the file declares."""


def as_shown(call: Call, layer: core.QgsRasterLayer, is_main: bool) -> str:
    """Return the path to give the command for a layer, and add any flags that the layer's properties need.

    Where flags can express the properties, the path is the layer's own file, since a satellite band needs the other
    files of its product. Otherwise the path is a temporary VRT. Flags apply only to the main input.
    """
    provider = layer.dataProvider()
    path = _path(call, layer)
    call.inputs.append(path)
    bands = range(1, layer.bandCount() + 1)
    nodata = [_nodata_of(call, layer, band) for band in bands]
    crs = layer.crs() if layer.crs().isValid() and layer.crs() != provider.crs() else None
    added, drops = nodata[0]
    if crs is None and not any(any(band) for band in nodata):
        return path
    call.feedback.pushInfo(
        f"The {'CRS' if crs else 'nodata'} set in the properties of {layer.name()} is used."
    )
    overrides = drops or (crs is not None and provider.crs().isValid())
    loses_declared = overrides and not drops and added and any(map(provider.sourceHasNoDataValue, bands))
    clashes = call.has("NODATA") or (call.get("Boolean", "OVERRIDE") and added)
    if not is_main or len(set(nodata)) > 1 or len(added) > 1 or loses_declared or clashes:
        return _virtual_copy(layer, path, crs, nodata)
    if crs is not None:
        call.add("--crs", crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt())
    if added or drops:
        call.add("--nodata", added[0] if added else math.nan)
    if overrides:
        call.options.append("--override")
    return path


def _path(call: Call, layer: core.QgsRasterLayer) -> str:
    """Return the path of the layer's file, and warn if the layer has open options, which are not passed on."""
    path, _, options = layer.source().partition("|option:")
    if options:
        call.feedback.pushWarning(
            f"The open options of {layer.name()} are not used. Export the layer to use them."
        )
    return path


def _nodata_of(call: Call, layer: core.QgsRasterLayer, band: int) -> _Nodata:
    """Return the changes to a band's nodata. Warn of transparency and ranges of nodata, which are not passed on."""
    provider, renderer = layer.dataProvider(), layer.renderer()
    ranges = provider.userNoDataValues(band)
    transparency = renderer.rasterTransparency() if renderer is not None else None
    has_ranges = any(span.min() != span.max() for span in ranges)
    if band == 1 and (has_ranges or (transparency and not transparency.isEmpty())):
        call.feedback.pushWarning(
            f"The custom transparency and ranges of nodata of {layer.name()} are not used: those cells are measured. "
            "To leave them out, give one additional nodata value, or a mask."
        )
    scale, offset = provider.bandScale(band), provider.bandOffset(band)
    added = tuple(
        float(f"{(span.min() - offset) / scale:.12g}") for span in ranges if span.min() == span.max()
    )
    return _Nodata(added, provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band))


def _virtual_copy(
    layer: core.QgsRasterLayer,
    path: str,
    crs: core.QgsCoordinateReferenceSystem | None,
    nodata: list[_Nodata],
) -> str:
    """Write a temporary VRT that gives the file this CRS and these nodata values, and return the VRT's path.

    A VRT declares one nodata value, and can turn one more value into nodata. So each added value takes another VRT,
    which reads the previous one.
    """
    from osgeo import gdal

    copy = temporary_file(layer.name(), ".vrt")
    gdal.Translate(copy, path, format="VRT", outputSRS=crs and crs.toWkt()).FlushCache()
    document = QDomDocument()
    document.setContent(Path(copy).read_bytes())
    bands = [child for child in _children(document.documentElement()) if child.tagName() == "VRTRasterBand"]
    if len(bands) < len(nodata):
        raise core.QgsProcessingException(
            f"The CRS and nodata in the properties of {layer.name()} cannot be passed on. "
            "Export the layer, and measure the exported file."
        )
    for index in range(max(1, *(len(band.added) for band in nodata))):
        for element, (added, drops_declared) in zip(bands, nodata):
            for child in _children(element):
                is_dropped_nodata = child.tagName() == "NoDataValue" and drops_declared and index == 0
                if child.tagName().endswith("Source") or is_dropped_nodata:
                    element.removeChild(child)
            source = _add_child(element, "ComplexSource")
            _add_child(source, "SourceFilename", path)
            _add_child(source, "SourceBand", element.attribute("band"))
            for value in added[index : index + 1]:
                if element.firstChildElement("NoDataValue").isNull():
                    _add_child(element, "NoDataValue", repr(value))
                _add_child(source, "NODATA", repr(value))
        path = temporary_file(layer.name(), ".vrt")
        Path(path).write_bytes(bytes(document.toByteArray()))
    return path


def _children(parent: QDomElement) -> list[QDomElement]:
    nodes = parent.childNodes()
    return [nodes.at(index).toElement() for index in range(nodes.count())]


def _add_child(parent: QDomElement, tag: str, text: str = "") -> QDomElement:
    child = parent.ownerDocument().createElement(tag)
    if text:
        child.appendChild(parent.ownerDocument().createTextNode(text))
    parent.appendChild(child)
    return child
