"""Every flag that a result can carry, with its meaning."""

FLAGS = {
    "no_data": "No valid cell or point lies here, so there is no D.",
    "empty": "The geometry is null or empty, has no length, or was shrunk to nothing, so there is no D.",
    "outside": "The zone or transect lies outside the raster, so there is no D.",
    "too_few_samples": "There are too few cells or points to span the range of scales, so there is no D. "
    "A lower upper scale may give one.",
    "too_short": "The line is too short, or has too few vertices, for the range of scales, so there is no D.",
    "no_window": "No spectral window lies wholly inside the domain, so there is no D. "
    "Use a smaller `window`, or the variogram.",
    "flat": "The values do not vary at some fitted scale, so there is no D. For a mask, see 'geofractal pattern'.",
    "no_fit": "The curve does not grow as a power of the scale, as with pure noise, so there is no D. "
    "Try other `scales`, or `method='variogram'`.",
    "few_samples": "D rests on fewer than 400 cells or 128 profile points. It is noisy and can be biased.",
    "partly_outside": "Part of the zone or transect lies outside the raster. D describes the rest.",
    "partial_range": "The data cannot span the upper part of the requested range. "
    "D is fitted over the rest, which scale_min and scale_max state.",
    "fragmented": "Most of this set of lines is in pieces shorter than the upper scale, so D reflects "
    "how they are scattered more than how rough they are. Lower the upper scale.",
    "small_parts": "Holes or small pieces move this set's D by over 0.03, however smooth they are. "
    "The column large_parts_dimension leaves them out.",
    "branching": "These lines form a network. The ruler walks each branch alone, so D says nothing of the network. "
    "Use `method='box'`.",
    "self_crossing": "The line crosses itself, as a track may and a coast cannot. Its interval is widened to suit. "
    "If that is a fault of digitising, repair the line.",
    "curved": "The log-log curve bends inside the fitted range, so D is a mix of two slopes and holds for "
    "that range alone.",
    "sill": "The straightest stretch is where the curve has levelled off, so D says only that distant values are "
    "unrelated. Set `scales` below it.",
    "tilted": "The overall slope lowers D by about 0.1 or more. `detrend=True` takes it out. For a profile over "
    "a curving hillside, add `order=2`.",
    "spikes": "A few extreme steps make up much of the variation, and drive D. If they are faults, remove them "
    "with `nodata`, `trim` or `mask`. If they are real, `method='madogram'` is less swayed.",
    "out_of_range": "D lies outside the range possible for this kind of object. It is reported as measured.",
    "uncalibrated": "This method has a known bias that its interval does not include. `calibrate=True` removes it.",
    "calibration_failed": "The method did not respond to H on this domain, so D is left uncalibrated.",
    "quantized": "Over 35% of neighbouring values are equal, as in a whole-metre DEM of flat ground "
    "or a dark band. D reflects the rounding.",
    "flat_patches": "Patches of one value, such as lakes or a sea that were flattened, lower the roughness and sway D. "
    "`mask_flat=True` leaves them out of a raster.",
    "few_values": "The raster has only a few different values, as a mask or a map of classes has. It is no surface: "
    "'geofractal pattern' measures it, or analyze_patterns in Python.",
    "absent": "The pattern has no present cell or point here, so there is no D.",
    "few_boxes": "Under 30 boxes cover the set at the upper scale, so its outline and the empty ground around it "
    "sway D. Lower the upper scale.",
    "sparse": "At the lower scale most boxes hold only a cell or a point or two, which pulls D towards 0. "
    "Raise the lower scale.",
    "saturated": "Over 1% of the cells hold the largest value that the band can store. D means little there.",
    "suspect_nodata": "Some values look like an undeclared nodata value, which ruins D. Give it with `nodata`.",
    "below_resolution": "The fit includes scales below the true resolution: "
    "the sensor's for this band, or a line's vertex spacing.",
    "interpolated": "The profile was resampled to an even step. The fit stays above the scales this touches.",
}

UNFIT_TO_RANK = (
    "few_samples",
    "fragmented",
    "small_parts",
    "branching",
    "sill",
    "spikes",
    "out_of_range",
    "quantized",
    "few_values",
    "few_boxes",
    "sparse",
    "saturated",
    "suspect_nodata",
)
"""With one of these, something other than the object's own texture may be what sets a D apart from the rest."""

SEPARATOR = ";"


def split_flags(text: object) -> tuple[str, ...]:
    return tuple(text.split(SEPARATOR)) if isinstance(text, str) and text else ()


def is_unfit(text: object) -> bool:
    return not set(split_flags(text)).isdisjoint(UNFIT_TO_RANK)
