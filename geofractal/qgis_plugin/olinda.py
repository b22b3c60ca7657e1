"""This module loads the Olinda sample with its credits, and compares its land types."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from qgis import core

from .catalogue import HERE

_PACKED = HERE / "sample"


def credits_text() -> str:
    return (_PACKED / "CREDITS.txt").read_text(encoding="utf-8")


def run_sample() -> Any:
    """Add the image and the land types to the project, and start the analysis in its usual dialog. Return the dialog.

    The sample is copied into the profile, because an upgrade deletes the plugin's folder, and a project may need it.
    """
    import processing

    folder = Path(core.QgsApplication.qgisSettingsDirPath()) / "geofractal_sample"
    folder.mkdir(parents=True, exist_ok=True)
    for file in _PACKED.iterdir():
        if not (folder / file.name).exists():
            shutil.copyfile(file, folder / file.name)
    land_types = _add(core.QgsVectorLayer(str(folder / "olinda_land_types.gpkg"), "Olinda land types"), False)
    image = core.QgsRasterLayer(str(folder / "olinda_landsat.tif"), "Olinda")
    _show_in_natural_colours(image)
    image = _add(image, True)
    algorithm = core.QgsApplication.processingRegistry().algorithmById("geofractal:surface")
    dialog = processing.createAlgorithmDialog(
        algorithm.id(),
        {
            "INPUT": image.id(),
            "SENSOR": algorithm.parameterDefinition("SENSOR").options().index("etm"),
            "ZONES": land_types.id(),
            "ZONE_FIELD": "land_type",
            "OUTPUT": core.QgsProcessingOutputLayerDefinition(
                str(folder / "olinda_results.gpkg"), core.QgsProject.instance()
            ),
            "REPORT": str(folder / "olinda_report.html"),
        },
    )
    dialog.show()
    dialog.runButton().click()
    return dialog


def _show_in_natural_colours(image: core.QgsRasterLayer) -> None:
    """Show ETM+ bands 3, 2 and 1 as red, green and blue. QGIS starts with 1, 2 and 3, and has stretched those."""
    renderer = image.renderer()
    red, blue = map(
        core.QgsContrastEnhancement, (renderer.blueContrastEnhancement(), renderer.redContrastEnhancement())
    )
    renderer.setRedBand(3)
    renderer.setBlueBand(1)
    renderer.setRedContrastEnhancement(red)
    renderer.setBlueContrastEnhancement(blue)


def _add(layer: core.QgsMapLayer, is_visible: bool) -> core.QgsMapLayer:
    """Add a layer to the project with the sample's credits. If the project has that file already, return its layer."""
    project = core.QgsProject.instance()
    for present in project.mapLayers().values():
        if present.source() == layer.source():
            return present
    metadata = layer.metadata()
    metadata.setTitle(layer.name())
    metadata.setRights([credits_text()])
    metadata.setAbstract(credits_text())
    layer.setMetadata(metadata)
    project.addMapLayer(layer)
    project.layerTreeRoot().findLayer(layer.id()).setItemVisibilityChecked(is_visible)
    return layer
