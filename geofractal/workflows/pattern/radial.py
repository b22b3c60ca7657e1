"""The radial analysis of a raster's patterns, from the user's centres to ``Results``."""

from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Window
from geofractal.engine.running import Runner
from geofractal.errors import InputError, OptionError, OutsideError, warn
from geofractal.estimators.pattern import radial
from geofractal.geo.crs import describe_crs
from geofractal.geo.ground import Grid, unit_name
from geofractal.geo.longitudes import turn_of
from geofractal.geo.space import Space
from geofractal.io.raster.bands import Raster
from geofractal.results.assembly import Series, assemble
from geofractal.results.tables import Results
from geofractal.scaling.fits import Fits
from geofractal.scaling.ranges import close_ends
from geofractal.workflows.pattern.centres import Centres
from geofractal.workflows.pattern.drawing import RADIAL_RATIO
from geofractal.workflows.pattern.frame_check import TELLING_SHIFT, note_frame
from geofractal.workflows.pattern.presence import Presence, backdrop_of_pattern, presence_in
from geofractal.workflows.pattern.radial_fits import PLAIN_DIMENSION, RadialMeasurement
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.pattern.vectors import VectorPattern

_USUAL_LOWER_CELLS = 8
"""The default range starts no lower than this many cells, unless the raster is too small for that."""


def analyze_around_centres(
    raster: Raster,
    request: PatternRequest,
    runner: Runner,
    vector: VectorPattern | None = None,
    drawn_for: radial.Radii | None = None,
    checks_frame: bool = False,
) -> Results:
    """Measure each pattern around each centre. If the raster was drawn from a layer, ``vector`` is that layer.

    ``drawn_for`` is then the range for which it was drawn. With ``checks_frame``, the user is told of the frame that
    was chosen for the layer.
    """
    centres = Centres.read(request, vector.given_crs if vector else raster.grid.crs)
    cells = centres.cells_on(raster.grid)
    is_inside = ((cells >= 0) & (cells <= raster.shape)).all(axis=1)
    if not is_inside.any():
        raise _all_outside(centres, raster, vector)
    rings = radial.plan(drawn_for or _radii_on(raster.grid, request), max(raster.grid.spacing))
    pattern, names = presence_in(raster, request, runner, vector.kind if vector else None)
    # The raster of a layer already has its margin.
    is_padded = vector is None and request.frame == "whole"
    framed, grid = _with_margin(pattern, raster.grid, rings) if is_padded else (pattern, raster.grid)
    space = replace(Space.of(raster.grid), grid=grid)
    places = np.full((len(cells), 3), np.nan)
    places[is_inside] = space.places(*(cells[is_inside] + framed.margin).T)
    measurement = RadialMeasurement(framed, space, rings, request.is_weighted, runner)
    fits = measurement.fit(places, is_auto=request.fit.scales == "auto")
    has_point = centres.layer.frame.geometry.notna().to_numpy()
    for of_pattern in fits:
        # The flags "empty" and "outside" say better than any other why there is no D.
        of_pattern.flags = {name: is_raised & is_inside for name, is_raised in of_pattern.flags.items()}
        of_pattern.flags |= {"empty": ~has_point, "outside": has_point & ~is_inside}
    covers = np.concatenate([of_pattern.columns["cover"] for of_pattern in fits])
    if not pattern.weighted and vector is None and set(covers[~np.isnan(covers)]) == {1}:
        warn(
            f"Every valid cell of {raster.name} around the centres is present, so D is 2. If nodata means absent in "
            "this raster, give `nodata=nan` with `override=True`."
        )
    if checks_frame:
        _report_frame(raster.name, request, fits[0])

    series = [Series(name, "radial", of_pattern) for name, of_pattern in zip(names, fits, strict=True)]
    run = request.record(unit_name(raster.grid.crs), (*raster.files, *centres.layer.files), raster)
    reached = _window_around(cells[is_inside], raster.grid, rings)
    # With this, the picture of stored results shows the same ground.
    run["options"]["rasters"][0]["reached"] = list(reached)
    backdrop = backdrop_of_pattern(pattern, names, request, np.array([reached]))
    return assemble("zone", centres.names, centres.layer.frame, series, run, backdrop=backdrop)


