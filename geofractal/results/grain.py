"""The grain of the zones as the terminal and the report state it."""

import pandas as pd

from geofractal.display.grain import grain_in_words
from geofractal.display.names import band_label
from geofractal.results.tables import Results
from geofractal.results.words import count

GRAIN_COLUMNS = [f"{measure}{end}" for measure in ("anisotropy", "azimuth") for end in ("", "_low", "_high")]


def has_grain(rows: pd.DataFrame) -> pd.Series:
    """Mark the estimates in which a grain was found."""
    return rows["anisotropy_low"] > 0


def with_grain_in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Return the estimates with a column ``grain`` of words, if they have an azimuth.

    That column and the numbers of the grain come before the D of each direction, which would push them out of sight.
    """
    if not set(GRAIN_COLUMNS) <= set(table):
        return table
    words = [grain_in_words(row) for row in table[GRAIN_COLUMNS].to_dict("records")]
    others = list(table.columns.drop(GRAIN_COLUMNS))
    place = others.index("dimension_x") if "dimension_x" in others else len(others)
    return table.assign(grain=words)[[*others[:place], "grain", *GRAIN_COLUMNS, *others[place:]]]


def north_of(results: Results) -> str:
    """Return the words for the direction from which a run's azimuths are counted."""
    crs = getattr(results._fields, "crs", None)
    is_on_globe = results.run["unit"] == "m" and not (crs and crs.is_engineering)
    return "true north" if is_on_globe else "the direction of y"


def grain_sentences(results: Results) -> list[str]:
    """Say what was found of the grain, and where it could not be measured. All methods measure the same grain."""
    estimates = results.estimates
    if not set(GRAIN_COLUMNS) <= set(estimates):
        return []
    rows = estimates[estimates.filter(["dimension_x", "dimension_y", "azimuth"]).notna().any(axis=1)]
    rows = rows[rows["method"].isin(rows["method"].head(1))]
    measured = rows.dropna(subset="azimuth")
    sentences = _on_measured(measured, north_of(results)) if len(measured) else []
    if missing := len(rows) - len(measured):
        sentences.append(
            f"In {count(missing, 'estimate')} with a D, the grain could not be measured. It needs ground that is no "
            "plane, and is over twice as wide as its lags in all directions. Use wider zones, or shorter `scales`."
        )
    return sentences


def _on_measured(rows: pd.DataFrame, north: str) -> list[str]:
    """Say how many of these estimates have a grain, and describe the clearest."""
    found = rows[has_grain(rows)]
    total = count(len(rows), "zone" if rows["zone"].is_unique else "estimate")
    if found.empty and len(rows) == 1:
        return [
            "No grain was found: the ridges have no clear direction at these scales, and the anisotropy is below "
            f"{rows['anisotropy_high'].iloc[0]:.2f}. Parts of the ground may have a grain; `grid` measures them apart."
        ]
    if found.empty:
        return [
            f"No grain was found in any of the {total}: their ridges have no clear direction at these scales."
        ]
    row = found.iloc[found["anisotropy_low"].argmax()]
    opening = "The ground has a grain: its"
    if len(rows) > 1:
        keys = [key for key in ("source", "zone", "band") if key in rows and rows[key].nunique() > 1]
        names = {"source": row.get("source"), "zone": f"zone {row['zone']}", "band": band_label(row["band"])}
        opening = (
            f"A grain was found in {len(found):,} of {total}; chance alone gives up to about 5 in 100. "
            f"It is clearest in {', '.join(str(names[key]) for key in keys)}, where the"
        )
    return [
        f"{opening} ridges run {grain_in_words(row)} and the anisotropy is {row['anisotropy']:.2f} "
        f"({row['anisotropy_low']:.2f} to {row['anisotropy_high']:.2f}). The anisotropy is 0 on isotropic ground, and "
        f"0.5 on ground that is stretched twofold along its ridges. Azimuths are clockwise from {north}."
    ]
