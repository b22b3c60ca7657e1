"""The kinds of figure that results and comparisons offer, and the figures that a report shows of them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geofractal.errors import InputError, OptionError, listing, one_of
from geofractal.report.choice import Choice, measures_in
from geofractal.report.drawing.fonts import warn_of_missing_letters
from geofractal.report.drawing.panels import Panel, stacked
from geofractal.report.figures import comparisons, inputs, maps, measures, pictures, scaling
from geofractal.report.overview import Overview
from geofractal.results.tables import Results
from geofractal.workflows.comparison.outcome import Comparison

_MOST_PICTURES = 4
_MOST_METHODS = 6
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
    assert view.verdict is not None
    return comparisons.effects_panel(view.verdict.findings, view.verdict.measures[0].by, choice)


_TESTS = "from 2 to 40 zones or rasters with a D. Use 'geofractal compare' to pool more zones by a field"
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
        comparisons.trend_panel, _STRATA, lambda found: len(found.regression), "a comparison with `against`"
    ),
}


def panel_of(subject: Overview | Comparison, name: str, choice: Choice) -> Panel:
    """Return one figure of results or of a comparison, or raise an error that says why it cannot be drawn."""
    kinds: Mapping[str, Kind] = OF_RESULTS if isinstance(subject, Overview) else OF_COMPARISONS
    one_of("The kind of figure", name, kinds)
    kind = kinds[name]
    if not kind.is_possible(subject):
        possible = [other for other in kinds if kinds[other].is_possible(subject)]
        raise OptionError(
            f"The figure {name!r} needs {kind.needs}. Here you can choose from: {listing(possible)}."
        )
    choice.refuse_all_but(kind.options, f"the figure {name!r}")
    return kind.make(subject, choice)


def _possible(subject: Overview | Comparison, name: str, **options: Any) -> list[Panel]:
    """Return a list with the figure, or an empty list if the results have nothing to show in it."""
    kinds = OF_RESULTS if isinstance(subject, Overview) else OF_COMPARISONS
    if kinds[name].is_possible(subject):
        with suppress(InputError):
            return [panel_of(subject, name, Choice(**options))]
    return []


def input_panels(view: Overview, band: str | None = None) -> list[Panel]:
    """Return the pictures with which a report opens: those of the first few rasters, and the heights of profiles."""
    names = view.table["input"].unique().tolist()
    first = [view.lead().input]
    if view.noun == "raster" and view.first_finding is not None:
        first.append(view.first_finding["b"])
    if view.bands_are_dates:
        names, first = list(view.band_names.values()), [view.band_names[view.lead().band]]
    shown = list(dict.fromkeys([*first, *names]))[:_MOST_PICTURES]
    panels = []
    for name in filter(shown.__contains__, names):
        source = {"source": [name]} if name else {}
        in_band = []
        if band and not view.bands_are_dates:
            # Not every raster of a batch need have the band.
            with suppress(OptionError):
                in_band = _possible(view, "input", band=[band], **source)
        panels += in_band or _possible(view, "input", **source)
    if panels and len(shown) < len(names):
        caption = f"{panels[-1].caption} These are {len(shown)} of the {len(names):,} rasters."
        panels[-1] = panels[-1]._replace(caption=caption)
    return panels + _possible(view, "heights")


def _is_worth_a_map(view: Overview) -> bool:
    """Tell whether a map would show more than one zone that is filled with one colour."""
    return view.key == "line" or (
        len(view.labels) > 1 and not (view.noun == "raster" and view.inputs_overlap)
    )


def result_panels(view: Overview) -> list[Panel]:
    """Return the figures of a run's report, other than its input, in the order in which they are shown."""
    lead = view.lead_measure
    has_several_items = len(view.labels) > 1
    panels = _possible(view, "map", measure=lead, method=view.lead().method) if _is_worth_a_map(view) else []
    panels += _possible(view, "threshold")
    if view.verdict:
        for measure in dict.fromkeys([lead, *view.verdict.findings["measure"]]):
            panels += _possible(view, "effects", measure=measure)
        panels += _possible(view, "ratio")
    if len(view.table) > 1 and (len(view.table) > len(view.labels) or view.verdict):
        for measure in dict.fromkeys([lead, "dimension"]):
            panels += _possible(view, "bands", measure=measure)
    if has_several_items and "roughness" in view.table and view.table["roughness"].notna().any():
        panels += _possible(view, "scatter")
    panels += _possible(view, "levels")
    for method in view.table["method"].unique()[:_MOST_METHODS]:
        panels += _possible(view, "curves", method=method)
    for name in ("scale", "moments", "spectrum", "lacunarity"):
        panels += _possible(view, name)
    return panels


