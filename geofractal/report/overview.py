"""A run's results as its figures and findings see them: which estimate leads, and where each zone lies."""

from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geofractal.base.cached import cached
from geofractal.display.columns import MAIN_COLUMNS, MeasureColumn
from geofractal.display.names import band_label, distinct_names
from geofractal.errors import InputError
from geofractal.results.backdrop import Backdrop, Picture
from geofractal.results.tables import Results
from geofractal.workflows.comparison.dates import date_column, dates_in
from geofractal.workflows.comparison.loading import load_estimates, source_names
from geofractal.workflows.comparison.series import Dated
from geofractal.workflows.comparison.strata import where
from geofractal.workflows.comparison.verdict import Verdict, verdict_on_zones
from geofractal.workflows.reopening import reopened_backdrop
from geofractal.workflows.requests import request_of

_APART = 0.8
"""The rasters of a batch lie apart if together they cover at least this share of the sum of their areas."""


class Lead(NamedTuple):
    """The band, the method and the raster that a figure shows unless the user chooses others."""

    band: str
    method: str
    input: str


def _most_contrasting(rows: pd.DataFrame) -> str:
    """Return the image, such as a band, in which D differs most between the zones.

    The differences are weighed against the widths of the intervals.
    """
    known = rows.dropna(subset=["dimension", "ci_low"])
    if known.empty:
        return rows["image"].iloc[0]
    groups = known["image"]
    weights = np.maximum(known["ci_high"] - known["ci_low"], 1e-9) ** -2
    weighted_sums = (weights * known["dimension"]).groupby(groups).transform("sum")
    means = weighted_sums / weights.groupby(groups).transform("sum")
    scatter = (weights * (known["dimension"] - means) ** 2).round(9).groupby(groups, sort=False)
    return (scatter.sum() / np.maximum(scatter.count() - 1, 1)).idxmax()


