"""The columns, flags and curves of one band's change, in the form from which ``Results`` are assembled."""

from dataclasses import replace

import numpy as np

from geofractal.base.types import Array, BoolArray
from geofractal.display.columns import DATES
from geofractal.estimators.support.surface.directions import AXES
from geofractal.scaling.fits import Fits
from geofractal.workflows.change.effects import PairedZones
from geofractal.workflows.change.significance import Changes, ChangeTest

_POINT_COLUMNS = ("scale", "value", "count", "fitted", "fit")
_ABOUT_ONE_DATE = ("curved", "out_of_range")
"""These flags say how far one date's D is that of a fractal, which does not bear on whether it changed."""


def change_fits(
    before: Fits, after: Fits, roughness_lags: BoolArray, zones: PairedZones, test: ChangeTest | None
) -> Fits:
    """Test the zones of one band, and join their fits of both dates. Without a ``test``, no zone has changed."""
    changes = test.run(zones) if test else Changes.as_measured(zones)
    has_dimension = before.has_dimension & after.has_dimension
    never = np.zeros(len(before), bool)
    flags = {
        name: before.flags.get(name, never) | after.flags.get(name, never)
        for name in (*before.flags, *after.flags)
        if name not in _ABOUT_ONE_DATE
    }
    has_effects = np.isfinite(changes.effects[:, 0])
    flags["not_tested"] = has_dimension & ~has_effects
    if test is None:
        flags["not_corrected"] = has_effects
    elif test.allows_only_for_gain:
        flags["gain_only"] = has_effects
    elif test.is_doubtful:
        flags["widespread_change"] = has_effects
    is_on_axis = np.isin(before.directions, AXES)
    points = {
        name: np.hstack([fits.points[name][:, is_on_axis] for fits in (before, after)])
        for name in _POINT_COLUMNS
    }
    points["source"] = np.repeat(np.array(DATES, object), np.count_nonzero(is_on_axis))[None]
    return replace(
        before,
        columns=_columns(before, after, roughness_lags, changes, is_adjusted=test is not None),
        flags=flags,
        points=points,
        directions=np.tile(before.directions[is_on_axis], 2),
        interim={},
    )


def _columns(
    before: Fits, after: Fits, roughness_lags: BoolArray, changes: Changes, is_adjusted: bool
) -> dict[str, Array]:
    """Return the columns of the estimates. The scene-wide part is what was measured but is not counted as change."""
    first_d, second_d = (fits.columns["dimension"] for fits in (before, after))
    first_roughness, second_roughness = (_roughness(fits, roughness_lags) for fits in (before, after))
    (change, log_ratio), (change_margin, ratio_margin) = changes.effects.T, changes.half_widths.T
    unknown = 0 if is_adjusted else np.nan
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return {
            "dimension_before": first_d,
            "dimension_after": second_d,
            "dimension_change": change,
            "dimension_change_low": change - change_margin,
            "dimension_change_high": change + change_margin,
            "roughness_ratio": np.exp(log_ratio),
            "roughness_ratio_low": np.exp(log_ratio - ratio_margin),
            "roughness_ratio_high": np.exp(log_ratio + ratio_margin),
            "changed": changes.changed,
            "p": changes.p,
            "dimension_change_scene_wide": second_d - first_d - change + unknown,
            "roughness_ratio_scene_wide": second_roughness / first_roughness / np.exp(log_ratio) + unknown,
            "roughness_before": first_roughness,
            "roughness_after": second_roughness,
            "roughness_lag": before.points["scale"][:, roughness_lags].mean(axis=1),
            **{name: before.columns[name] for name in ("scale_min", "scale_max", "samples")},
        }


def _roughness(fits: Fits, lags: BoolArray) -> Array:
    """Return the RMS difference at these lags, over the directions in which a zone has pairs of cells."""
    has_pairs = fits.points["count"][:, lags] > 0
    with np.errstate(invalid="ignore"):
        return np.sqrt(
            np.where(has_pairs, fits.points["value"][:, lags], 0).sum(axis=1) / has_pairs.sum(axis=1)
        )
