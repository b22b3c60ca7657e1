"""How much the D of the main shore depends on the threshold: the shore again, at a wetter and a drier one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from geofractal.base.types import Array, Window
from geofractal.display.columns import THRESHOLD_COLUMNS
from geofractal.engine.running import Runner
from geofractal.engine.tiled_masks import TiledMask
from geofractal.geo.ground import Grid
from geofractal.scaling.fits import Fits
from geofractal.workflows.coastline.bodies import BodyChoice
from geofractal.workflows.coastline.features import line_features
from geofractal.workflows.coastline.index import Evidence
from geofractal.workflows.coastline.request import CoastRequest
from geofractal.workflows.coastline.shore import Read, Shore, ShoreLine, trace_shore
from geofractal.workflows.coastline.water import sign_of
from geofractal.workflows.lines.measuring import fit_features

STEP = 0.1
"""The other thresholds lie this share of the contrast between water and land to each side of the threshold."""
_MATCHED_VERTICES = 500
"""About this many vertices of the main shore vote for the line that takes its place at another threshold."""
_STORED_VERTICES = 3000
"""The other lines are only drawn, so the record of the run keeps about this many vertices of each."""
_MARGIN = 16
"""The other lines are first sought only in the tiles that lie within this many cells of the main shore."""


@dataclass(frozen=True)
class OtherShore:
    """The main shore at another threshold. If it vanishes there, it has no geometry and no fits."""

    threshold: float
    geometry: shapely.Geometry | None = None
    fits: dict[str, Fits] | None = None

    def dimension(self, method: str) -> float:
        return float(self.fits[method].columns["dimension"][0]) if self.fits else np.nan

    def record(self, cell_side: float) -> dict[str, Any]:
        """Return the threshold and a simplified line, for the record of the run. ``cell_side`` is in map units."""
        line, tolerance = self.geometry, cell_side / 20
        for _ in range(16):
            if shapely.get_num_coordinates(line) > _STORED_VERTICES:
                line = shapely.simplify(self.geometry, tolerance, preserve_topology=False)
                tolerance *= 2
        decimals = max(2 - int(np.floor(np.log10(cell_side))), 0)
        return {"threshold": self.threshold, "line": shapely.to_wkt(line, rounding_precision=decimals)}


def other_shores(
    request: CoastRequest,
    evidence: Evidence,
    wetness_at: Callable[[float], Read],
    choice: BodyChoice,
    shore: Shore,
    main: ShoreLine,
    grid: Grid,
    runner: Runner,
) -> dict[str, OtherShore]:
    """Trace and measure the ``main`` line of the shore at a "wetter" threshold, with more water, and a "drier" one."""
    threshold = float(request.threshold)
    is_high = evidence.index > threshold
    if is_high.all() or not is_high.any():
        return {}
    step = (
        sign_of(request.water)
        * STEP
        * (np.median(evidence.index[is_high]) - np.median(evidence.index[~is_high]))
    )
    # At another threshold the largest body may be another one, so the water is held to the place where it was.
    has_several = shore.bodies is not None and shore.bodies.kept_count > 1
    choice = replace(choice, seeds=shore.water, keeps_all_seeded=choice.keeps_all_seeded and has_several)
    others = {}
    for name, other in (("wetter", float(threshold + step)), ("drier", float(threshold - step))):
        line = _counterpart(main, wetness_at(other), shore, choice, request.jump, runner)
        if line is None:
            others[name] = OtherShore(other)
            continue
        features, bridges = line_features([line], grid)
        fits = fit_features(features, request, max(grid.spacing), runner, bridges).fits
        others[name] = OtherShore(other, features.geometry[0], fits)
    return others


def _counterpart(
    main: ShoreLine,
    wetness: Read,
    shore: Shore,
    choice: BodyChoice,
    jump: float | None,
    runner: Runner,
) -> ShoreLine | None:
    """Return the line of this wetness that runs nearest to most of ``main``, or None if there is no line.

    To save time, only the tiles along the shore are traced. Tiles are added for as long as the line leaves them, and
    all are traced if the shore has moved far.
    """
    shape = shore.water.shape
    vertices = np.vstack(main.parts)
    voters = vertices[:: len(vertices) // _MATCHED_VERTICES + 1]
    every_tile = set(shore.water.tiles)
    tiles = _tiles_near(vertices, _MARGIN, shore.water)
    while True:
        lines = trace_shore(
            wetness, shape, choice, jump, runner, np.array(sorted(tiles)), shore.bridges
        ).lines
        best, needed = None, every_tile
        if lines:
            # A tree of single vertices finds the nearest line far sooner than a tree of long lines does.
            of_lines = [np.vstack(line.parts) for line in lines]
            owners = np.repeat(np.arange(len(lines)), [len(points) for points in of_lines])
            distances, nearest = KDTree(np.vstack(of_lines), balanced_tree=False).query(voters)
            number = np.bincount(owners[nearest]).argmax()
            best = lines[number]
            if np.median(distances) <= _MARGIN:
                needed = _tiles_near(of_lines[number], 2, shore.water)
        if needed <= tiles:
            return best
        tiles |= needed


def _tiles_near(vertices: Array, margin: int, mask: TiledMask) -> set[Window]:
    """Return the tiles of the mask that lie within ``margin`` cells of a vertex. A vertex is a (column, row)."""
    cells = vertices[:, ::-1].astype(int)
    around = np.hstack([cells - margin, cells + margin + 1])
    return {tile for tile in mask.tiles if tile.meets(around).any()}


def add_spread(others: dict[str, OtherShore], fits: dict[str, Fits]) -> None:
    """Give the first line of each method's fits its D at the other thresholds and their spread, and flag it if need be.

    The other lines, and a shore that has no other thresholds, get the same columns with NaN in them.
    """
    for method, of_method in fits.items():
        columns = of_method.columns
        columns |= {name: np.full(len(of_method), np.nan) for name in THRESHOLD_COLUMNS}
        if not others:
            continue
        wetter, drier = (others[name].dimension(method) for name in ("wetter", "drier"))
        spread = np.ptp([wetter, columns["dimension"][0], drier])
        for name, value in zip(THRESHOLD_COLUMNS, (wetter, drier, spread), strict=True):
            columns[name][0] = value
        is_sensitive = np.zeros(len(of_method), bool)
        is_sensitive[0] = not spread <= columns["ci_high"][0] - columns["ci_low"][0]
        of_method.flag_measured("threshold_sensitive", is_sensitive)
