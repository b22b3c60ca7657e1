"""The parts of any map: its frame with coordinates, a scale bar, a colour bar, rasters and outlines."""

import math
from typing import Any

import numpy as np
import pyproj
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm
from matplotlib.font_manager import FontProperties
from matplotlib.image import AxesImage
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, IdentityTransform
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from geofractal.base.types import Array
from geofractal.geo.ground import Globe, Grid
from geofractal.report.drawing.labels import fitted, font, label_axes, room
from geofractal.report.drawing.style import ink, paper
from geofractal.report.drawing.ticks import linear_ticks, log_ticks
from geofractal.report.outlines import Outlines, metres_per_step

Extent = tuple[float, float, float, float]
"""The west, south, east and north of a map."""

_SHAPES = (0.4, 1.15)
"""The least and the greatest height of a map as a share of its width. Ground beyond them gets a margin."""
_MOST_VERTICES_AS_VECTORS = 20_000
"""Outlines with more vertices are saved as an image within a PDF or SVG, which would otherwise be slow to open."""
_SAME_SCALE = 1.1
"""If the scale differs by more than this factor within a map, its scale bar says where it is true."""


def extent_of(outlines: Outlines) -> Extent:
    """Return the extent of some outlines, with a margin."""
    xy = np.concatenate(outlines.paths)
    margin = 0.06 * np.ptp(xy, axis=0).max() or 1
    return (*(xy.min(axis=0) - margin), *(xy.max(axis=0) + margin))


def frame_map(ax: Axes, crs: pyproj.CRS | None, extent: Extent) -> Artist:
    """Show this extent with true shapes, label the coordinates, and add a scale bar. Return the scale bar."""
    west, south, east, north = extent
    x, y = (west + east) / 2, (south + north) / 2
    across, up = metres_per_step(crs, x, y, (east - west) / 1000)
    is_in_degrees = crs is not None and crs.is_geographic
    aspect = min(up / across, 5) if is_in_degrees else 1
    width = max(east - west, (north - south) * aspect / _SHAPES[1])
    height = max(north - south, width * _SHAPES[0] / aspect)
    ax.set(xlim=(x - width / 2, x + width / 2), ylim=(y - height / 2, y + height / 2), aspect=aspect)
    ax.grid(False)
    ax.tick_params(axis="y", labelrotation=90)
    ax.yaxis.majorTicks[0].label1.set_verticalalignment("center")
    linear_ticks(ax.xaxis, ax.yaxis, within_axis=True)
    unit = crs.axis_info[0].unit_name.replace("metre", "m") if crs and crs.axis_info else "input units"
    label_axes(ax, *(("longitude (°)", "latitude (°)") if is_in_degrees else (f"x ({unit})", f"y ({unit})")))
    return _add_scale_bar(ax, crs, extent, across)


def _add_scale_bar(ax: Axes, crs: pyproj.CRS | None, extent: Extent, metres_per_x: float) -> Artist:
    """Add a bar of a round length on the ground, which is true at the centre of the map."""
    west, south, east, north = extent
    longest = np.ptp(ax.get_xlim()) * metres_per_x / 3.5
    decade = 10.0 ** math.floor(math.log10(longest))
    length = decade * max(digit for digit in (1, 2, 5) if digit * decade <= longest * (1 + 1e-9))
    text = f"{length:g} {'units' if crs is None else 'm'}"
    if crs is not None and length >= 1000:
        text = f"{length / 1000:,g} km"
    x, y = (west + east) / 2, (south + north) / 2
    at_edges = [metres_per_step(crs, x, edge, (east - west) / 1000)[0] for edge in (south, north)]
    if (globe := Globe.of(crs)) and max(*at_edges, metres_per_x) > _SAME_SCALE * min(*at_edges, metres_per_x):
        (latitude,) = globe.lon_lat(np.array([x]), np.array([y]))[1]
        text += f" at {abs(latitude):.0f}° {'N' if latitude >= 0 else 'S'}"
    bar = AnchoredSizeBar(
        ax.transData,
        length / metres_per_x,
        text,
        "lower right",
        pad=0.3,
        borderpad=0.4,
        sep=2,
        size_vertical=np.ptp(ax.get_ylim()) / 100,
        color=ink(),
        fontproperties=FontProperties(size="small"),
    )
    bar.patch.set(facecolor=paper(), alpha=0.85, linewidth=0)
    bar.set(zorder=7, in_layout=False)
    return ax.add_artist(bar)


def add_colour_bar(ax: Axes, colours: ScalarMappable, label: str, values: Array) -> None:
    """Add a colour bar beside a map. A pointed end says that some of the ``values`` lie beyond it."""
    low, high = colours.get_clim()
    extend = (("neither", "max"), ("min", "both"))[bool(np.any(values < low))][bool(np.any(values > high))]
    width, height = room(ax)
    length = min(0.75 * height, 0.8 * width * float(ax.get_aspect()) * ax.get_data_ratio())
    bar = ax.figure.colorbar(colours, ax=ax, extend=extend, pad=0.02, aspect=25)
    bar.set_label(fitted(label, length, font("axes.labelsize")))
    (log_ticks if isinstance(colours.norm, LogNorm) else linear_ticks)(bar.ax.yaxis)


def stretch_of(values: Array) -> tuple[float, float]:
    """Return the 2nd and the 98th percentile of the valid values, between which the colours of a raster run."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0, 1)
    return low, high


def draw_raster(ax: Axes, values: Array, grid: Grid, **style: Any) -> AxesImage:
    """Draw an array in map coordinates. Unless ``style`` has limits, the colours span its ``stretch_of``."""
    if "clim" not in style:
        style["clim"] = stretch_of(values)
    extent = (0, values.shape[1], values.shape[0], 0)
    image = ax.imshow(values, origin="upper", extent=extent, interpolation="nearest", **style)
    t = grid.transform
    image.set_transform(Affine2D.from_values(t.a, t.d, t.b, t.e, t.c, t.f) + ax.transData)
    return image


def draw_outlines(ax: Axes, outlines: Outlines, features: Array, **style: Any) -> PathCollection:
    """Draw the outlines of the features with these numbers, as a collection with one path for each of them."""
    by_feature: dict[int, list[Array]] = {feature: [] for feature in features.tolist()}
    for owner, path in zip(outlines.owners.tolist(), outlines.paths, strict=True):
        if owner in by_feature:
            by_feature[owner].append(path)
    paths = [_as_one_path(parts) for parts in by_feature.values()]
    is_heavy = sum(len(path) for path in paths) > _MOST_VERTICES_AS_VECTORS
    collection = PathCollection(paths, offset_transform=IdentityTransform(), rasterized=is_heavy, **style)
    collection.set_transform(ax.transData)
    ax.add_collection(collection, autolim=False)
    return collection


def _as_one_path(parts: list[Array]) -> Path:
    vertices = np.concatenate([np.empty((0, 2)), *parts])
    codes = np.full(len(vertices), Path.LINETO, Path.code_type)
    codes[np.cumsum([0, *map(len, parts)], dtype=int)[:-1]] = Path.MOVETO
    return Path(vertices, codes)
