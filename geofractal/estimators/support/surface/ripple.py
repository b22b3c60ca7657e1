"""The detection of resampling in one window of cells, and of the size of the old cells.

Interpolation leaves two traces along each axis of the old grid, and both must be found.

*The ripple.* Differences between neighbours rise and fall with the period of the old cells, so the spectrum of their
magnitudes has a peak. It also has peaks at the harmonics, and a period under 2 cells is aliased: 1.5 shows as 3.

*The mirror.* The old cells hold no wave shorter than two of them. Beyond that frequency, the spectrum of the new cells
is a mirror image of the spectrum below it. This tells the true period from its aliases and harmonics. It also tells
resampling from stripes, terraces or rows of trees, which have a ripple but no mirror. Nearest-neighbour sampling blurs
the mirror, but leaves a plainer trace in its place: the values repeat within each old cell.
"""

import math
from collections.abc import Iterator

import numpy as np

from geofractal.base.types import Array

LEAST_FACTOR = 1.35
"""Old cells must be this many times as large as the new ones. Any reprojection gives factors near 1."""
_SHORTEST_SIDE = 24
"""The fewest rows and columns of a window in which the traces can be found."""
_FEWEST_PERIODS = 6
"""A window must hold this many old cells each way."""
_TIES_OF_ROUNDING = 0.12
"""Rounding hides nothing if a smaller share of the neighbours are equal."""
_MOST_TURN = math.tan(math.radians(20))
"""The tangent of the largest angle between the old grid and the new one."""
_CHANCE = 0.01
"""Each trace must be so strong that noise gives it with this probability. There are four, with two on each axis."""
_UNCERTAIN_LEVEL = 1.25
"""The limit for a peak is raised by this factor, which is the error of the estimated level of the noise."""
_MOST_PEAKS = 8
_FEWEST_CHANGES = 0.1
"""Repeated cells must change their value at this share of their edges. A map of classes has fewer changes."""
_FEWEST_EDGES = 5
"""The fewest columns in which repeated cells must change, since a few straight borders fit some period by chance."""
_LEAST_COHERENCE = 0.55
"""The mirror image must be this coherent, where 1 is a perfect image and 0 is none.

Below it, most of the variation at that frequency is new detail, as in a surface made by midpoint displacement.
"""
_LEAKAGE = 1e-4
"""Less than this share of the mean power is taken to have leaked in from a regular pattern at another frequency."""
_TAPERED_SHARE = 4 / 9
"""The share of the frequencies that stay independent under a sine taper on both axes."""
_TINY = np.finfo(np.float32).tiny
_NEARLY = 0.8
"""The longest period wins if its coherence is this share of the best, since harmonics have a mirror too."""


def resampling_factors(z: Array) -> tuple[float, float] | None:
    """Return the size of the old cells in rows and in columns of ``z``, or None if it shows no resampling.

    NaN marks a gap.
    """
    # The values are scaled, since the powers of their differences must fit float32 whatever their unit.
    z = z / (np.fmax.reduce(np.abs(z), axis=None) or 1)
    # Rounding can hide the traces of a large factor. The sums of 2 × 2 cells then show them, at half the factor.
    for joined in (1, 2):
        if min(z.shape) < _SHORTEST_SIDE:
            break
        if (columns := _factor_along_rows(z)) and (rows := _factor_along_rows(z.T)):
            return joined * rows, joined * columns
        if np.count_nonzero(z[1:] == z[:-1]) < _TIES_OF_ROUNDING * np.count_nonzero(np.isfinite(z)):
            break
        z = z[:-1:2] + z[1::2]
        z = z[:, :-1:2] + z[:, 1::2]
    return None


def _factor_along_rows(z: Array) -> float | None:
    """Return the length of an old cell along the rows, in cells, or None unless both traces show one."""
    # Each kind of interpolation hides its ripple from some order of differences, but none hides it from all three.
    differences = np.full((3, *z.shape), np.nan, np.float32)
    for order in range(1, 4):
        z = np.diff(z)
        differences[order - 1, :, :-order] = z
    frequencies = list(_peaks(_ripples(differences)))
    confirmed = [frequency for frequency in frequencies if _repeats_cells(differences[0], frequency)]
    if frequencies and not confirmed:
        first, second = np.where(np.isfinite(differences[:2]), differences[:2], 0)
        # This share is 1 for Gaussian differences, and falls with gaps and where a few edges hold all the variation.
        varying_share = np.pi / 2 * np.abs(first).mean() ** 2 / (np.square(first).mean() + _TINY)
        coherences = [_mirror_coherence(second, frequency, varying_share) for frequency in frequencies]
        confirmed = [
            frequency
            for frequency, coherence in zip(frequencies, coherences, strict=True)
            if coherence > _NEARLY * max(coherences)
        ]
    factor = max((1 / math.hypot(*frequency) for frequency in confirmed), default=1)
    return factor if factor >= LEAST_FACTOR else None


def _ripples(differences: Array) -> Array:
    """Return the magnitudes of differences over their mean in 9 × 9 cells, less 1. Gaps and flat ground give 0.

    The division keeps any rough spot from outweighing the rest.
    """
    is_valid = np.isfinite(differences)
    magnitudes = np.where(is_valid, np.abs(differences), 0)
    sums = _box_sums(magnitudes)
    return magnitudes / (sums + _TINY) * _box_sums(is_valid.view(np.uint8)) - (is_valid & (sums > 0))


def _box_sums(values: Array) -> Array:
    """Return the sums over 9 × 9 cells of each array in a stack, as sums of three sums of three."""
    sums = np.zeros(np.add(values.shape, (0, 8, 8)), values.dtype)
    sums[:, 4:-4, 4:-4] = values
    for gap in (1, 3):
        sums = sums[:, : -2 * gap] + sums[:, gap:-gap] + sums[:, 2 * gap :]
        sums = sums[..., : -2 * gap] + sums[..., gap:-gap] + sums[..., 2 * gap :]
    return sums


