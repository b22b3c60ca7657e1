"""The drawing of maps: zones or lines coloured by D over an image, and the bands of moving-window maps."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, LineCollection, PatchCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline
from matplotlib.transforms import Affine2D

from geofractal.base.types import Array, Geometries, Indices
from geofractal.geo.ground import Grid
from geofractal.qgis_plugin.qml import colour_range
from geofractal.report.style import COLOURS, D_COLOURS, distinct_labels, label
from geofractal.results.backdrop import Backdrop
from geofractal.scaling.selection import Limits

_NO_D_COLOUR = "#bbbbbb"
_MANY_ZONES = 1000
"""From this number of polygons on, zones are drawn without edges, and never as dots."""
_LEAST_VISIBLE = 0.01
"""Zones are drawn as dots if even the largest is narrower than this share of the map's side."""
_CLASS_COLOURS = colormaps["tab20"](np.r_[0:20:2, 1:20:2])
"""The colours of a class map: the strong colours first, then their pale versions."""
_LINE_COLOURS = LinearSegmentedColormap.from_list("lines", colormaps["plasma"](np.linspace(0.3, 0.85, 16)))
"""The ramp for lines over an image. A dark end would be lost against the sea, and a pale end in the white outline."""


def colour_limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the range of D for a colour ramp, at least as wide as the median interval of the estimates."""
    known = rows.dropna(subset="dimension")
    if known.empty:
        return 0.0, 1.0
    interval_width = np.nan_to_num((known["ci_high"] - known["ci_low"]).median())
    return colour_range(known["dimension"].tolist(), interval_width)


def draw_image(ax: Axes, image: tuple[Array, Grid], backdrop: Backdrop, outlines: gpd.GeoDataFrame) -> None:
    """Draw an image in grey, or a class map in colours, with the outlines of the zones over it."""
    values, grid = image
    if 0 < len(backdrop.classes) <= len(_CLASS_COLOURS):
        _draw_classes(ax, values, grid, backdrop.classes)
    else:
        _draw_backdrop(ax, values, grid, backdrop)
    if outlines.crs and grid.crs:
        rings = shapely.get_rings(shapely.get_parts(outlines.to_crs(grid.crs).geometry.to_numpy()))
        paths = [shapely.get_coordinates(ring) for ring in rings]
        ax.add_collection(LineCollection(paths, color=COLOURS[1], linewidth=0.8))
    _label_axes(ax, grid.crs)
    ax.set_title("hillshade", fontsize=9)


def _draw_classes(ax: Axes, values: Array, grid: Grid, classes: Sequence[tuple[float, str]]) -> None:
    """Draw a class map with a legend. ``classes`` holds the value and the name of each class."""
    names = distinct_labels(name for _, name in classes)
    numbers = np.full(values.shape, np.nan)
    for number, (value, _) in enumerate(classes):
        numbers[values == value] = number
    _draw_raster(ax, numbers, grid, ListedColormap(_CLASS_COLOURS), (-0.5, len(_CLASS_COLOURS) - 0.5))
    keys = [Patch(color=colour) for colour in _CLASS_COLOURS[: len(classes)]]
    ax.legend(keys, list(names.values()), fontsize=7, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_backdrop(ax: Axes, values: Array, grid: Grid, backdrop: Backdrop) -> None:
    """Draw an image, or the hillshade of a DEM, in grey, so that colour is left to show D."""
    if backdrop.is_relief and min(values.shape) > 1:
        down, across = np.gradient(values, grid.transform.e or 1, grid.transform.a or 1)
        # Lit from the north-west. The grey is stretched afterwards, so the unit of the heights does not matter.
        values = across - down
    _draw_raster(ax, values, grid, "gray", (0, 1) if backdrop.is_present else None)


def draw_features(
    ax: Axes, features: gpd.GeoDataFrame, backdrop: Backdrop | None, legend: str, *, filled: bool
) -> None:
    """Draw features over the backdrop, coloured by their column ``dimension``, and grey where that is NaN.

    With ``filled``, polygons are filled, and named by their column ``label`` if there is one. Otherwise lines and the
    rings of polygons are drawn as lines.
    """
    image = (lambda p: p and p[:2])(backdrop.picture()) if backdrop else None
    crs = features.crs
    if backdrop and image:
        _draw_backdrop(ax, *image, backdrop)
        crs = image[1].crs
        if features.crs and crs:
            features = features.to_crs(crs)
    values = features["dimension"].to_numpy(dtype=float)
    colours = colormaps[D_COLOURS]
    parts, owners = shapely.get_parts(features.geometry.to_numpy(), return_index=True)
    areal = shapely.get_dimensions(parts) == 2
    collection: Collection
    if filled:
        polygons, owners = parts[areal], owners[areal]
        collection = _draw_zones(ax, polygons, owners, features.get("label", ()), 0.75 if image else 1)
    else:
        rings, ring_owners = shapely.get_rings(parts, return_index=True)
        owners = np.concatenate([owners[~areal], owners[ring_owners]])
        paths = [shapely.get_coordinates(line) for line in (*parts[~areal], *rings)]
        # Lines with a D stand out from any number of islets without one.
        has_d = np.isfinite(values[owners])
        widths = np.where(has_d, 1.5 if len(np.unique(owners[has_d])) < 200 else 0.8, 0.6)
        if image:
            ax.add_collection(LineCollection(paths, linewidths=widths + 1.2 * has_d, color="white"))
            colours = _LINE_COLOURS
        collection = ax.add_collection(LineCollection(paths, linewidths=widths))
    collection.set_cmap(colours.with_extremes(bad=_NO_D_COLOUR))
    collection.set_norm(Normalize(*colour_limits(features)))
    collection.set_array(np.ma.masked_invalid(values[owners]))
    if not image:
        ax.autoscale_view()
    _finish_map(ax, crs, collection, legend)


def _draw_zones(
    ax: Axes, polygons: Geometries, owners: Indices, names: Iterable[str], alpha: float
) -> Collection:
    """Draw and name the polygons of zones, and return them as a collection that is still to be coloured.

    ``owners`` holds the zone of each polygon. Small zones that lie far apart would show no colour, so they are drawn as
    dots.
    """
    areas = shapely.area(polygons)
    inside = shapely.bounds(shapely.point_on_surface(polygons))[:, :2]
    as_dots = (
        1 < len(polygons) < _MANY_ZONES
        and np.sqrt(areas.max()) < _LEAST_VISIBLE * np.ptp(inside, axis=0).max()
    )
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    shift = (0, 11) if as_dots else (0, 0)
    for zone, name in enumerate(names):
        parts = np.flatnonzero(owners == zone)
        if len(parts):
            place = inside[parts[areas[parts].argmax()]]
            ax.annotate(
                name, place, shift, textcoords="offset points", ha="center", va="center", fontsize=8, bbox=box
            )
    if as_dots:
        return ax.scatter(inside[:, 0], inside[:, 1], s=50, edgecolors="0.2", linewidths=0.5)
    edge = 0.3 if len(polygons) < _MANY_ZONES else 0
    patches = [PathPatch(_outline(part)) for part in shapely.orient_polygons(polygons)]
    return ax.add_collection(
        PatchCollection(patches, edgecolor="white", linewidth=edge, antialiased=edge > 0, alpha=alpha)
    )


def draw_threshold(ax: Axes, options: Mapping[str, Any]) -> None:
    """Draw the histogram that a coastline's threshold divides into water and land, from the options of its run."""
    histogram = options["histogram"]
    threshold = options["threshold"]
    shares = 100 * np.array(histogram["shares"])
    edges = np.linspace(histogram["low"], histogram["high"], len(shares) + 1)
    is_water = (edges[:-1] <= threshold) if options["water"] == "low" else (edges[1:] > threshold)
    for name, is_side, colour in (("water", is_water, COLOURS[0]), ("land", ~is_water, "0.7")):
        ax.stairs(shares * is_side, edges, fill=True, color=colour, label=name)
    ax.axvline(threshold, color="black", linewidth=1, label=f"threshold, {threshold:.4g}")
    ax.set_yscale("log")
    ax.set_xlabel(label(options["expression"]), fontsize=9)
    ax.set_ylabel("% of cells", fontsize=9)
    ax.tick_params(labelsize=8)
    ax.legend(fontsize=8, frameon=False, loc="lower left", bbox_to_anchor=(0, 1))