def comparison_panels(comparison: Comparison) -> list[Panel]:
    """Return the figures of a comparison's report."""
    findings = comparison.findings
    if len(comparison.regression):
        return _possible(comparison, "trend") + (
            _possible(comparison, "effects") if len(findings) > 1 else []
        )
    panels = []
    for measure in findings["measure"].unique() if len(findings) else ():
        panels += _possible(comparison, "effects", measure=measure)
    return panels + _possible(comparison, "ratio") + _possible(comparison, "groups")


def panels_behind(comparison: Comparison) -> tuple[list[Panel], list[Panel]]:
    """Return the pictures of the inputs behind a comparison, and the maps of its first finding's measure and band."""
    finding = comparison.findings.iloc[0] if len(comparison.findings) else None
    if comparison._judged:
        finding = comparison._judged.first_finding
    pictures, maps = [], []
    for name, results in list(comparison._results.items())[:_MOST_PICTURES]:
        view = Overview(results)
        options = {"measure": comparison.column if finding is None else finding["measure"]}
        for key in ("band", "method"):
            if finding is not None and finding[key] and finding[key] in set(view.table[key]):
                options[key] = [finding[key]]
        found = input_panels(view, options.get("band", [None])[0])
        pictures += [panel._replace(title=f"{name}: {panel.title}") if name else panel for panel in found]
        if _is_worth_a_map(view) and options["measure"] in measures_in(view.table):
            found = _possible(view, "map", **options)
            maps += [panel._replace(title=f"{name}: {panel.title}") if name else panel for panel in found]
    return pictures[:_MOST_PICTURES], maps


def all_panels(subject: Results | Comparison) -> list[Panel]:
    """Return the figures of a report for a file or for pyplot.

    The input comes last, because programs may take the first axes of the figure to be the map or the curve.
    """
    if isinstance(subject, Comparison):
        panels = comparison_panels(subject)
    else:
        view = Overview(subject)
        panels = result_panels(view) + input_panels(view)
    if not panels:
        raise InputError("There is nothing to draw, because nothing could be measured. The flags say why.")
    return panels


def plot(subject: Results | Comparison, name: str | None, ax: Axes | None, choice: Choice) -> Axes | Figure:
    """Draw one figure and return its axes, or without a kind draw all figures and return their pyplot figure."""
    if name is None:
        from matplotlib import pyplot

        given = [option for option, value in ({"ax": ax} | vars(choice)).items() if value is not None]
        if given:
            raise OptionError(
                f"`{given[0]}` applies only to one figure. Name its kind too, as in plot('curves')."
            )
        panels = all_panels(subject)
        figure = stacked(panels, pyplot.figure())
        warn_of_missing_letters(figure)
        return figure
    if ax is not None and not isinstance(ax, Axes):
        raise OptionError(f"`ax` must be one matplotlib Axes, but it is of the type {type(ax).__name__}.")
    panel = panel_of(subject if isinstance(subject, Comparison) else Overview(subject), name, choice)
    if ax is None:
        ax = panel.pyplot_axes()
    else:
        panel.draw_on(ax)
    warn_of_missing_letters(ax.figure)
    return ax
