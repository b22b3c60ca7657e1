"""The report of a run's moving-window maps."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from geofractal.base.types import Array, PathLike
from geofractal.display.numbers import significant
from geofractal.io.write.destination import REPORT_SUFFIXES, check_output
from geofractal.report import figure_sets, prose
from geofractal.report.figures import window_maps
from geofractal.report.figures.pictures import NO_PICTURE
from geofractal.report.map_files import WrittenMap, maps_in
from geofractal.report.page import Page
from geofractal.results.record import Run
from geofractal.workflows.requests import request_of

_MOST_WARNINGS_AS_FINDINGS = 3
"""Further warnings, which mostly repeat these for other bands, stand among the remarks."""


def write_map_report(paths: Sequence[Path], path: PathLike, overwrite: bool) -> Path:
    """Write the report of the maps in the GeoTIFFs of one run."""
    maps = maps_in(paths)
    run = _joined_run(maps)
    destination = check_output(path, REPORT_SUFFIXES, overwrite, run["inputs"])
    request = request_of(run)
    warnings = list(dict.fromkeys(warning for written in maps for warning in written.warnings))
    findings = [
        *warnings[:_MOST_WARNINGS_AS_FINDINGS],
        *filter(None, map(_finding, maps)),
        "Neighbouring cells share most of their window, so they are not independent.",
        request.meaning,
    ]
    first_of_date = {written.date: written for written in reversed(maps)}
    shown = list(reversed(first_of_date.values()))[: figure_sets.MOST_PICTURES]
    pictures = [panel for written in shown for panel in window_maps.input_panels(written)]
    remarks = warnings[_MOST_WARNINGS_AS_FINDINGS:] + ([] if pictures else [NO_PICTURE])
    if len(maps) > 1:
        remarks.append(
            f"The figures show the first map in full, and the main measures of up to {window_maps.MOST_MAPS} maps. "
            "The GeoTIFFs hold all of them."
        )
    if len(first_of_date) > 1 and not maps[0].is_pattern:
        remarks.append(
            "Each map has its own range of colours, and a change of sensor changes both D and the roughness. To find "
            "where two dates differ by more than that, use 'geofractal change'."
        )
    return Page(
        title=request.title,
        run=run,
        pictures=pictures,
        remarks=remarks,
        findings=findings,
        panels=window_maps.panels_of_maps(maps),
        methods=prose.methods_paragraph(run) + _ranges_by_window(maps),
    ).write(destination)


def _joined_run(maps: Sequence[WrittenMap]) -> Run:
    """Return the record of the last file, with the inputs, the windows and the widest range of all the files."""
    run = maps[-1].run
    windows = list(dict.fromkeys(written.stored.window for written in maps))
    lows, highs = zip(*(written.stored.scales for written in maps), strict=True)
    options = run["options"] | {
        "window": windows if len(windows) > 1 else windows[0],
        "scales": [min(lows), max(highs)],
    }
    inputs = list(dict.fromkeys(name for written in maps for name in written.run["inputs"]))
    return run | {"inputs": inputs, "options": options}


def _ranges_by_window(maps: Sequence[WrittenMap]) -> str:
    """Return a sentence with the range that was fitted in each size of window, if these ranges differ."""
    ranges = {written.stored.window: " to ".join(map(significant, written.stored.scales)) for written in maps}
    if len(set(ranges.values())) == 1:
        return ""
    unit = maps[0].run["unit"]
    parts = [f"{fitted} {unit} in the window of {window} cells" for window, fitted in ranges.items()]
    return f" The fitted range was {', and '.join(parts)}."


def _finding(written: WrittenMap) -> str:
    """Sum up the main measures of one map, or return an empty text if it has no values."""
    measures, _ = written.read()
    known = {
        name: values[np.isfinite(values)] for name, values in measures.items() if np.isfinite(values).any()
    }
    unit, lags = written.run["unit"], written.run["options"]["roughness_lags"]
    sentences = []
    for name, values in known.items():
        if name == "dimension":
            sentences.append(_spread("D", values, "{:.2f}"))
        elif name == "standard_error":
            sentences.append(f"The standard error of one cell's D is about {np.median(values):.2f}.")
        elif name == "cover":
            sentences.append(_spread("cover", values, "{:.0%}"))
        elif name == "lacunarity":
            sentences.append(
                _spread(f"lacunarity in boxes of {significant(written.stored.scales[0])} {unit}", values)
            )
        elif name in lags:
            sentences.append(_spread(f"roughness over {significant(lags[name])} {unit}", values))
    if not sentences:
        sentences = [_spread(name, values) for name, values in known.items() if name != "azimuth"]
    text = " ".join(sentences)
    return text and f"In {written.name} ({written.path.name}) {text[0].lower()}{text[1:]}"


def _spread(name: str, values: Array, form: str | None = None) -> str:
    """Give the median of a measure, and the range that holds nine tenths of its values."""
    low, middle, high = map(
        form.format if form else significant, np.quantile(values, [0.05, 0.5, 0.95]).tolist()
    )
    return f"The median {name} is {middle}, and nine cells in ten lie between {low} and {high}."