def _outline(polygon: shapely.Polygon) -> Outline:
    rings = (Outline(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(polygon))
    return Outline.make_compound_path(*rings)


def _draw_raster(
    ax: Axes, values: Array, grid: Grid, colours: str | Colormap, limits: Limits = None
) -> AxesImage:
    """Draw an array in map coordinates. Without ``limits``, the colours span its 2nd to 98th percentile."""
    known = values[np.isfinite(values)]
    if limits is None and len(known):
        limits = tuple(np.quantile(known, [0.02, 0.98]))
    low, high = limits or (0, 1)
    extent = (0, values.shape[1], values.shape[0], 0)
    image = ax.imshow(values, colours, vmin=low, vmax=high, extent=extent, interpolation="nearest")
    t = grid.transform
    image.set_transform(Affine2D.from_values(t.a, t.d, t.b, t.e, t.c, t.f) + ax.transData)
    west, south, east, north = grid.bounds
    ax.set(xlim=(west, east), ylim=(south, north))
    return image


def _finish_map(ax: Axes, crs: pyproj.CRS | None, colours: ScalarMappable, legend: str) -> None:
    """Label a map's axes, and add its colour bar."""
    _label_axes(ax, crs)
    bar = ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(legend, fontsize=9)
    bar.ax.tick_params(labelsize=8)


def _label_axes(ax: Axes, crs: pyproj.CRS | None) -> None:
    """Label a map's axes in the unit of the CRS. For degrees, set the aspect so that shapes look true."""
    degrees = crs is not None and crs.is_geographic
    unit = "input units"
    if crs is not None and crs.axis_info:
        unit = crs.axis_info[0].unit_name.replace("metre", "m")
    ax.set_xlabel("longitude (°)" if degrees else f"x ({unit})", fontsize=9)
    ax.set_ylabel("latitude (°)" if degrees else f"y ({unit})", fontsize=9)
    ax.set_aspect(1 / max(np.cos(np.radians(np.mean(ax.get_ylim()))), 0.2) if degrees else 1)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=8)


def draw_map_band(
    ax: Axes, values: Array, grid: Grid, legend: str, colours: str = D_COLOURS, limits: Limits = None
) -> None:
    _finish_map(ax, grid.crs, _draw_raster(ax, values, grid, colours, limits), legend)
