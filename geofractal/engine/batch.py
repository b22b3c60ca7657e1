"""A batch: many rasters in one call, which gives one set of results and goes on past any raster that fails."""

import os
from collections.abc import Callable, Mapping
from typing import TypeVar

from geofractal.errors import GeofractalError, InputError, OutsideError, warn
from geofractal.io.addresses import public_name
from geofractal.io.products.registry import scene_of, without_companions
from geofractal.io.raster.datasets import split_by_date
from geofractal.io.sources import OneRaster, RasterSource
from geofractal.results.joining import join_results
from geofractal.results.tables import Results

_Source = TypeVar("_Source")
_Outcome = TypeVar("_Outcome")


def split_sources(
    source: RasterSource, stack: bool, variable: str | None = None
) -> dict[str, RasterSource] | None:
    """Return the rasters of a batch by name, or None if the source is a single raster.

    The band files of one scene form one raster. A source with several dates gives a raster for each date.
    """
    if dates := split_by_date(source, variable):
        return dict(dates)
    if stack or not isinstance(source, list | tuple):
        return None
    if not source:
        raise InputError("No raster was given.")
    members: dict[str, RasterSource] = {}
    scenes: dict[str, list[OneRaster]] = {}
    for position, raster in enumerate(without_companions(source), 1):
        if not isinstance(raster, str | os.PathLike):
            name = public_name(str(getattr(raster, "name", None) or type(raster).__name__))
            members[f"{position}: {name}"] = raster
        elif scene := scene_of(os.fspath(raster)):
            name = str(scene[0] / scene[1])
            members[name] = scenes.setdefault(name, [])
            scenes[name].append(raster)
        elif dates := split_by_date(raster, variable):
            members |= {f"{public_name(os.fspath(raster))}: {date}": part for date, part in dates.items()}
        else:
            name = public_name(os.fspath(raster))
            # Two addresses may differ only in their query strings, which a name leaves out.
            is_taken = name in members and str(members[name]) != str(raster)
            members[f"{position}: {name}" if is_taken else name] = raster
    return None if len(members) == len(scenes) == 1 else members


def run_batch(sources: Mapping[str, RasterSource], analyze: Callable[[RasterSource], Results]) -> Results:
    """Analyse each raster, and join the results. Rasters that fail are warned of, and listed in the run's record."""
    return joined_batch(attempt_each(sources, analyze))


def attempt_each(
    sources: Mapping[str, _Source], work: Callable[[_Source], _Outcome]
) -> dict[str, _Outcome | GeofractalError]:
    """Return the outcome of the work on each raster, or its error, which is warned of. If all fail, raise an error."""
    outcomes: dict[str, _Outcome | GeofractalError] = {}
    errors = []
    for name, source in sources.items():
        try:
            outcomes[name] = work(source)
        except GeofractalError as error:
            if len(sources) == 1:
                raise
            outcomes[name] = error
            errors.append(error)
            warn(f"Skipped {name}: {error}")
    if len(errors) == len(sources):
        first_error = min(errors, key=lambda error: isinstance(error, OutsideError))
        raise type(first_error)(
            f"None of the {len(sources)} rasters could be analysed. The first: {first_error}"
        )
    return outcomes


def failures_among(outcomes: Mapping[str, object]) -> dict[str, str]:
    """Return the message of each raster that failed, by the raster's name."""
    # Among many tiles, some are bound to hold no zone. That is not a failure.
    return {
        name: str(outcome)
        for name, outcome in outcomes.items()
        if isinstance(outcome, GeofractalError) and not isinstance(outcome, OutsideError)
    }


def joined_batch(
    outcomes: Mapping[str, Results | GeofractalError], labels: Mapping[str, Mapping[str, str]] | None = None
) -> Results:
    """Join the results of a batch, and list its failures in the run's record. ``join_results`` explains ``labels``."""
    done = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Results)}
    failures = failures_among(outcomes)
    skipped = [name for name in outcomes if name not in done and name not in failures]
    results = join_results(list(done.values()), sources=list(done), labels=labels)
    results.run["inputs"] = list(dict.fromkeys([*results.run["inputs"], *failures, *skipped]))
    results.run["failures"] = failures
    return results
