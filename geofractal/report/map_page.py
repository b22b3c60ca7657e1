"""The report of a run's moving-window maps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geofractal.base.types import PathLike
from geofractal.display.numbers import significant
from geofractal.io.write.destination import REPORT_SUFFIXES, check_output
from geofractal.report import figure_sets, prose
from geofractal.report.figures import window_maps
from geofractal.report.figures.pictures import NO_PICTURE
from geofractal.report.map_files import WrittenMap, maps_in
from geofractal.report.page import Page
from geofractal.report.tables import TextTable, as_text
from geofractal.results.record import Run
from geofractal.workflows.requests import request_of

_FORMS = {"dimension": "{:.2f}", "standard_error": "{:.2f}", "cover": "{:.0%}"}
_MOST_MAPS_AS_FINDINGS = 3
_MOST_WARNINGS_AS_FINDINGS = 3
"""Further warnings, which mostly repeat these for other bands, stand among the remarks."""


def write_map_report(paths: Sequence[Path], path: PathLike, overwrite: bool) -> Path:
    """Write the report of the maps in the GeoTIFFs of one run."""
    maps = maps_in(paths)
    run = _joined_run(maps)
    destination = check_output(path, REPORT_SUFFIXES, overwrite, run["inputs"])
    request = request_of(run)
    warnings = list(dict.fromkeys(warning for written in maps for warning in written.warnings))
    spreads = {written: of_map for written in maps if (of_map := _spreads(written))}
    summaries = [_finding(*entry) for entry in spreads.items()]
    if has_table := len(summaries) > _MOST_MAPS_AS_FINDINGS:
        summaries[1:] = [f"The table below gives these numbers for all {len(summaries)} maps."]
    findings = [
        *warnings[:_MOST_WARNINGS_AS_FINDINGS],
        *summaries,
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
        tables={"The values of each map": _table(spreads)} if has_table else {},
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


class _Spread(NamedTuple):
    """The median of one measure of a map, and the ends of the range that holds nine tenths of its cells, as text."""

    measure: str
    median: str
    low: str
    high: str


def _spreads(written: WrittenMap) -> list[_Spread]:
    """Return the spread of the main measures of a map, or of its other measures if it has none of those."""
    unit, lags = written.run["unit"], written.run["options"]["roughness_lags"]
    main = {
        "dimension": "D",
        "standard_error": "standard error of D",
        "cover": "cover",
        "lacunarity": f"lacunarity in boxes of {significant(written.stored.scales[0])} {unit}",
    } | {name: f"roughness over {significant(lag)} {unit}" for name, lag in lags.items()}
    measures, _ = written.read()
    spreads = []
    for name in [name for name in measures if name in main] or [
        name for name in measures if name != "azimuth"
    ]:
        if len(values := measures[name][np.isfinite(measures[name])]):
            form = _FORMS[name].format if name in _FORMS else significant
            spreads.append(
                _Spread(main.get(name, name), *map(form, np.quantile(values, [0.5, 0.05, 0.95]).tolist()))
            )
    return spreads


def _finding(written: WrittenMap, spreads: Sequence[_Spread]) -> str:
    """Sum up one map in a sentence for each measure."""
    sentences = (
        f"median {measure} is {median}, and nine cells in ten lie between {low} and {high}."
        for measure, median, low, high in spreads
    )
    return f"In {written.name} ({written.path.name}) the {' The '.join(sentences)}"


def _table(spreads: Mapping[WrittenMap, Sequence[_Spread]]) -> TextTable:
    rows = [(written.name, written.path.name, *spread) for written in spreads for spread in spreads[written]]
    return as_text(
        pd.DataFrame(rows, columns=["map", "file", "measure", "median", "5th percentile", "95th percentile"])
    )
