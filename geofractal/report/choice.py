"""The user's choice of what a figure shows, and the estimates that this choice selects."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geofractal.display.columns import KEYS, interval_columns
from geofractal.display.names import distinct_names
from geofractal.display.numbers import significant
from geofractal.errors import OptionError, did_you_mean, listing
from geofractal.report.overview import Overview
from geofractal.workflows.comparison.wording import quantity

_NOT_MEASURES = (*KEYS, "ci_low", "ci_high", "level")


@dataclass(frozen=True)
class Choice:
    """The options of ``plot``. Each but ``measure`` is one name, several names, or None for the figure's default."""

    band: Any = None
    method: Any = None
    measure: str | None = None
    zones: Any = None
    source: Any = None

    @property
    def is_made(self) -> bool:
        return any(option is not None for option in vars(self).values())

    def refuse_all_but(self, allowed: Collection[str], figure: str) -> None:
        """Raise an error if an option is given that this kind of figure would ignore."""
        for option in fields(self):
            if getattr(self, option.name) is not None and option.name not in allowed:
                takes = (
                    f"It takes {listing(f'`{name}`' for name in allowed)}." if allowed else "Leave it out."
                )
                raise OptionError(f"`{option.name}` does not apply to {figure}. {takes}")

    def measure_of(self, measures: Collection[str], default: str = "dimension") -> str:
        """Return the column of the chosen measure, which must be among ``measures``."""
        wanted = default if self.measure is None else str(self.measure)
        known = {name.lower(): name for name in measures}
        name = known.get("dimension" if wanted.lower() == "d" else wanted.lower())
        if name is None:
            raise OptionError(
                f"`measure` is {wanted!r}, which this figure cannot show.{did_you_mean(wanted, measures)} "
                f"Choose from: {listing(measures, 60)}."
            )
        return name

    def narrow(self, table: pd.DataFrame, **columns: str) -> pd.DataFrame:
        """Return the rows that the choice names. ``columns`` gives the table's column for each option that applies."""
        for option, column in columns.items():
            if (wanted := getattr(self, option)) is not None:
                table = table[is_chosen(table, column, wanted, option)]
        return table


def is_chosen(table: pd.DataFrame, column: str, wanted: Any, option: str) -> pd.Series:
    """Mark the rows whose value in ``column`` is among the wanted names, and refuse a name that no row has."""
    if column not in table or (table[column] == "").all():
        raise OptionError(
            f"`{option}` does not apply here, because there is none to choose from. Leave it out."
        )
    names = table[column].astype(str)
    aliases = [names]
    if option == "source" and "source" in table:
        sources = table["source"].astype(str)
        paths = {source: Path(source) for source in sources.unique()}
        aliases.append(sources)
        aliases.append(sources.map({source: path.name for source, path in paths.items()}))
        aliases.append(sources.map({source: path.stem for source, path in paths.items()}))
    if option == "source" and "time" in table:
        aliases.append(table["time"].astype(str))
    chosen = names.isin(())
    for name in _as_names(wanted, {name for alias in aliases for name in alias.unique()}, option):
        matches = (alias == name for alias in aliases)
        matching = next((match for match in matches if match.any()), names.str.lower() == name.lower())
        if not matching.any():
            raise OptionError(
                f"`{option}` names {name!r}, which is not in these results.{did_you_mean(name, names.unique())} "
                f"Choose from: {listing(names.unique())}."
            )
        chosen |= matching
    return chosen


def _as_names(wanted: Any, known: Collection[str], option: str) -> list[str]:
    """Return one name or several as a list of texts. A text is split at its commas, except within a known name."""
    if not isinstance(wanted, str):
        is_several = isinstance(wanted, Iterable)
        names = [str(name) for name in (wanted if is_several else [wanted])]
        if not names:
            raise OptionError(f"`{option}` is empty. Give at least one name, or leave it out.")
        return names
    parts, names = wanted.split(","), []
    while parts:
        ends = range(len(parts), 1, -1)
        end = next((end for end in ends if ",".join(parts[:end]).strip() in known), 1)
        name, parts = ",".join(parts[:end]), parts[end:]
        names.append(name if name in known else name.strip())
    return names


def drawable_measures(table: pd.DataFrame) -> list[str]:
    """Return the columns of the estimates that a figure can show: those with numbers, except the ends of intervals."""
    numbers = [name for name in table.select_dtypes("number") if name not in _NOT_MEASURES]
    ends = {end for name in numbers for end in interval_columns(name)}
    return [
        name for name in numbers if name == "dimension" or (name not in ends and table[name].notna().any())
    ]


