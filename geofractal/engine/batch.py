"""Many rasters in one call: one table, past any that fail."""

import os
from collections.abc import Callable, Mapping

import pandas as pd

from geofractal.errors import GeofractalError, InputError, OutsideError, warn
from geofractal.io.addresses import public_name
from geofractal.io.products.registry import scene_of, without_companions
from geofractal.io.raster.datasets import split_by_date
from geofractal.io.sources import OneRaster, RasterSource
from geofractal.io.vectors import set_aside
from geofractal.results.tables import Results


def split_sources(
    source: RasterSource, stack: bool, variable: str | None = None
) -> dict[str, RasterSource] | None:
    """The members of a batch by name, or None for a single raster. Band files of one scene are one raster."""
    if dates := split_by_date(source, variable):
        return dict(dates)
    if stack or not isinstance(source, list | tuple):
        return None
    if not source:
        raise InputError("No raster was given.")
    members: dict[str, RasterSource] = {}
    scenes: dict[str, list[OneRaster]] = {}
    for position, one in enumerate(without_companions(source), 1):
        if not isinstance(one, str | os.PathLike):
            members[f"{position}: {public_name(str(getattr(one, 'name', None) or type(one).__name__))}"] = one
        elif scene := scene_of(os.fspath(one)):
            name = str(scene[0] / scene[1])
            members[name] = scenes.setdefault(name, [])
            scenes[name].append(one)
        elif dates := split_by_date(one, variable):
            members |= {f"{public_name(os.fspath(one))}: {date}": part for date, part in dates.items()}
        else:
            name = public_name(os.fspath(one))
            # Addresses may differ in their queries alone, which a name leaves out.
            is_taken = name in members and str(members[name]) != str(one)
            members[f"{position}: {name}" if is_taken else name] = one
    return None if len(members) == len(scenes) == 1 else members


def run_batch(sources: Mapping[str, RasterSource], analyze: Callable[[RasterSource], Results]) -> Results:
    done: dict[str, Results] = {}
    failures: dict[str, GeofractalError] = {}
    skipped: dict[str, GeofractalError] = {}
    for name, source in sources.items():
        try:
            done[name] = analyze(source)
        except GeofractalError as error:
            if len(sources) == 1:
                raise
            # Among many tiles, some are bound to hold no zone.
            (skipped if isinstance(error, OutsideError) else failures)[name] = error
            warn(f"Skipped {name}: {error}")
    if not done:
        first_error = next(iter((failures | skipped).values()))
        raise type(first_error)(
            f"None of the {len(sources)} rasters could be analysed. The first: {first_error}"
        )
    first = next(iter(done.values()))
    crs = next((part.features.crs for part in done.values() if part.features.crs), None)

    def joined(table: Callable[[Results], pd.DataFrame]) -> pd.DataFrame:
        frames = [table(part).assign(source=name) for name, part in done.items() if table(part).shape[1]]
        if not frames:
            return pd.DataFrame()
        frame = pd.concat(frames, ignore_index=True)
        return frame[["source", *frame.columns.drop("source")]]

    def features(part: Results) -> pd.DataFrame:
        table = set_aside(part.features, ["source"])
        if crs is None or table.crs == crs:
            return table
        # Without a CRS a footprint has no place among the others.
        return table.to_crs(crs) if table.crs else table.set_geometry([None] * len(table), crs=crs)

    roles = {
        name: of_bands
        for part in done.values()
        for name, of_bands in part.run["options"].get("band_roles", {}).items()
    }
    units = {part.run["unit"] for part in done.values()}
    run = first.run | {
        "unit": first.run["unit"] if len(units) == 1 else "m, or input units where there is no CRS",
        "inputs": list(
            dict.fromkeys(
                [*(name for part in done.values() for name in part.run["inputs"]), *failures, *skipped]
            )
        ),
        "options": first.run["options"] | ({"band_roles": roles} if roles else {}),
        "failures": {name: str(error) for name, error in failures.items()},
    }
    return Results(
        joined(lambda part: part.estimates),
        joined(features),
        joined(lambda part: part.curves),
        run,
        joined(lambda part: part.replicates),
    )