def _peaks(ripples: Array) -> Iterator[tuple[float, float]]:
    """Yield the frequencies that the strongest peaks may stand for, in cycles per row and per column."""
    height, width = ripples.shape[1:]
    down, across = np.fft.fftfreq(height), np.fft.rfftfreq(width)[_FEWEST_PERIODS:]
    is_near_axis = np.abs(down) <= _MOST_TURN / LEAST_FACTOR
    spectra = np.fft.fft(np.fft.rfft(ripples)[..., _FEWEST_PERIODS:], axis=1)[:, is_near_axis]
    power = spectra.real**2 + spectra.imag**2
    # The power of noise is exponentially distributed about a level that varies with frequency. That level is taken from
    # the logs in each row and column of the spectrum, on which a peak has little effect.
    logs = np.log(power + _TINY)
    logs -= logs.mean(axis=1, keepdims=True)
    logs -= logs.mean(axis=2, keepdims=True)
    power = np.exp(logs - np.float32(np.euler_gamma))
    strongest = power.max(axis=(0, 1))
    beside = np.pad(strongest, 1)
    is_peak = (strongest > _UNCERTAIN_LEVEL * math.log(power.size / _CHANCE)) & (
        strongest >= np.maximum(beside[:-2], beside[2:])
    )
    for column in sorted(np.flatnonzero(is_peak), key=lambda column: -strongest[column])[:_MOST_PEAKS]:
        order, row = np.unravel_index(power[..., column].argmax(), power.shape[:2])
        per_row, per_column = _refined(ripples[order], down[is_near_axis][row], across[column])
        for frequency in ((per_row, per_column), (-per_row, 1 - per_column)):
            if abs(per_row) <= _MOST_TURN * frequency[1]:
                yield frequency


def _refined(ripple: Array, per_row: float, per_column: float) -> tuple[float, float]:
    """Return the frequency of a peak to an eighth of the spacing of the Fourier frequencies."""
    height, width = ripple.shape
    steps = np.arange(-1.5, 1.6, 0.125)
    down, across = per_row + steps / height, per_column + steps / width
    amplitudes = np.abs(_waves(down, height) @ ripple @ _waves(across, width).T)
    row, column = np.unravel_index(amplitudes.argmax(), amplitudes.shape)
    return float(down[row]), float(across[column])


def _waves(frequencies: Array, length: int) -> Array:
    """Return the matrix of the Fourier transform at these frequencies, as (frequencies, length)."""
    angles = np.outer(2 * np.pi * frequencies, np.arange(length)).astype(np.float32)
    return np.cos(angles) - 1j * np.sin(angles)


def _repeats_cells(differences: Array, frequency: tuple[float, float]) -> bool:
    """Tell whether the values change only where old cells of this frequency meet, as after nearest-neighbour sampling.

    The changes then fall within one new cell of each period. The mean of their phases, as unit vectors, therefore has
    a length of at least sinc(frequency).
    """
    per_row, per_column = frequency
    steps = np.abs(differences)
    changes = steps > 0
    count = np.count_nonzero(changes)
    # A row of a turned grid also crosses the edges between old rows, at any phase.
    edges_per_cell = per_column + abs(per_row)
    share_of_edges = count / (edges_per_cell * np.count_nonzero(~np.isnan(differences)))
    if not _FEWEST_CHANGES < share_of_edges < 1.1 or changes.any(axis=0).sum() < _FEWEST_EDGES:
        return False
    # The terraces of a rounded slope are regular too, but have steps of only one or two heights.
    if steps[changes].max() < 2.5 * steps[changes].min():
        return False
    height, width = changes.shape
    resultant = _waves(np.array([per_row]), height) @ changes @ _waves(np.array([per_column]), width).T
    return bool(abs(resultant.item()) / count > 0.93 * np.sinc(per_column) * per_column / edges_per_cell)


def _mirror_coherence(differences: Array, frequency: tuple[float, float], varying_share: float) -> float:
    """Return how well the spectrum mirrors itself about half of this frequency, or 0 if chance could explain it.

    In a mirror image, the phases at equal distances to either side have a constant sum. The coherence is the length of
    the mean of unit vectors with those sums as their angles.
    """
    height, width = differences.shape
    per_row, per_column = frequency
    reach_down = max(round(height * min(per_column, 0.5) / 2), 2)
    reach_across = max(round(width * min(per_column, 1 - per_column) / 4), 2)
    down = per_row / 2 + np.arange(-reach_down, reach_down + 1) / height
    across = per_column / 2 + np.arange(-reach_across, reach_across + 1) / width
    # A taper keeps the power of distant frequencies from leaking in.
    by_row, by_column = (
        _waves(frequencies, length) * np.sin(np.arange(0.5, length, dtype=np.float32) * (np.pi / length))
        for frequencies, length in ((down, height), (across, width))
    )
    spectrum = by_row @ (differences @ by_column.T)
    products = spectrum * spectrum[::-1, ::-1]
    sizes = np.abs(products)
    if sizes.mean() < _LEAKAGE * np.square(differences).sum():
        return 0.0
    # Frequencies with next to no power count less. A regular pattern has power at only a few, and so gets no coherence.
    coherence = abs(np.mean(products / (sizes + 0.01 * sizes.mean() + _TINY)))
    # Each product occurs twice, and the taper and uneven variation make neighbouring products alike.
    independent = products.size / 2 * _TAPERED_SHARE * varying_share
    is_significant = independent * coherence**2 > -math.log(_CHANCE)
    return float(coherence) if is_significant and coherence > _LEAST_COHERENCE else 0.0
