"""Telling the user which frame was chosen for a layer's pattern, and whether another frame would change D."""

import logging
from dataclasses import replace

import numpy as np

from geofractal.base.types import Window
from geofractal.engine.running import Runner
from geofractal.errors import warn
from geofractal.io.raster.bands import Raster
from geofractal.results.tables import Results
from geofractal.workflows.pattern.drawing import draw_pattern
from geofractal.workflows.pattern.fitting import fit_patterns
from geofractal.workflows.pattern.presence import presence_in
from geofractal.workflows.pattern.request import PatternRequest
from geofractal.workflows.pattern.vectors import VectorPattern
from geofractal.zones.zoning import Zoning

TELLING_SHIFT = 0.05
"""The user is warned if the other frame changes D by more than this."""
_MOST_OF_THE_EDGE = 0.9
"""A set fills its frame if it occupies this share of the largest boxes along the frame's edge."""


def report_frame(
    vector: VectorPattern, raster: Raster, request: PatternRequest, results: Results, runner: Runner
) -> None:
    """Say which frame was chosen. Warn if it is the tight one, and a margin would clearly change D.

    A set that fills its tight frame has the right D there, whether it is whole or not, so it is not measured again.
    """
    first = results.estimates.iloc[0]
    if (
        request.frame == "sample"
        and np.isfinite(first["dimension"])
        and not _fills_frame(raster, first["scale_max"])
    ):
        whole = _dimension_as_whole(vector, request, runner, first["method"])
        if abs(whole - first["dimension"]) > TELLING_SHIFT:
            warn(
                f"The frame matters for {vector.name}. D is {first['dimension']:.2f} in the tightest rectangle around "
                "the set, which is right for a sample that was cut from a larger set. If this is the whole set, so "
                f"that the ground around it is empty, D is {whole:.2f}. Say which it is with `frame='sample'` or "
                "`frame='whole'`."
            )
            return
    note_frame(request)


def note_frame(request: PatternRequest) -> None:
    """Say which frame was chosen, and how to choose another."""
    for sentence in request.frame_sentences():
        logging.getLogger("geofractal").info(
            "%s To choose the frame yourself, give `frame='sample'` or `frame='whole'`.", sentence
        )


def _fills_frame(raster: Raster, box_side: float) -> bool:
    """Tell whether the set occupies nearly all the boxes of this side that line the edge of its raster."""
    rows, columns = raster.shape
    side = min(max(round(box_side / raster.grid.spacing[0]), 1), rows, columns)
    strips = {
        0: (Window(0, 0, side, columns), Window(rows - side, 0, rows, columns)),
        1: (Window(0, 0, rows, side), Window(0, columns - side, rows, columns)),
    }
    occupied = []
    for across, windows in strips.items():
        for window in windows:
            is_present = np.count_nonzero(next(raster.read(window)), axis=across)
            occupied += [box.any() for box in np.array_split(is_present, len(is_present) // side)]
    return bool(np.mean(occupied) >= _MOST_OF_THE_EDGE)


def _dimension_as_whole(vector: VectorPattern, request: PatternRequest, runner: Runner, method: str) -> float:
    """Return the D that one method gives with ``frame="whole"``."""
    request = replace(request, frame="whole", descriptors=False, whole_patches=False, moments=None)
    raster = draw_pattern(vector, request).raster
    pattern, _ = presence_in(raster, request, runner, vector.kind)
    spacing = raster.grid.spacing
    (band,) = fit_patterns(pattern, Zoning.whole(raster.shape, spacing), spacing, request, runner)
    return float(band.fits[method].columns["dimension"][0])
