"""The warning that the ground of a map is smoother than a fractal, with the scales at which it is not.

A map keeps no curves, and its window holds no long lags. So a sample of windows is measured again at longer scales.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, Indices, Window
from geofractal.engine.tiling import Halo, PassNeeds, TileByTile
from geofractal.errors import InputError, OptionError, warn
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.results.record import Run
from geofractal.results.remarks import FEW, ScaleRange, is_smoother_than_fractal, smooth_map_sentences
from geofractal.scaling.ranges import NARROWEST_STRETCH
from geofractal.workflows.maps.doubts import WINDOW_PER_LAG
from geofractal.workflows.maps.request import LARGEST_WINDOW, MapRequest
from geofractal.workflows.maps.tiles import BYTES_PER_CELL, MapJob, MapSample
from geofractal.workflows.resampled import without_lags

_WINDOWS_TRIED = 150
"""The size of the sample. It gives a share near ``FEW`` with a standard error of 0.03."""


def warn_of_smooth_ground(
    band: str,
    tiling: TileByTile,
    job: MapJob,
    sample: MapSample,
    request: MapRequest,
    plan_map: Callable[[MapRequest], MapJob],
    run: Run,
) -> bool:
    """Warn if a map of D shows ground that is smoother than a fractal, and tell whether it does."""
    moving = job.moving
    if not isinstance(moving, MovingWindow) or moving.plan.law.biased or "dimension" not in sample.values:
        return False
    dimensions = sample.values["dimension"]
    errors = sample.values.get("standard_error")
    if errors is None:
        errors = moving.error_at(dimensions[None].astype(np.float32))[0].astype(float)
    separate_windows = min(len(dimensions), math.ceil(math.prod(job.grid.shape) / moving.window**2))
    if not is_smoother_than_fractal(dimensions, errors, 2, separate_windows):
        return False
    fitted = ScaleRange(*job.fitted_range, float(np.mean(dimensions < 2)))
    remedy, window = _find_rougher_range(tiling, sample.centres, request, plan_map, max(job.grid.spacing))
    warn(*smooth_map_sentences(band, fitted, remedy, window if window > moving.window else None, run))
    return True


def _find_rougher_range(
    tiling: TileByTile,
    centres: Indices,
    request: MapRequest,
    plan_map: Callable[[MapRequest], MapJob],
    cell: float,
) -> tuple[ScaleRange | None, int]:
    """Return the first range over which few windows have a D below 2, or None, and the window for that range.

    The ranges span two octaves each, and start at 2, 4, 8 and more times ``cell``. ``centres`` holds the row and the
    column of input cells at which the map has a D, as (cells, 2).
    """
    centres = centres[np.lexsort(centres.T[::-1])]
    # A random choice cannot fall in step with the rows of the map, as an even one can.
    chosen = np.random.default_rng(0).permutation(len(centres))[:_WINDOWS_TRIED]
    cores = [Window(row, column, row + 1, column + 1) for row, column in centres[np.sort(chosen)].tolist()]
    request = replace(without_lags(request), step=1, roughness_at=None, measures="dimension")
    (present,) = request.windows
    largest = min(LARGEST_WINDOW, max(*tiling.surface.shape, present))
    lag = 2 * NARROWEST_STRETCH
    while (window := max(present, WINDOW_PER_LAG * lag + 1)) <= largest:
        scales = lag * cell / NARROWEST_STRETCH, lag * cell
        try:
            job = plan_map(replace(request, window=window).with_scales(scales))
        except (InputError, OptionError):
            break
        dimensions = _dimensions(tiling, cores, job)
        if len(dimensions) <= len(cores) / 2:
            break
        if (share := float(np.mean(dimensions < 2))) <= FEW:
            return ScaleRange(*scales, share), window
        lag *= 2
    return None, present


def _dimensions(tiling: TileByTile, cores: list[Window], job: MapJob) -> Array:
    """Return the D of the window around each core, leaving out the windows that give none."""
    window = job.moving.window
    job = replace(job, moving=replace(job.moving, stride=window))
    needs = PassNeeds(Halo(*[window // 2] * 4), BYTES_PER_CELL)
    dimensions = np.concatenate([values.ravel() for values in tiling.map_cores(needs, cores, job.values)])
    return dimensions[np.isfinite(dimensions)]