def _all_outside(centres: Centres, raster: Raster, vector: VectorPattern | None) -> OutsideError:
    crs = vector.given_crs if vector else raster.grid.crs
    west, south, east, north = raster.grid.bounds
    spans = f", which spans x {west:.7g} to {east:.7g} and y {south:.7g} to {north:.7g}"
    return OutsideError(
        f"None of the centres lies within {raster.name}{'' if vector else spans}. The pattern is in "
        f"{describe_crs(crs)}, and the centres are in {describe_crs(centres.layer.crs)}. Check their CRS, and that x "
        "comes before y."
    )


def _radii_on(grid: Grid, request: PatternRequest) -> radial.Radii:
    """Choose the radii to measure. The default range ends at half the shorter side, wherever the centres lie."""
    cell = max(grid.spacing)
    high = float(np.min(np.multiply(grid.shape, grid.spacing))) / 2

    def usual() -> tuple[float, float]:
        if high < 2 * radial.FEWEST_CELLS * cell:
            raise InputError(
                f"The raster has {grid.shape[0]} by {grid.shape[1]} cells, which is too few for a radial analysis."
            )
        low = max(min(_USUAL_LOWER_CELLS * cell, high / 4), high / RADIAL_RATIO)
        return max(low, radial.FEWEST_CELLS * cell), high

    scales = request.fit.scales
    return radial.Radii(*(close_ends(scales, usual) if isinstance(scales, tuple) else usual()), high)


def _with_margin(pattern: Presence, grid: Grid, rings: radial.Rings) -> tuple[Presence, Grid]:
    """Surround a pattern and its grid with empty ground, which is as wide as the largest radius."""
    margin = int(np.ceil(rings.radii[-1] / min(grid.spacing))) + 1
    if margin > 4 * max(grid.shape):
        raise OptionError(
            f"The upper scale, {rings.radii[-1]:.4g}, reaches far beyond the whole raster. Give smaller `scales`."
        )
    pattern = replace(pattern, margin=margin)
    grid = grid.window(-margin, -margin, pattern.shape)
    if grid.bounds[2] - grid.bounds[0] > (turn_of(grid.crs) or np.inf):
        raise OptionError("This raster leaves no room for an empty margin on the globe. Leave out `frame`.")
    return pattern, grid


def _report_frame(name: str, request: PatternRequest, fits: Fits) -> None:
    """Say which frame was chosen for a layer. Warn if D would clearly differ without the allowance for the frame."""
    whole = fits.interim[PLAIN_DIMENSION]
    shifts = np.nan_to_num(np.abs(whole - fits.columns["dimension"]))
    if request.frame != "sample" or shifts.max() <= TELLING_SHIFT:
        note_frame(request)
        return
    most = shifts.argmax()
    warn(
        f"The frame matters for {name}, because the circles reach beyond the tightest rectangle around it. The ground "
        "there was taken as not mapped, which is right for a sample that was cut from a larger set. If this is the "
        f"whole set, D changes at {np.count_nonzero(shifts > TELLING_SHIFT):,} centre(s), at most from "
        f"{fits.columns['dimension'][most]:.2f} to {whole[most]:.2f}. Say which it is with `frame='sample'` or "
        "`frame='whole'`."
    )


def _window_around(cells: Array, grid: Grid, rings: radial.Rings) -> Window:
    """Return about that part of the grid which the rings of these centres cover."""
    reach = rings.radii[-1] / np.array(grid.spacing)
    corners = np.concatenate([np.floor(cells.min(axis=0) - reach), np.ceil(cells.max(axis=0) + reach)])
    return Window(*np.clip(corners, 0, grid.shape * 2).astype(int).tolist())
