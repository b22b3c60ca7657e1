"""This module finds out whether the user has hidden features by unticking entries in a layer's legend."""

from __future__ import annotations

from collections.abc import Iterable

from qgis import core


def hides_any(layer: core.QgsVectorLayer, features: Iterable[core.QgsFeature]) -> bool:
    """Tell whether one of the features is not drawn, but would be if every entry of the legend were ticked.

    An unticked entry need not hide anything: its class may be empty, or another rule may draw the same features.
    """
    renderer = layer.renderer()
    # Clusters, displaced points and inverted polygons take their legend from the renderer that they hold.
    while renderer is not None and renderer.embeddedRenderer() is not None:
        renderer = renderer.embeddedRenderer()
    if renderer is None or not _unticked_entries(renderer):
        return False
    as_shown, all_ticked = renderer.clone(), renderer.clone()
    for key in _unticked_entries(all_ticked):
        all_ticked.checkLegendSymbolItem(key, True)
    context = core.QgsRenderContext()
    context.expressionContext().appendScopes(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    as_shown.startRender(context, layer.fields())
    all_ticked.startRender(context, layer.fields())
    try:
        for feature in features:
            context.expressionContext().setFeature(feature)
            if all_ticked.willRenderFeature(feature, context) and not as_shown.willRenderFeature(
                feature, context
            ):
                return True
        return False
    finally:
        as_shown.stopRender(context)
        all_ticked.stopRender(context)


def _unticked_entries(renderer: core.QgsFeatureRenderer) -> list[str]:
    """Return the keys of the legend's entries that have a check box which is not ticked."""
    keys = [item.ruleKey() for item in renderer.legendSymbolItems() if item.isCheckable()]
    return [key for key in keys if not renderer.legendSymbolItemChecked(key)]
