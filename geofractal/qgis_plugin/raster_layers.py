"""A raster layer as QGIS shows it: with the CRS and the nodata that Layer Properties give it."""

from __future__ import annotations

import math
from typing import NamedTuple

from qgis import core

from .call import Call
from .vector_layers import temporary_file


class _Gaps(NamedTuple):
    """Of one band, as stored."""

    added: tuple[float, ...]
    drops_declared: bool


def as_shown(call: Call, layer: core.QgsRasterLayer, is_main: bool) -> str:
    """The file itself where options can say the rest, since a satellite's band needs its product around it."""
    provider, path = layer.dataProvider(), _path(call, layer)
    call.inputs.append(path)
    bands = range(1, layer.bandCount() + 1)
    gaps = [_gaps_of(call, layer, band) for band in bands]
    crs = layer.crs() if layer.crs().isValid() and layer.crs() != provider.crs() else None
    added, drops = gaps[0]
    if crs is None and not any(any(band) for band in gaps):
        return path
    call.feedback.pushInfo(
        f"The {'CRS' if crs else 'nodata'} set in the properties of {layer.name()} is used."
    )
    overrides = drops or (crs is not None and provider.crs().isValid())
    loses_declared = overrides and not drops and added and any(map(provider.sourceHasNoDataValue, bands))
    clashes = call.has("NODATA") or (call.get("Boolean", "OVERRIDE") and added)
    if not is_main or len(set(gaps)) > 1 or len(added) > 1 or loses_declared or clashes:
        return _virtual_copy(layer, path, crs, gaps)
    if crs is not None:
        call.add("--crs", crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt())
    if added or drops:
        call.add("--nodata", added[0] if added else math.nan)
    call.options += ["--override"] * overrides
    return path


def _path(call: Call, layer: core.QgsRasterLayer) -> str:
    path, _, options = layer.source().partition("|option:")
    if options:
        call.feedback.pushWarning(
            f"The open options of {layer.name()} are not used. Export the layer to use them."
        )
    return path


def _gaps_of(call: Call, layer: core.QgsRasterLayer, band: int) -> _Gaps:
    provider, renderer = layer.dataProvider(), layer.renderer()
    ranges = provider.userNoDataValues(band)
    transparency = renderer.rasterTransparency() if renderer is not None else None
    if band == 1 and (
        any(one.min() != one.max() for one in ranges) or (transparency and not transparency.isEmpty())
    ):
        call.feedback.pushWarning(
            f"The custom transparency and ranges of nodata of {layer.name()} are not used: those cells are measured. "
            "To leave them out, give one additional nodata value, or a mask."
        )
    scale, offset = provider.bandScale(band), provider.bandOffset(band)
    added = tuple(float(f"{(one.min() - offset) / scale:.12g}") for one in ranges if one.min() == one.max())
    return _Gaps(added, provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band))


def _virtual_copy(
    layer: core.QgsRasterLayer, path: str, crs: core.QgsCoordinateReferenceSystem | None, gaps: list[_Gaps]
) -> str:
    """A VRT declares one nodata value, and turns one more into it. So there is one VRT for each added value."""
    from xml.etree import ElementTree

    from osgeo import gdal

    copy = temporary_file(layer.name(), ".vrt")
    gdal.Translate(copy, path, format="VRT", outputSRS=crs and crs.toWkt()).FlushCache()
    document = ElementTree.parse(copy)
    for turn in range(max(1, *(len(band.added) for band in gaps))):
        for element, (added, drops_declared) in zip(document.findall("VRTRasterBand"), gaps):
            for child in list(element):
                if child.tag.endswith("Source") or (
                    child.tag == "NoDataValue" and drops_declared and not turn
                ):
                    element.remove(child)
            source = ElementTree.SubElement(element, "ComplexSource")
            ElementTree.SubElement(source, "SourceFilename").text = path
            ElementTree.SubElement(source, "SourceBand").text = element.get("band")
            for value in added[turn : turn + 1]:
                if element.find("NoDataValue") is None:
                    ElementTree.SubElement(element, "NoDataValue").text = repr(value)
                ElementTree.SubElement(source, "NODATA").text = repr(value)
        document.write(path := temporary_file(layer.name(), ".vrt"), encoding="utf-8")
    return path