def chosen_rows(view: Overview, choice: Choice, measure: str | None, single: Collection[str]) -> pd.DataFrame:
    """Return the estimates that the user chose.

    ``single`` names those of "band", "method" and "input" of which the figure shows only one unless the user chooses
    more. That is the first method of the run, and the band and the raster of the first finding about the measure.
    """
    source_column = "input" if view.table["input"].iloc[0] else "time" if view.bands_are_dates else "source"
    rows = choice.narrow(view.table, band="band", method="method", source=source_column, zones="item")
    given = {"band": choice.band, "method": choice.method, "input": choice.source}
    for column in single:
        if given[column] is None and rows[column].nunique() > 1:
            is_lead = rows[column] == (
                view.method if column == "method" else getattr(view.lead(measure), column)
            )
            rows = rows[is_lead if is_lead.any() else rows[column] == rows[column].iloc[0]]
    return rows


def require_one(rows: pd.DataFrame, columns: Iterable[str], figure: str) -> None:
    """Refuse a choice of several bands, methods or rasters, where the figure has room for only one."""
    for column in columns:
        if rows[column].nunique() > 1:
            option = "source" if column == "input" else column
            raise OptionError(
                f"The figure {figure!r} shows one {option} at a time. Give `{option}` a single name."
            )


def sizes_of(rows: pd.DataFrame) -> pd.Series:
    """Return each estimate's number of samples, or -1 if it has no D, so that those with a D count as the larger."""
    return rows["samples"].where(rows["dimension"].notna(), -1)


def largest(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return the rows of the ``count`` largest items."""
    sizes = sizes_of(rows).groupby(rows["item"], sort=False).max()
    return rows[rows["item"].isin(sizes.nlargest(count).index)]


def joined_names(parts: Iterable[pd.Series], index: pd.Index) -> pd.Series:
    """Join the names of each row with commas, and leave out the empty ones."""
    return pd.Series([", ".join(filter(None, names)) for names in zip(*parts, strict=True)] or "", index)


def names_of(view: Overview, rows: pd.DataFrame, columns: Iterable[str]) -> pd.Series:
    """Return a label for each row that is made from these columns, such as "forest, B4"."""
    parts = []
    for column in columns:
        if column == "item":
            names = (
                rows[column]
                .map(view.labels)
                .map(lambda name: f"{view.noun} {name}" if name.isdigit() else name)
            )
            names = names.mask(rows["item"] == "all", "") if len(view.labels) == 1 else names
        elif column == "band":
            names = rows[column].map(view.band_names).map(distinct_names(view.band_names.values()))
        else:
            names = rows[column].map(distinct_names(view.table[column].unique()))
        parts.append(names)
    return joined_names(parts, rows.index)


def varying_and_shared(view: Overview, rows: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the keys that tell these estimates apart, and the keys that are the same for all of them."""
    keys = ["item", "band", "method"] if view.noun == "raster" else ["item", "input", "band", "method"]
    varying = [key for key in keys if rows[key].nunique() > 1]
    return varying, [key for key in keys if key not in varying]


def shared_name(view: Overview, rows: pd.DataFrame, without: Collection[str] = ()) -> str:
    """Return what all these estimates have in common, such as "B4, variogram"."""
    _, shared = varying_and_shared(view, rows)
    keys = [key for key in shared if key not in without]
    return names_of(view, rows.head(1), keys).iloc[0] if keys else ""


def measure_label(view: Overview, rows: pd.DataFrame, measure: str, without: Collection[str] = ()) -> str:
    """Return the label of an axis or a colour bar, such as "D (B4, variogram)" or "roughness at 30 m (B4)"."""
    name = quantity(measure).replace("_", " ")
    if measure == "azimuth":
        name += " in degrees"
    if measure == "roughness":
        without = (*without, "method")
        lags = rows["roughness_lag"].dropna()
        if len(lags) and lags.max() < 1.1 * lags.min():
            name += f" at {significant(lags.median())} {view.run['unit']}"
    shared = shared_name(view, rows, without)
    return f"{name} ({shared})" if shared else name


def definition_of(measure: str) -> str:
    """Return a sentence for a caption that says what a measure is, with a space before it, or else nothing."""
    return {
        "dimension": " D is the fractal dimension.",
        "roughness": " Roughness is the RMS difference between values that lie one lag apart, in the input's unit.",
        "anisotropy": " Anisotropy is 1 minus the ratio of the axes of the variogram's ellipse.",
        "azimuth": " The azimuth is the direction of the ridges in degrees clockwise from north, so 180 equals 0.",
    }.get(measure, "")


def with_interval_columns(rows: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Return a measure and the two ends of its interval. The ends are NaN for a measure that has no interval."""
    columns = rows.reindex(columns=[measure, *interval_columns(measure)]).astype(float)
    value, low, high = (column.where(np.isfinite(column)) for _, column in columns.items())
    return value, low, high


def numbers_of(rows: pd.DataFrame, *measures: str) -> pd.DataFrame:
    """Return the table behind a figure: the keys of the estimates, the measures with their intervals, and the flags."""
    columns = [
        *KEYS,
        *(name for measure in measures for name in (measure, *interval_columns(measure))),
        "flags",
    ]
    return rows[[name for name in dict.fromkeys(columns) if name in rows]]
