"""Writing a simulated fractal to a raster, a table or a vector layer."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from affine import Affine

from geofractal import simulate
from geofractal.base.types import Array, BoolArray, PathLike, Window
from geofractal.errors import InputError, OptionError, listing, positive, warn
from geofractal.geo.ground import Grid, check_latitudes, parse_crs
from geofractal.io.raster.catalogue import Catalogue
from geofractal.io.raster.options import ReadOptions
from geofractal.io.sources import CrsLike
from geofractal.io.write.destination import Destination, check_output
from geofractal.io.write.geotiff import TIFF_SUFFIXES, geotiff_writer
from geofractal.io.write.result_files import FEATURE_DRIVERS, write_csv, write_features
from geofractal.simulate.effects import Effects

_GRIDS = ("surface", "domain", "dust")
"""The kinds of simulation that are rasters."""
_DEFAULT_KINDS = dict.fromkeys(FEATURE_DRIVERS, "koch") | {".csv": "profile"}
"""The default kind for each suffix of the output. Any other suffix gives a surface."""
_RANDOM = {"hurst", "size", "seed"}
"""The options of every random simulation."""
_OPTIONS = {
    "surface": {*_RANDOM, "method", "sigma", "like", "irregular", "connected", *vars(Effects())},
    "profile": {*_RANDOM, "method", "sigma"},
    "domain": {*_RANDOM, "like", "connected"},
    "koch": {"level"},
    "cantor": {"level"},
    "dust": {"level"},
}
"""The options that each kind accepts. A random kind also passes options not listed here to its simulator."""


def write_simulation(
    output: PathLike,
    spare_seed: int,
    *,
    kind: str | None = None,
    spacing: float | None = None,
    crs: "CrsLike | None" = None,
    overwrite: bool = False,
    **options: Any,
) -> str:
    """Simulate a fractal, write it to ``output``, and return a short description for the user.

    Without a ``kind``, the file's suffix decides. ``spare_seed`` is used if ``options`` holds no seed.
    """
    kind = kind or _DEFAULT_KINDS.get(Path(output).suffix.lower(), "surface")
    is_random = "level" not in _OPTIONS[kind]
    foreign = options.keys() - _OPTIONS[kind]
    if is_random:
        # The simulator checks the options that no kind lists.
        foreign &= set().union(*_OPTIONS.values())
    if foreign:
        raise OptionError(
            f"The {kind} simulation does not take {listing(f'`{name}`' for name in sorted(foreign))}."
        )
    like = options.pop("like", None)
    if like and (spacing or "size" in options):
        raise OptionError("`like` gives the size and the spacing. Leave out `size` and `spacing`.")
    template = Catalogue.of(like, ReadOptions(crs=crs)) if like else None
    suffixes = (".csv", *(TIFF_SUFFIXES if kind in _GRIDS else FEATURE_DRIVERS))
    path = check_output(output, suffixes, overwrite, template.files if template else (), layers=["features"])
    cell_size = 1.0 if spacing is None else positive("spacing", spacing)
    crs = parse_crs(crs)

    if not is_random:
        level = options.get("level", 5)
        if kind == "dust":
            dust = simulate.cantor_dust(level)
            _write_grid(path, dust, _plain_grid(dust.shape, cell_size, crs))
        elif kind == "koch":
            _write_line(path, simulate.koch(level) * cell_size, "y", crs)
        else:
            _write_cantor(path, simulate.cantor_set(level), cell_size, crs)
        return f"{kind}, level {level}, D = {np.log(2 if kind == 'cantor' else 4) / np.log(3):.4f}"

    hurst = options.pop("hurst", 0.8 if kind == "domain" else 0.5)
    seed = options.pop("seed", spare_seed)
    size = options.pop("size", (4096,) if kind == "profile" else (256,))
    if kind == "profile":
        if len(size) != 1:
            raise OptionError(
                "A profile's `size` is one number. For a surface, say 'geofractal simulate surface'."
            )
        z = simulate.profile(size[0], hurst, seed=seed, **options)
        _write_line(path, np.column_stack([np.arange(len(z)) * cell_size, z]), "z", crs)
        return f"profile, H = {hurst:g}, D = {2 - hurst:g}, seed {seed}"

    raster = template.open(template.choose(None)[:1]) if template else None
    if len(size) == 1:
        size = (size[0], size[0])
    shape = raster.shape if raster else size
    if kind == "domain":
        heights = simulate.domain(shape, hurst, seed=seed, **options).astype(float)
    else:
        connected = options.pop("connected", False)
        irregular = options.pop("irregular", False) or connected
        aspect = raster.grid.spacing[0] / raster.grid.spacing[1] if raster else 1.0
        if abs(aspect - 1) > 0.01 and options.get("method", "exact") == "exact":
            options["aspect"] = aspect
        elif abs(aspect - 1) > 0.01:
            warn(f"The cells of {like} are not square. Only the exact simulator is isotropic on such ground.")
        # The domain is made before the surface, because its size limit may be the lower of the two.
        random = np.random.default_rng([seed, 1]) if irregular else None
        inside = simulate.domain(shape, connected=connected, seed=random) if irregular else True
        heights = np.where(inside, simulate.surface(shape, hurst, seed=seed, **options), np.nan)
    if raster:
        with raster.reading():
            heights[np.isnan(next(raster.read(Window(0, 0, *shape))))] = np.nan
        if np.isnan(heights).all():
            raise InputError(f"{like} has no valid cell, so the simulation would have none.")
    _write_grid(path, heights, raster.grid if raster else _plain_grid(shape, cell_size, crs))
    exponent = "" if options.get("model") == "exponential" else f"H = {hurst:g}, "
    return f"{kind}, {exponent}seed {seed}"


def _plain_grid(shape: tuple[int, ...], spacing: float, crs: pyproj.CRS | None) -> Grid:
    """Return a north-up grid of square cells, with its lower left corner at the origin."""
    remedy = "Give a projected `crs`, or a smaller `spacing` in degrees."
    check_latitudes("The simulated grid", crs, 0, shape[0] * spacing, remedy=remedy)
    return Grid((shape[0], shape[1]), Affine(spacing, 0, 0, 0, -spacing, shape[0] * spacing), crs)


def _write_grid(path: Destination, values: Array, grid: Grid) -> None:
    if path.suffix == ".csv":
        x, y = grid.to_map(*(np.indices(grid.shape).reshape(2, -1) + 0.5))
        write_csv(path, pd.DataFrame({"x": x, "y": y, "z": values.ravel().astype(float)}))
        return
    with geotiff_writer(path, grid, [""]) as write:
        write(values[None], Window(0, 0, *grid.shape))


def _write_line(path: Destination, vertices: Array, y_column: str, crs: pyproj.CRS | None) -> None:
    if path.suffix == ".csv":
        write_csv(path, pd.DataFrame(vertices, columns=["x", y_column]))
    else:
        write_features(path, gpd.GeoDataFrame(geometry=[shapely.LineString(vertices)], crs=crs))


def _write_cantor(path: Destination, cells: BoolArray, spacing: float, crs: pyproj.CRS | None) -> None:
    """Write a Cantor set as a profile of 0 and 1 in a CSV file, or else as a line with a part for each cell."""
    if path.suffix == ".csv":
        _write_line(path, np.column_stack([np.arange(len(cells)) * spacing, cells]), "z", crs)
        return
    parts = [[(start * spacing, 0), ((start + 1) * spacing, 0)] for start in np.flatnonzero(cells)]
    write_features(path, gpd.GeoDataFrame(geometry=[shapely.MultiLineString(parts)], crs=crs))
