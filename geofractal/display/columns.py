"""The names of the columns of results, and where the layer of features holds each value of the estimates."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .names import band_label

KEYS = ("source", "time", "zone", "line", "band", "method")
"""The columns that tell one estimate from another."""
THRESHOLD_COLUMNS = ("dimension_wetter", "dimension_drier", "threshold_spread")
"""The columns that say how much the D of a coastline depends on its threshold."""
MAIN_COLUMNS = ("dimension", "ci_low", "ci_high", "scale_min", "scale_max", "flags")
"""The columns of the estimates that a reader needs to quote a D."""
DATES = ("before", "after")
"""The names of the two rasters of an analysis of change, in its curves and its figures."""
NO_CHANGE = {"roughness_ratio": 1, "dimension_change": 0}
"""The two measures of change, each with the value that means no change."""
_SHAPEFILE_NAME_LENGTH = 10


class MeasureColumn(NamedTuple):
    """Where a column of the features has its values in the estimates."""

    measure: str
    """The column of the estimates."""
    band: str
    method: str


def dimension_column(band: str, method: str) -> str:
    """Return the name of the features' column of D for a band and a method, such as ``D_B4_variogram``."""
    if not band:
        return f"D_{method}"
    return f"D_{'b' if band.isdigit() else ''}{band}_{method}"


def series_in(names: Iterable[str], methods: Iterable[str]) -> list[tuple[str, str]]:
    """Return the band and the method of each name that ``dimension_column`` could have made with these methods.

    Such a pair is called a series. For example, ``D_b4_variogram`` gives ("4", "variogram"), and ``D_box`` ("", "box").
    """
    pattern = re.compile(f"D_(?:(?:b(?=\\d+_))?(.+?)_)??({'|'.join(methods)})")
    series = {name: (match[1] or "", match[2]) for name in names if (match := pattern.fullmatch(name))}
    return [pair for name, pair in series.items() if dimension_column(*pair) == name]


def interval_columns(measure: str) -> tuple[str, str]:
    """Return the names of the columns of the estimates that hold the ends of a measure's interval."""
    if measure.startswith("dimension") and not measure.startswith(("dimension_q", "dimension_change")):
        direction = measure.removeprefix("dimension")
        return f"ci_low{direction}", f"ci_high{direction}"
    return f"{measure}_low", f"{measure}_high"


def is_interval_or_lag(measure: str) -> bool:
    """Tell whether a column of the estimates only qualifies the value in another column."""
    return measure.startswith(("ci_low", "ci_high")) or measure.endswith(("_low", "_high", "_lag"))


@dataclass(frozen=True)
class FeatureColumns:
    """The fields of a layer of features that hold values of the estimates."""

    fields: Mapping[MeasureColumn, str]
    """The field that holds each value."""
    key: str
    """The field "zone" or "line", which names the features."""
    unit: str = ""
    """The unit of the scales, if it is known."""

    @classmethod
    def of(
        cls,
        names: Collection[str],
        measures: Iterable[str],
        series: Sequence[tuple[str, str]],
        unit: str = "",
    ) -> FeatureColumns:
        """Find the fields among ``names`` for these columns of the estimates and these pairs of band and method."""
        present = set(names)
        fields = {}
        for measure in measures:
            for band, method in series:
                name = dimension_column(band, method)
                if measure != "dimension":
                    name = measure + name.removeprefix("D")
                # Lines hold some values of their first method only under plain names.
                if name not in present and measure in MAIN_COLUMNS and (band, method) == series[0]:
                    name = measure
                if name in present:
                    fields[MeasureColumn(measure, band, method)] = name
        # The fields of the user's own layer come after the key, and may have the name of the other key.
        key = next((name for name in names if name in ("zone", "line")), "")
        return cls(fields, key, unit)

    @classmethod
    def from_names(cls, names: Sequence[str], methods: Iterable[str]) -> FeatureColumns:
        """Find the fields by their names alone, for a format that has no table of estimates.

        A shapefile has cut the names short, so there only the first D is found.
        """
        # The results of a change have no field of D, but their field of its change is named in the same way.
        as_dimension = [re.sub("^dimension_change_(?!low_|high_|scene_wide_)", "D_", name) for name in names]
        if series := series_in(as_dimension, methods):
            ending = dimension_column(*series[0]).removeprefix("D")
            measures = [name.removesuffix(ending) for name in names if name.endswith(ending)]
            return cls.of(names, [*MAIN_COLUMNS, *(name for name in measures if name != "D")], series)
        found = cls.of(names, MAIN_COLUMNS, [("", "")])
        for name in (name for name in names if name.startswith("D_")):
            cut = {
                MeasureColumn(measure, "", ""): (measure + name[1:])[:_SHAPEFILE_NAME_LENGTH]
                for measure in ("ci_low", "ci_high", "flags")
            }
            if set(cut.values()) <= set(names):
                return cls({MeasureColumn("dimension", "", ""): name, **cut}, found.key)
        return found

    def field(self, measure: str, beside: MeasureColumn) -> str:
        """Return the field of a measure in the band and method of ``beside``, or an empty string if there is none."""
        return self.fields.get(beside._replace(measure=measure), "")

    def available(self, wanted: MeasureColumn | None) -> MeasureColumn | None:
        """Return ``wanted`` if the features hold it, or else D in its band and method, or else the first D or change.

        A file with very many bands has no room for the fields of some measures.
        """
        choices = [wanted, wanted._replace(measure="dimension")] if wanted else []
        choices += [column for column in self.fields if column.measure in ("dimension", *NO_CHANGE)]
        return next((column for column in choices if column in self.fields), None)

    @property
    def measures(self) -> list[str]:
        """The measures by which the features can be coloured, with D and the roughness or their changes first."""
        names = dict.fromkeys(column.measure for column in self.fields)
        left_out = (*MAIN_COLUMNS[1:], "changed", "p")
        kept = [name for name in names if name not in left_out and not is_interval_or_lag(name)]
        return sorted(
            kept, key=lambda name: (name != "dimension", name != "roughness", name not in NO_CHANGE)
        )

    def series_labels(self) -> dict[tuple[str, str], str]:
        """Return the words for each pair of band and method. They omit a lone method, and a DEM's only band."""
        series = list(dict.fromkeys((band, method) for _, band, method in self.fields))
        bands, methods = ({pair[part] for pair in series} for part in (0, 1))
        labels = {}
        for band, method in series:
            words = [band_label(band)] if band and bands != {"1"} else []
            if len(methods) > 1:
                words.append(method)
            labels[band, method] = ", ".join(words)
        return labels
