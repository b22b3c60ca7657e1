"""The data that the interactive part of a report holds, within limits that keep the page small and quick.

A *place* is a zone or a line. Rasters that cover the same ground are taken as *dates*, and share their places.
"""

import io
from typing import Any

import numpy as np
import pandas as pd
import shapely
from PIL import Image

from geofractal.base.types import Array, Indices
from geofractal.options.spelling import spelled
from geofractal.report.choice import drawable_measures, sizes_of
from geofractal.report.drawing.style import COLOURS
from geofractal.report.explorer import charts, packing
from geofractal.report.figures.curves import as_drawn
from geofractal.report.figures.maps import are_doubtful, colour_limits
from geofractal.report.figures.pictures import describe_picture, grey_image, in_crs_of
from geofractal.report.outlines import metres_per_step, outlines_of, without_overlaps
from geofractal.report.overview import Overview
from geofractal.report.tables import Column
from geofractal.results.backdrop import Backdrop, Picture
from geofractal.workflows.previews import previews_of, why_no_preview

MOST_TABLE_VALUES = 1_800_000
"""The most values in the table of estimates. That is enough for 10,000 zones in six bands, with their descriptors."""
MOST_CURVE_POINTS = 600_000
"""The most points of curves. A variogram has about 24, so that is about 25,000 curves."""
_NOT_WORTH_A_MAP = ("scale_min", "scale_max", "roughness_lag", "azimuth")
"""The interactive map has one ramp of colours, whose ends would show 1° and 179° as far apart."""
_MOST_PICTURES = 4
_MOST_RASTERS_PREVIEWED = 100
_FIRST_SELECTED = 3


