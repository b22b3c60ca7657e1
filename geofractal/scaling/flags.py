"""Every flag that a result can carry, with its meaning."""

FLAGS = {
    "no_data": "No valid cell or point lies here, so there is no D.",
    "empty": "The geometry is null or empty, has no length, or was shrunk to nothing, so there is no D.",
    "outside": "The zone, transect or centre lies outside the raster or the extent, so there is no D.",
    "too_few_samples": "There are too few cells or points to span the range of scales, so there is no D. "
    "Try lowering the upper scale.",
    "too_short": "The line is too short, or has too few vertices, for the range of scales, so there is no D. "
    "Try lowering the upper scale.",
    "no_window": "No spectral window lies wholly inside the domain, so there is no D. "
    "Use a smaller `window`, or the variogram.",
    "flat": "The values do not vary at some fitted scale, so there is no D. For a mask, see 'geofractal pattern'.",
    "no_fit": "The curve does not grow as a power of the scale, as with pure noise, so there is no D. "
    "Try other `scales`, or `method='variogram'`.",
    "few_samples": "D rests on fewer than 400 cells or 128 profile points, so D is noisy and can be biased.",
    "partly_outside": "Part of the zone or transect lies outside the raster or the extent. "
    "D describes only the part inside.",
    "partial_range": "The data cannot span the upper part of the requested range. "
    "D is fitted over the narrower range from scale_min to scale_max.",
    "fragmented": "Most of this set of lines is in parts shorter than the upper scale, so D reflects "
    "how the parts are scattered more than how rough they are. Lower the upper scale.",
    "small_parts": "Holes or small parts, even smooth ones, change the D of this set of lines by over 0.03. "
    "The column large_parts_dimension gives D without them.",
    "branching": "These lines form a network. The ruler measures each branch separately, so D does not describe "
    "the network. Use `method='box'`.",
    "self_crossing": "The line crosses itself, which a track may do but a coast cannot. The interval of D is widened "
    "to allow for this. If the crossing is a digitising error, repair the line.",
    "curved": "The log-log curve bends inside the fitted range, so D is a mix of two slopes and holds for "
    "that range alone.",
    "sill": "The straightest stretch of the log-log curve is the sill, where the curve has levelled off. D then says "
    "only that distant values are unrelated. Set `scales` below the sill.",
    "tilted": "The overall slope lowers D by about 0.1 or more. `detrend=True` removes the slope. For a profile over "
    "a curving hillside, add `order=2`.",
    "spikes": "A few extreme differences between neighbours make up much of the variation, and dominate D. If they "
    "are errors, remove them with `nodata`, `trim` or `mask`. If they are real, `method='madogram'` is more robust.",
    "out_of_range": "D lies outside the range possible for this kind of object, which is 2 to 3 for a surface, 1 to 2 "
    "for a profile or a line, and 0 to 2 for a pattern. D is reported as measured.",
    "uncalibrated": "The interval does not include this method's known bias. `calibrate=True` removes the bias.",
    "calibration_failed": "In simulations on this domain, the estimates did not follow the true Hurst exponent, "
    "so D is left uncalibrated.",
    "quantized": "Over 35% of neighbouring values are equal, as in a whole-metre DEM of flat ground "
    "or a dark band. D reflects the rounding.",
    "flat_patches": "Patches of one value, such as flattened lakes or sea, lower the roughness and distort D. "
    "In a raster, `mask_flat=True` leaves these patches out.",
    "few_values": "The raster has only a few different values, like a mask or a map of classes, so it is not a "
    "surface. Measure the raster with 'geofractal pattern', or with analyze_patterns in Python.",
    "absent": "No cell or point of the pattern lies here, so there is no D.",
    "few_boxes": "Fewer than 30 boxes cover the pattern at the upper scale, so the pattern's outline and the empty "
    "ground around it distort D. Lower the upper scale.",
    "sparse": "At the lower scale most boxes hold only one or two cells or points, which pulls D towards 0. "
    "Raise the lower scale.",
    "centre_in_gap": "The ground around this centre is nodata or masked, so there is no D. Move the centre, or raise "
    "the lower scale.",
    "empty_centre": "Fewer than 5 cells or points of the pattern lie within the lower scale of this centre, so there "
    "is no D. Move the centre onto the pattern, or raise the lower scale.",
    "partly_seen": "Under 40% of some ring around this centre lies on valid cells, so D assumes that the rest of the "
    "ring is like that part. The curve ends where under 20% does. Lower the upper scale.",
    "saturated": "Over 1% of the cells hold the largest value that the band can store. D means little there.",
    "suspect_nodata": "Some values look like an undeclared nodata value, which ruins D. Declare it with `nodata`.",
    "below_resolution": "The fit includes scales below the true resolution of the data, "
    "which is the sensor's resolution for a band, or the vertex spacing for a line.",
    "interpolated": "The profile was resampled to an even spacing. The fit omits the scales that resampling affects.",
    "resampled": "The raster was resampled to cells that are finer than its data, and the fit starts below twice the "
    "size of the old cells. D then reflects the resampling. The warning of the run names `scales` that avoid this.",
    "threshold_sensitive": "D of this shore changes more between a wetter and a drier threshold than its interval is "
    "wide, or the shore vanishes at one of them. Report threshold_spread with D, or try another `expression`.",
}
CHANGE_FLAGS = {
    "not_tested": "The zone is too small or too narrow for a test of change, or it does not vary on one of the dates.",
    "not_corrected": "There are too few zones to estimate how the sensors differ. The change is given as measured, "
    "and is not tested. Give enough unchanged ground with `stable`.",
    "gain_only": "The dates differ nearly everywhere, so only the median change of the scene is subtracted. That "
    "corrects the gain, but not blur or noise. Only the most extreme changes are marked. Give unchanged ground with "
    "`stable`.",
    "widespread_change": "So much of the ground seems to have changed that the correction for the sensors is in doubt, "
    "and the wrong zones may be marked. Give unchanged ground with `stable`.",
}
"""The flags that only the results of a change between two dates carry."""
FLAGS |= CHANGE_FLAGS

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
    "resampled",
)
"""The flags which mean that a D may differ from others for a reason other than the object's own texture."""

SEPARATOR = ";"
"""The character between the names of flags in the column ``flags``."""


def meanings_of_flags(analysis: str) -> dict[str, str]:
    """Return the flags that an analysis may raise, with only the remedies that it offers."""
    if analysis == "change":
        return FLAGS | {"spikes": FLAGS["spikes"].partition(" If they are real")[0]}
    return {name: meaning for name, meaning in FLAGS.items() if name not in CHANGE_FLAGS}


def split_flags(text: object) -> tuple[str, ...]:
    """Return the names in one value of the column ``flags``. A missing value holds no flags."""
    return tuple(text.split(SEPARATOR)) if isinstance(text, str) and text else ()


def is_unfit(text: object) -> bool:
    """Tell whether one value of the column ``flags`` holds a flag in ``UNFIT_TO_RANK``."""
    return not set(split_flags(text)).isdisjoint(UNFIT_TO_RANK)
