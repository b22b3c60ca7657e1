"""The files of maps: their names, the names of their bands, their tags, and the QGIS styles beside them."""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geofractal.display.raster_styles import dimension_style, has_own_style, measure_style
from geofractal.errors import noting_warnings, warn
from geofractal.estimators.support.surface.moving_window import MovingWindow
from geofractal.io.write.cog import cog_size, cog_writer
from geofractal.io.write.destination import Destination, check_output
from geofractal.io.write.geotiff import TIFF_SUFFIXES
from geofractal.io.write.staging import staged
from geofractal.scaling.intervals import Z95
from geofractal.workflows.maps.planning import MapPlan, PlannedWindow, Subject
from geofractal.workflows.maps.run import MapRun
from geofractal.workflows.maps.tiles import MapSample

RUN_TAG = "GEOFRACTAL_RUN"
"""The GeoTIFF tag in which a file keeps the record of its run."""
MAPS_TAG = "GEOFRACTAL_MAPS"
"""The tag that lists the maps in a file, in the order of its bands, each as the fields of a ``StoredMap``."""
REMARK_TAG = "GEOFRACTAL_REMARK"
"""The tag in which a file keeps the warnings about its maps, one on each line, for the report."""
_DATE_TAG = "DATE_ACQUIRED"
"""The tag in which a map of a series has the date of its raster."""
_LARGE_RUN = 10**9
"""The user is told beforehand of a run that writes more bytes than this."""
_VALUES_FOR_COLOURS = 5000


class StoredMap(NamedTuple):
    """What a file says of one of its maps."""

    subject: str
    window: int
    measures: list[str]
    scales: tuple[float, float]
    """The range that was fitted."""


class MapFile(NamedTuple):
    """One GeoTIFF, which holds either a single map or a stack of all the maps of a raster."""

    path: Path
    maps: list[tuple[Subject, PlannedWindow]]
    band_names: list[str]
    size: int
    """The bytes that the file takes without compression."""

    @property
    def styled_bands(self) -> dict[int, Path]:
        """The style file of each band that gets one, by the band's index. QGIS loads the first band's by itself."""
        others = {
            index: self.path.with_suffix(f".{name}.qml")
            for index, name in enumerate(self.band_names)
            if has_own_style(name)
        }
        return others | {0: self.path.with_suffix(".qml")}


def files_of(plan: MapPlan, output: Path, one_file: bool, names_subjects: bool) -> list[MapFile]:
    """Share the maps of a raster among files. With ``names_subjects``, a file's name tells which subject it holds."""
    measures = plan.request.measure_names
    names = dict(enumerate(_safe_names([subject.name for subject in plan.subjects])))
    maps = [
        (names[index], subject, window)
        for index, subject in enumerate(plan.subjects)
        for window in plan.windows
    ]
    if one_file:
        bands = [f"{name}_{measure}_w{window.size}" for name, _, window in maps for measure in measures]
        return [MapFile(output, [entry[1:] for entry in maps], bands, cog_size(plan.grid.shape, len(bands)))]
    files = []
    for name, subject, window in maps:
        parts = [output.stem]
        if names_subjects:
            parts.append(name)
        if len(plan.windows) > 1:
            parts.append(f"w{window.size}")
        path = output.with_name("_".join(parts) + output.suffix)
        files.append(
            MapFile(path, [(subject, window)], list(measures), cog_size(plan.grid.shape, len(measures)))
        )
    return files


def _safe_names(subjects: Sequence[str]) -> list[str]:
    """Return the names of subjects in a form that suits the name of a file or of a band, and keeps them distinct."""
    names = [re.sub(r"[^\w-]+", "_", f"b{name}" if name.isdigit() else name) for name in subjects]
    if len({name.lower() for name in names}) < len(names):
        return [f"b{number}" for number in range(1, len(names) + 1)]
    return names


def check_paths(
    file: MapFile, overwrite: bool, inputs: Iterable[str]
) -> tuple[Destination, dict[int, Destination]]:
    """Return the destinations of a file and of its styles, or raise an error if one cannot be written."""
    destination = check_output(file.path, TIFF_SUFFIXES, overwrite, inputs)
    styled = file._replace(path=destination.path).styled_bands
    return destination, {index: check_output(path, [".qml"], overwrite) for index, path in styled.items()}


def warn_of_size(files: Sequence[MapFile], compress: bool) -> None:
    """Warn if the files will be large, and name the options that make them smaller or fewer."""
    if (size := sum(file.size for file in files)) <= _LARGE_RUN:
        return
    bands = sum(len(file.band_names) for file in files)
    where = "one file" if len(files) == 1 else f"{len(files)} files"
    warn(
        f"This run will write {size / 1e9:.1f} GB{' before compression' if compress else ''}, as {bands} "
        f"{'band' if bands == 1 else 'bands'} in {where}. To write less, choose only what you need with `measures`, "
        "`bands` and `window`, or make the maps coarser with `step`. `one_file=True` gathers the maps of a raster in "
        "one stack."
    )


def write_file(run: MapRun, file: MapFile, compress: bool, overwrite: bool) -> Path:
    """Compute the maps of a file, and write it with its styles."""
    destination, styles = check_paths(file, overwrite, run.inputs)
    subjects = {subject.name for subject, _ in file.maps}
    windows = list({window.size: window for _, window in file.maps}.values())
    tags = {
        RUN_TAG: json.dumps(run.record(windows, subjects.pop() if len(subjects) == 1 else None)),
        MAPS_TAG: json.dumps([_stored(*entry)._asdict() for entry in file.maps]),
    }
    if run.time:
        tags[_DATE_TAG] = run.time
    writer = cog_writer(
        destination, run.plan.grid, file.band_names, tags, compress=compress, workers=run.runner.workers
    )
    measures = run.plan.request.measure_names
    # The styles move into place after the map, but are written before it does, so a full disk replaces none.
    with ExitStack() as staged_styles, writer as draft, noting_warnings() as remarks:
        for number, (subject, window) in enumerate(file.maps):
            first_band = number * len(measures)
            sample = run.compute(subject, window, partial(draft.write, first_band=first_band))
            for index, measure in enumerate(measures, first_band):
                if index in styles:
                    text = _style(index + 1, measure, sample, window)
                    staged_styles.enter_context(staged(styles[index])).write_text(text, encoding="utf-8")
        if remarks:
            tags[REMARK_TAG] = "\n".join(remarks)
    return destination.path


def _stored(subject: Subject, window: PlannedWindow) -> StoredMap:
    return StoredMap(subject.name, window.size, list(window.job.moving.measures), window.job.fitted_range)


def _style(band: int, measure: str, sample: MapSample, window: PlannedWindow) -> str:
    """Return the style of a band, whose number counts from 1, with colours that span the sampled values."""
    ordered = np.sort(sample.values[measure])
    values = ordered[:: len(ordered) // _VALUES_FOR_COLOURS + 1].tolist() or [1.0]
    if measure != "dimension":
        return measure_style(band, measure, values)
    moving = window.job.moving
    error = float(np.median(moving.errors)) if isinstance(moving, MovingWindow) else 0
    return dimension_style(band, values, 2 * Z95 * error)