class Explorer:
    """The contents of the interactive map, curves and table of one run."""

    def __init__(self, view: Overview, estimates: pd.DataFrame, columns: list[Column]) -> None:
        """Choose the estimates that the page will hold. ``estimates`` and ``columns`` are those of its table."""
        self._view = view
        self._estimates = estimates
        self._columns = columns
        self._fields = [field for column in columns for field in column.fields]
        self.notes: list[str] = []
        """A sentence on each thing that the page leaves out."""
        table = view.table
        has_dates = view.inputs_overlap
        places = table.groupby([view.key] if has_dates else ["input", view.key], sort=False).ngroup()
        self._rows = self._rows_that_fit(table.assign(place=places, date=table["input"] if has_dates else ""))

    def _rows_that_fit(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return all the estimates, or those of the largest places if the table would be too large."""
        most = MOST_TABLE_VALUES // len(self._fields)
        if len(table) <= most:
            return table
        sizes = sizes_of(table).groupby(table["place"]).max().sort_values(ascending=False, kind="stable")
        kept = sizes.index[table["place"].value_counts()[sizes.index].cumsum() <= most]
        self.notes.append(
            f"To stay small, the interactive map and table hold only the {len(kept):,} largest of the "
            f"{len(sizes):,} {self._view.noun}s. The GeoPackage of the results holds them all."
        )
        return table[table["place"].isin(kept)]

    def contents(self) -> dict[str, Any]:
        """Return everything that the scripts of the page need, as values that JSON can hold."""
        view, rows = self._view, self._rows
        estimates = self._estimates.loc[rows.index]
        is_text = {
            field: column.style in ("text", "flags") for column in self._columns for field in column.fields
        }
        lead = view.lead()
        in_name = ["input", "item"] if view.noun != "raster" and not view.inputs_overlap else ["item"]
        return {
            "noun": view.noun,
            "unit": view.run["unit"],
            "colours": COLOURS,
            "columns": [column._asdict() for column in self._columns],
            "fields": {field: packing.column(estimates[field], is_text[field]) for field in self._fields},
            "keys": {key: packing.texts(rows[key]) for key in ("band", "method", "date")},
            "bandNames": list(view.band_names.items()),
            "place": packing.integers(rows["place"]),
            "name": packing.texts(_names(view, rows, in_name)),
            "isDoubtful": packing.integers(are_doubtful(rows)),
            "start": {
                "measure": view.lead_measure,
                "band": lead.band,
                "method": lead.method,
                "date": lead.input if view.inputs_overlap else "",
                "selected": rows.index.get_indexer(self._first_selected()).tolist(),
            },
            "map": self._map(),
            "curves": self._curves(),
        }

    def _first_selected(self) -> pd.Index:
        """Return the estimates whose curves are shown at first: those of the first finding, or else the largest."""
        view, lead = self._view, self._view.lead()
        rows = self._rows[(self._rows["band"] == lead.band) & (self._rows["method"] == lead.method)]
        if view.noun != "raster" and view.inputs_overlap:
            rows = rows[rows["input"] == lead.input]
        if view.first_finding is not None:
            return rows.index[rows["item"].isin(view.first_finding[["a", "b"]].astype(str))][:_FIRST_SELECTED]
        sizes = sizes_of(rows)
        return sizes[sizes >= min(0, sizes.max())].nlargest(_FIRST_SELECTED).index

    def _map(self) -> dict[str, Any] | None:
        """Return the shapes, pictures and colour ranges of the map, in metres from its centre. None means no map."""
        view, rows = self._view, self._rows
        geometries = view.geometries[rows.index]
        features = rows.groupby(["input", view.key], sort=False).ngroup()
        firsts = geometries[~features.duplicated()]
        if view.key == "zone":
            groups_of_zones = firsts.groupby(rows["date"], sort=False)
            firsts = pd.concat([without_overlaps(zones) for _, zones in groups_of_zones]).loc[firsts.index]
        # Dates mostly share their zones, which are then stored once.
        shape_of_feature, _ = pd.factorize(firsts.to_wkb())
        if shape_of_feature.max() < 0:
            return None
        shapes = firsts[(shape_of_feature >= 0) & ~pd.Series(shape_of_feature).duplicated().to_numpy()]
        lead = view.lead()
        inputs = rows["input"].unique().tolist()
        pictured = dict.fromkeys([lead.input, *inputs]) if view.inputs_overlap or len(inputs) == 1 else {}
        pictures = {name: view.picture(name, lead.band) for name in list(pictured)[:_MOST_PICTURES]}
        shapes = in_crs_of(shapes, pictures.get(lead.input))
        outlines = outlines_of(shapes.to_numpy(), filled=view.key == "zone")
        if not outlines.paths:
            return None
        if outlines.note:
            self.notes.append(outlines.note.strip())
        west, south, east, north = shapely.total_bounds(shapes.to_numpy())
        centre = np.array([west + east, south + north]) / 2
        metres = np.array(metres_per_step(shapes.crs, centre[0], centre[1], (east - west) / 1000 or 1e-6))
        xy = (np.concatenate(outlines.paths) - centre) * metres
        measures = [
            name
            for name in drawable_measures(view.table)
            if name in self._fields and name not in _NOT_WORTH_A_MAP
        ]
        groups = rows.groupby(["band", "method"], sort=False)
        return {
            "chart": charts.map_chart(outlines.drawn_as, shapes.crs is not None),
            "drawnAs": outlines.drawn_as,
            "shape": packing.integers(shape_of_feature[features.to_numpy()]),
            "xy": packing.floats(xy),
            "pathLengths": packing.integers([len(path) for path in outlines.paths]),
            "owners": packing.integers(outlines.owners),
            "isHole": packing.integers(outlines.is_hole),
            "places": packing.floats((outlines.places - centre) * metres),
            "measures": measures,
            "limits": [
                [measure, band, method, *colour_limits(group, measure)]
                for (band, method), group in groups
                for measure in measures
            ],
            "pictures": [
                {"date": name if view.inputs_overlap else "", **_placed(*found, centre, metres)}
                for name, found in pictures.items()
                if found and found[0].grid.crs == shapes.crs and not found[0].grid.transform.b
            ],
        }

    def _curves(self) -> dict[str, Any]:
        """Return the points of as many curves as fit, and the previews of their D over other ranges."""
        view, rows = self._view, self._rows
        points = view.points_of(rows)
        parts = [
            as_drawn(part, view.statistic(method)) for method, part in points.groupby("method", sort=False)
        ]
        statistics = {part["method"].iloc[0]: name for part, name in parts if len(part)}
        points = pd.concat([points[:0], *(part for part, _ in parts)]).sort_values("estimate", kind="stable")
        counts = points["estimate"].value_counts().reindex(rows.index, fill_value=0)
        total = np.count_nonzero(counts)
        if counts.sum() > MOST_CURVE_POINTS:
            lead = view.lead()
            is_lead = (rows["band"] == lead.band) & (rows["method"] == lead.method)
            order = pd.DataFrame({"lead": is_lead, "size": sizes_of(rows)}).sort_values(
                ["lead", "size"], ascending=False
            )
            counts = counts.where(counts[order.index].cumsum() <= MOST_CURVE_POINTS, 0)
            points = points[points["estimate"].isin(counts.index[counts > 0])]
            self.notes.append(
                f"To stay small, this page holds only {np.count_nonzero(counts):,} of the {total:,} curves: first "
                f"those of the band that the map opens with, and then those of the largest {view.noun}s. The command "
                "'geofractal plot' draws any of the others from the GeoPackage of the results."
            )
        previews = previews_of(view.results, self._rows_to_preview(rows[counts > 0]))
        return {
            "chart": charts.curves_chart(),
            "counts": packing.integers(counts),
            "direction": packing.texts(points["direction"]),
            "fitted": packing.integers(points["fitted"].astype(bool)),
            **{name: packing.floats(points[name]) for name in ("scale", "value", "fit")},
            "labels": {method: [view.scale_label(method), name] for method, name in statistics.items()},
            "previews": [
                {
                    "rows": packing.integers(rows.index.get_indexer(group.rows)),
                    "ranges": group.ranges.tolist(),
                    "dimensions": packing.floats(group.dimensions),
                    # The fit of the intrinsic method is not a straight line, so its preview is not drawn as one.
                    "isStraight": view.table["method"][group.rows[0]] != "intrinsic",
                    "factor": group.factor,
                    "offset": group.offset,
                }
                for group in previews
            ],
            "whyNoPreview": spelled(why_no_preview(view.results)),
        }

    def _rows_to_preview(self, rows: pd.DataFrame) -> Indices:
        """Return the estimates that may get previews. Each raster takes some time, so a large batch gets fewer."""
        inputs = list(dict.fromkeys([self._view.lead().input, *rows["input"].unique()]))
        if len(inputs) > _MOST_RASTERS_PREVIEWED:
            self.notes.append(f"D can be previewed for only the first {_MOST_RASTERS_PREVIEWED} rasters.")
        return rows.index[rows["input"].isin(inputs[:_MOST_RASTERS_PREVIEWED])].to_numpy()


def _names(view: Overview, rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Return the whole name of each estimate's place, which unlike a figure's label is never shortened."""
    items = rows["item"].mask(rows["item"].str.isdigit(), f"{view.noun} " + rows["item"])
    items = items.mask((items == "all") & (len(view.labels) == 1), "the whole input")
    return items.mask(rows["input"] != "", rows["input"] + ", " + items) if "input" in keys else items


def _placed(picture: Picture, backdrop: Backdrop, centre: Array, metres: Array) -> dict[str, Any]:
    """Return a picture as a grey JPEG with north at the top, and its corner and size on the map."""
    values, (low, high) = grey_image(picture, backdrop)
    grey = np.nan_to_num(np.clip((values - low) / (high - low or 1), 0, 1), nan=1)
    transform = picture.grid.transform
    grey = grey[:: -1 if transform.e > 0 else 1, :: -1 if transform.a < 0 else 1]
    buffer = io.BytesIO()
    Image.fromarray((255 * grey).astype(np.uint8)).save(buffer, "JPEG", quality=70)
    west, south, east, north = picture.grid.bounds
    x, y = ((west, north) - centre) * metres
    return {
        "shows": describe_picture(picture, backdrop),
        "url": packing.data_uri("image/jpeg", buffer.getvalue()),
        "x": x,
        "y": y,
        "w": (east - west) * metres[0],
        "h": (north - south) * metres[1],
    }
