"""What a GeoPackage of results holds for QGIS: the style of its features, and its findings in words."""

import logging

import geopandas as gpd
import shapely

from geofractal.display.columns import FeatureColumns
from geofractal.display.vector_styles import ResultLayer
from geofractal.options.spelling import spelled
from geofractal.report import prose
from geofractal.report.change_overview import overview_of
from geofractal.report.overview import Overview
from geofractal.results.tables import Results
from geofractal.scaling.flags import UNFIT_TO_RANK


def style_and_findings(results: Results, features: gpd.GeoDataFrame) -> tuple[str | None, list[str]]:
    """Return the QML that colours ``features`` by the measure of the first finding, and the findings of the report.

    ``features`` are those of the results, with the fields that the file can hold.
    """
    try:
        view = overview_of(results)
        return _style(view, features), [spelled(finding) for finding in prose.findings(view)]
    except Exception as error:
        # The user may have changed the tables in any way, and the numbers must be saved all the same.
        logging.getLogger("geofractal").info("The file gets no style and no findings for QGIS: %s", error)
        return None, []


def _style(view: Overview, features: gpd.GeoDataFrame) -> str | None:
    """Return the style of the features, or None if they have no field of D."""
    names = list(features.columns)
    series = list(view.table[["band", "method"]].drop_duplicates().itertuples(index=False, name=None))
    columns = FeatureColumns.of(names, view.results.estimates.columns, series, view.run["unit"])
    shown = columns.available(view.leading_column)
    if shown is None:
        return None
    geometry_dimension = shapely.get_dimensions(features.geometry.to_numpy()).max(initial=-1)
    layer = ResultLayer(
        columns, names, lambda name: features[name].tolist(), geometry_dimension, UNFIT_TO_RANK
    )
    return layer.whole_style(shown)
