"""This module gives the layer of a moving-window map a named style for each measure that has a style file."""

from __future__ import annotations

import re
from pathlib import Path

from qgis import core

from .display.raster_styles import has_own_style
from .styling import apply_style

_SCRATCH = "geofractal"
"""The name of a style that is current while the others are replaced."""
_FIRST_BAND = re.compile(
    r" (dimension|standard_error|amplitude|r2|anisotropy|azimuth|cover|lacunarity|roughness\S*|\S+_w\d+)$"
)


def style_files(layer: core.QgsRasterLayer) -> dict[str, tuple[int, Path]]:
    """Return the band and the style file of each measure of a map that has one. Any other raster has none."""
    path = Path(layer.source())
    if layer.providerType() != "gdal" or not layer.isValid() or not _is_map(layer):
        return {}
    files = {}
    for band in range(1, layer.bandCount() + 1):
        name = layer.bandName(band).rpartition(" ")[2]
        if band == 1 or has_own_style(name):
            suffix = ".qml" if band == 1 else f".{name}.qml"
            files["D" if name == "dimension" else name] = band, path.with_suffix(suffix)
    return {name: (band, file) for name, (band, file) in files.items() if file.exists()}


def shown_measure(layer: core.QgsRasterLayer) -> str:
    """Return the measure whose band the layer draws, or an empty string if it draws any other band."""
    used = layer.renderer().usesBands()
    return next((name for name, (band, _) in style_files(layer).items() if [band] == used), "")


def show_measure(layer: core.QgsRasterLayer, measure: str) -> None:
    """Switch to the named style of a measure. A map that was added by hand first gets its named styles."""
    if measure not in layer.styleManager().styles():
        load_styles(layer)
    layer.styleManager().setCurrentStyle(measure)


def load_styles(layer: core.QgsRasterLayer) -> None:
    """Replace the named styles of the measures with those in the files, and show any roughness."""
    files = style_files(layer)
    if not files:
        return
    styles = layer.styleManager()
    styles.addStyleFromLayer(_SCRATCH)
    styles.setCurrentStyle(_SCRATCH)
    for name in styles.styles():
        if name == "D" or name in files or has_own_style(name) or styles.isDefault(name):
            styles.removeStyle(name)
    for name, (_, file) in files.items():
        apply_style(layer, file.read_text(encoding="utf-8"))
        styles.addStyleFromLayer(name)
    styles.setCurrentStyle("roughness" if "roughness" in files else next(iter(files)))
    styles.removeStyle(_SCRATCH)


def _is_map(layer: core.QgsRasterLayer) -> bool:
    """Tell whether the first band is named after a measure of maps, either alone or as the band of a stack."""
    return _FIRST_BAND.search(layer.bandName(1)) is not None