class Overview:
    """A run's estimates, arranged by item and image.

    An *item* is a zone or a line, or a raster in a batch without zones. An *image* is a band, a source, or both.
    ``table`` holds all estimates, with the columns ``item``, ``image`` and ``input`` added. The last is the date or the
    short name of the source, and is empty unless there are several. ``rows`` holds the estimates by the first method,
    and ``measured`` those of ``rows`` that have a D. ``key`` is the column "zone" or "line". ``noun`` and
    ``band_noun`` are the words for an item and for an image in sentences.
    """

    def __init__(self, results: Results, estimates: pd.DataFrame | None = None) -> None:
        """Arrange the estimates of the results, or the ``estimates`` that a subclass has made from those."""
        estimates = results.estimates if estimates is None else estimates
        if "curves" not in results.run["options"]:
            raise InputError("A CSV holds neither curves nor settings. Use the .gpkg, or a fresh run.")
        missing = [name for name in (*MAIN_COLUMNS, "band", "method", "samples") if name not in estimates]
        if missing or estimates.empty:
            lack = f"lack the column {missing[0]}" if missing else "have no rows"
            raise InputError(
                f"The estimates {lack}, so they cannot be drawn. Use the results as the run gave them."
            )
        self.results = results
        self.run = results.run
        table = estimates.reset_index(drop=True)
        self.key = "zone" if "zone" in table else "line"
        self.request = request_of(self.run)
        self.noun = self.request.noun
        self.band_noun = "pattern" if self.request.kind == "pattern" else "band"
        # The user may have sorted or filtered the estimates.
        present = table["method"].unique().tolist()
        self.method = next((name for name in self.request.fit.methods if name in present), present[0])
        item = table[self.key].astype(str)
        image = table["band"].map(band_label)
        source: pd.Series | str = ""
        if "source" in table and table["source"].nunique() > 1:
            source = source_names(table)
            if table[self.key].nunique() == 1:
                item = source
                self.noun = "raster"
            else:
                image = source if table["band"].nunique() == 1 else source + " " + image
        self.table = table.assign(item=item, image=image, input=source)
        self.rows = self.table[self.table["method"] == self.method]
        self.measured = self.rows[np.isfinite(self.rows["dimension"])]
        self._pictures: dict[tuple[str, str], tuple[Picture, Backdrop] | None] = {}

    @cached
    def image_count(self) -> int:
        return self.rows["image"].nunique()

    @cached
    def verdict(self) -> Verdict | None:
        return verdict_on_zones(self.results)

    @cached
    def best_image(self) -> str:
        """The image in which the items' D differ most, relative to their intervals."""
        return _most_contrasting(self.rows)

    @cached
    def first_finding(self) -> pd.Series | None:
        """The finding with which the verdict opens, or None if nothing was tested."""
        return None if self.verdict is None else self.verdict.first_finding

    @property
    def lead_measure(self) -> str:
        return "dimension" if self.first_finding is None else self.first_finding["measure"]

    def lead(self, measure: str | None = None) -> Lead:
        """Return where the first finding about a measure was made, or else where D differs most between the items."""
        finding = self.first_finding
        if self.verdict and len(about := where(self.verdict.findings, {"measure": measure})):
            finding = about.iloc[0]
        rows = self.table
        if finding is None:
            rows = self.rows[self.rows["image"] == self.best_image]
        else:
            source = finding["a"] if self.noun == "raster" else finding.get("source")
            for column, name in (("band", finding["band"]), ("method", finding["method"]), ("input", source)):
                if (is_named := rows[column] == name).any():
                    rows = rows[is_named]
        return Lead(*rows[list(Lead._fields)].iloc[0])

    @property
    def leading_column(self) -> MeasureColumn:
        """The measure, the band and the method by which a GIS first colours the features."""
        lead = self.lead()
        return MeasureColumn(self.lead_measure, lead.band, lead.method)

    @cached
    def labels(self) -> dict[str, str]:
        """A distinct label for each item, which is short enough for a figure."""
        return distinct_names(self.table["item"].unique())

    @cached
    def bands_are_dates(self) -> bool:
        """Whether the bands of a single raster are its dates, as those of a DataArray with a time dimension are."""
        table = self.table
        return (
            "source" not in table
            and "time" in table
            and table["time"].nunique() == table["band"].nunique() > 1
        )

    @cached
    def dated(self) -> Dated | None:
        """The estimates as series in time, or None unless they have several dates. Lines may have theirs in a field."""
        if "time" not in self.table and self.key != "line":
            return None
        loaded = load_estimates(self.results, None, None, ())
        table = loaded.estimates
        name = date_column(table if self.key == "line" else table[["time"]])
        moments = None if name is None else dates_in(table[name])
        if moments is None or moments.nunique() < 2:
            return None
        return Dated.of(table, moments, loaded.locations)

    @cached
    def band_names(self) -> dict[str, str]:
        """The words for each band. The only band of a DEM needs none, and a band that is a date has that date."""
        if self.bands_are_dates:
            return self.table.groupby("band", sort=False)["time"].first().astype(str).to_dict()
        bands = self.table["band"].unique().tolist()
        return {"1": ""} if bands == ["1"] else {band: band_label(band) for band in bands}

    @cached
    def geometries(self) -> gpd.GeoSeries:
        """The geometry of each row of ``table``, which is None for a row that has none or lies outside the raster."""
        features = self.results.features
        shapes = features.geometry.to_numpy()
        if self.results._painter and shapely.is_missing(shapes).all():
            rough = self.results._painter.rough_outlines()
            features = gpd.GeoDataFrame({"zone": rough.index}, geometry=rough.to_numpy(), crs=rough.crs)
        keys = [key for key in ("source", self.key) if key in features and key in self.table]
        joined = self.table[keys].merge(features[[*keys, "geometry"]], how="left")
        shapes = gpd.GeoSeries(joined["geometry"].to_numpy(), index=joined.index, crs=features.crs)
        # A zone far outside the raster would shrink the others to dots.
        return shapes.mask(shapes.is_empty | self.table["flags"].str.contains(r"\boutside", na=False))

    @cached
    def inputs_overlap(self) -> bool:
        """Whether the rasters of a batch cover the same ground, as dates do. A map then shows one at a time."""
        extents = self.geometries.bounds.groupby(self.table["input"]).agg(
            {"minx": "min", "miny": "min", "maxx": "max", "maxy": "max"}
        )
        if len(extents) < 2:
            return False
        boxes = shapely.box(*extents.dropna().to_numpy().T)
        return not len(boxes) or shapely.union_all(boxes).area < _APART * shapely.area(boxes).sum()

    def picture(self, input_name: str, band: str) -> tuple[Picture, Backdrop] | None:
        """Return a picture of one raster of the run, in this band if possible, or None if it cannot be read."""
        rows = self.table[self.table["input"] == input_name]
        return self._picture(rows["source"].iloc[0] if "source" in rows else "", band, rows)

    def _picture(self, source: str, band: str, rows: pd.DataFrame) -> tuple[Picture, Backdrop] | None:
        """Return the picture of a source, around the zones of these rows. It is read only once."""
        if (source, band) not in self._pictures:
            kept = [backdrop for backdrop in self.results._backdrops if backdrop.source == source]
            backdrop = next((backdrop for backdrop in kept if band in backdrop.bands), next(iter(kept), None))
            if backdrop is None:
                zones = self.geometries[rows.drop_duplicates("item").index] if self.key == "zone" else None
                backdrop = reopened_backdrop(self.run, source, band, zones)
            if backdrop and "other_shores" in self.run["options"]:
                # Only the shore of an image is traced at other thresholds, so this single band is no DEM.
                backdrop = replace(backdrop, is_relief=False)
            picture = backdrop.picture(band) if backdrop else None
            self._pictures[source, band] = (picture, backdrop) if picture and backdrop else None
        return self._pictures[source, band]

    def points_of(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the points of these estimates' curves. The column ``estimate`` holds each one's index in ``rows``."""
        curves = self.results.curves
        keys = [key for key in ("source", self.key, "band", "method") if key in curves]
        for key in ("band", "method", self.key):
            curves = curves[curves[key].isin(rows[key].unique())]
        points = curves.merge(rows[keys].assign(estimate=rows.index))
        return points.sort_values("estimate", kind="stable", ignore_index=True)

    def scale_label(self, method: str) -> str:
        return f"{self.run['options']['curves'][method][0]} ({self.run['unit']})"

    def statistic(self, method: str) -> str:
        return str(self.run["options"]["curves"][method][1])
