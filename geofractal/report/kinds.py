"""The kinds of figure that results and comparisons offer, and the options that each kind takes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from geofractal.errors import OptionError, listing, one_of
from geofractal.report.change_overview import ChangeOverview
from geofractal.report.choice import Choice
from geofractal.report.drawing.panels import Panel
from geofractal.report.figures import (
    changes,
    comparisons,
    inputs,
    maps,
    measures,
    pictures,
    rose,
    scaling,
    shores,
    through_time,
)
from geofractal.report.overview import Overview
from geofractal.workflows.comparison.outcome import Comparison

_STRATA = ("band", "method", "source")
_LINES = (*_STRATA, "zones")
_ALL = (*_LINES, "measure")


class Kind(NamedTuple):
    """One kind of figure. Its functions take an ``Overview`` for results, and a ``Comparison`` for a comparison."""

    make: Callable[[Any, Choice], Panel]
    options: tuple[str, ...]
    """The options of ``plot`` that apply. Any other is refused."""
    is_possible: Callable[[Any], object] = bool
    needs: str = ""
    """The words that complete "The figure needs ...", for results that cannot give it."""


def _has_moments(view: Overview) -> bool:
    return bool(view.run["options"].get("moments"))


def _effects_of_results(view: Overview, choice: Choice) -> Panel:
    if view.verdict is None:
        raise OptionError(f"The figure 'effects' needs {_TESTS}.")
    return comparisons.effects_panel(view.verdict.findings, view.verdict.measures[0].named_by, choice)


_TESTS = "from 2 to 40 zones (not centres) or rasters with a D. Use 'geofractal compare' to pool more zones by a field"
OF_RESULTS = {
    "input": Kind(pictures.input_panel, ("band", "source", "zones")),
    "map": Kind(maps.map_panel, _ALL),
    "curves": Kind(scaling.curves_panel, _LINES),
    "scale": Kind(scaling.scale_panel, _LINES),
    "bands": Kind(measures.bands_panel, _ALL),
    "effects": Kind(_effects_of_results, _ALL, lambda view: view.verdict, _TESTS),
    "ratio": Kind(
        lambda view, choice: comparisons.ratio_panel(view.verdict, choice),
        _LINES,
        lambda view: view.verdict,
        _TESTS,
    ),
    "scatter": Kind(measures.scatter_panel, _ALL),
    "heights": Kind(
        inputs.heights_panel,
        ("zones",),
        lambda view: len(view.results._heights),
        "the results of 'geofractal profile', from this release or a later one",
    ),
    "levels": Kind(
        measures.levels_panel,
        ("method",),
        lambda view: "whole_set" in view.table,
        "the results of 'geofractal contours'",
    ),
    "threshold": Kind(
        inputs.threshold_panel,
        (),
        lambda view: "histogram" in view.run["options"],
        "the results of 'geofractal coastline'",
    ),
    "moments": Kind(scaling.moments_panel, _LINES, _has_moments, "a run with `moments`"),
    "spectrum": Kind(
        scaling.spectrum_panel,
        _LINES,
        lambda view: _has_moments(view) and view.request.kind == "pattern",
        "a run of 'geofractal pattern' with `moments`",
    ),
    "lacunarity": Kind(
        scaling.lacunarity_panel,
        _LINES,
        lambda view: "lacunarity" in view.results.curves,
        "a run of 'geofractal pattern' with `descriptors=True`",
    ),
    "shores": Kind(
        shores.shores_panel,
        (),
        lambda view: "other_shores" in view.run["options"],
        "the results of 'geofractal coastline' on an image, from this release or a later one",
    ),
    "time": Kind(through_time.time_panel, _ALL, lambda view: view.dated, through_time.NEEDS_DATES),
    "rose": Kind(
        rose.rose_panel,
        _LINES,
        lambda view: "azimuth" in view.table and view.table["azimuth"].notna().any(),
        "an azimuth, from a run of 'geofractal surface' with `per_direction=True`",
    ),
}
OF_CHANGES = {
    "input": Kind(changes.date_panel, ("band", "source")),
    "map": Kind(changes.map_panel, ("band", "measure", "zones")),
    "scatter": Kind(changes.scatter_panel, ("band", "measure", "zones")),
    "curves": Kind(changes.curves_panel, ("band", "zones")),
}
_GROUPS = "a comparison of groups, and not one with `against`"
OF_COMPARISONS = {
    "effects": Kind(lambda found, choice: comparisons.effects_panel(found.findings, found.by, choice), _ALL),
    "groups": Kind(
        lambda found, choice: comparisons.groups_panel(found._judged, choice),
        _ALL,
        lambda found: found._judged,
        _GROUPS,
    ),
    "ratio": Kind(
        lambda found, choice: comparisons.ratio_panel(found._judged, choice),
        _LINES,
        lambda found: found._judged,
        _GROUPS,
    ),
    "trend": Kind(
        comparisons.trend_panel, _LINES, lambda found: len(found.regression), "a comparison with `against`"
    ),
}


def kinds_of(subject: Overview | Comparison) -> Mapping[str, Kind]:
    if isinstance(subject, Comparison):
        return OF_COMPARISONS
    return OF_CHANGES if isinstance(subject, ChangeOverview) else OF_RESULTS


def panel_of(subject: Overview | Comparison, name: str, choice: Choice) -> Panel:
    """Return one figure of results or of a comparison, or raise an error that says why it cannot be drawn."""
    kinds = kinds_of(subject)
    one_of("The kind of figure", name, kinds)
    kind = kinds[name]
    if not kind.is_possible(subject):
        possible = [other for other in kinds if kinds[other].is_possible(subject)]
        raise OptionError(
            f"The figure {name!r} needs {kind.needs}. Here you can choose from: {listing(possible, len(kinds))}."
        )
    choice.refuse_all_but(kind.options, f"the figure {name!r}")
    return kind.make(subject, choice)
