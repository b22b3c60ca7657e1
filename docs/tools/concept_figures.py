"""Draws the figures of the page of concepts. geofractal simulates the ground, measures it and draws the curves."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import geofractal as gf

_CELL = 30
"""The side of a simulated cell, in metres."""
_INK, _ACCENT = "#004488", "#BB5566"


def draw_concept_figures(folder: Path) -> None:
    """Write the figures into the subfolder ``out`` of a folder that has the samples."""
    (folder / "out").mkdir(exist_ok=True)
    with pyplot.rc_context({"font.size": 8, "axes.titlesize": 8, "figure.constrained_layout.use": True}):
        figures = {
            "concept_curve": _curve_and_slope(),
            "concept_measures": _three_kinds_of_ground(),
            "concept_affine": _similar_and_affine(),
            "concept_range": _two_ranges(folder / "sample_rasters" / "jacksboro_dem.tif"),
        }
        for name, figure in figures.items():
            figure.savefig(folder / "out" / f"{name}.png", dpi=260)
            pyplot.close(figure)


def _shade(ax: Axes, heights: np.ndarray) -> None:
    """Show a surface as lit from the north-west. All surfaces share one grey scale, so that they can be compared."""
    towards_south_east = heights[1:, 1:] - heights[:-1, :-1]
    ax.imshow(towards_south_east, cmap="gray", vmin=-12, vmax=12)
    ax.set(xticks=[], yticks=[])


def _curve_and_slope() -> Figure:
    heights = gf.simulate.surface(256, hurst=0.7, sigma=3, seed=1)
    estimate = gf.surface_dimension(heights, spacing=_CELL)
    figure, (ground, curve) = pyplot.subplots(1, 2, figsize=(6.6, 3.1), width_ratios=(2, 3))
    _shade(ground, heights)
    ground.set_title("Simulated ground with D = 2.3")
    ground.set_xlabel(f"256 × 256 cells of {_CELL} m")
    estimate.plot(curve, unit="m")
    steps = f"slope = {2 * estimate.hurst:.2f}\nH = slope / 2 = {estimate.hurst:.2f}"
    steps += f"\nD = 3 − H = {estimate.dimension:.2f}"
    curve.text(0.97, 0.05, steps, transform=curve.transAxes, ha="right", va="bottom", linespacing=1.5)
    return figure


def _three_kinds_of_ground() -> Figure:
    figure, axes = pyplot.subplots(3, 3, figsize=(6.6, 5.6), sharey="row", height_ratios=(2, 1, 1.6))
    kinds = {"A": (0.8, 2), "B": (0.2, 2), "C": (0.2, 6)}
    for (ground, profile, curve), (name, (hurst, roughness)) in zip(axes.T, kinds.items(), strict=True):
        heights = gf.simulate.surface(128, hurst=hurst, sigma=roughness, seed=1)
        _shade(ground, heights)
        ground.set_title(f"{name}\nD = {3 - hurst:.1f}, H = {hurst}\nroughness {roughness} m")
        row = heights[len(heights) // 2]
        profile.plot(np.arange(len(row)) * _CELL, row - row.mean(), color=_INK, linewidth=0.8)
        profile.set_xlabel("distance (m)")
        gf.surface_dimension(heights, spacing=_CELL).plot(curve, unit="m")
        curve.get_legend().remove()
        curve.label_outer()
    axes[1, 0].set_ylabel("height (m)")
    return figure


def _similar_and_affine() -> Figure:
    figure, (top, bottom) = pyplot.subplots(2, 3, figsize=(6.6, 3.9), height_ratios=(1, 2))
    koch = gf.simulate.koch(6)
    part = koch[: len(koch) // 4 + 1]
    top[0].plot(*koch.T, color=_INK, linewidth=0.6)
    top[0].set_title("Self-similar: the Koch curve")
    top[1].set_title("The red part,\n3 times as wide and 3 times as high")
    for ax in top[:2]:
        ax.plot(*part.T, color=_ACCENT, linewidth=0.6)
        ax.set_aspect("equal")
    for ax in top:
        ax.set_axis_off()

    zoom, hurst = 16, 0.5
    heights = gf.simulate.profile(8192, hurst=hurst, seed=1)
    piece = heights[: len(heights) // zoom]
    bottom[0].plot(heights[::zoom], color=_INK, linewidth=0.6)
    bottom[0].plot(piece[::zoom], color=_ACCENT, linewidth=0.8)
    bottom[0].set_title(f"Self-affine:\na profile with H = {hurst}")
    for ax, stretch in zip(bottom[1:], (zoom, zoom**hurst), strict=True):
        ax.plot(heights.mean() + stretch * (piece - piece.mean()), color=_ACCENT, linewidth=0.6)
        ax.set_title(f"The red part, {zoom} times as wide\nand {stretch:g} times as high")
        ax.sharey(bottom[0])
    for ax in bottom:
        ax.set(xticks=[], yticks=[])
    return figure


def _two_ranges(dem: Path) -> Figure:
    figure, axes = pyplot.subplots(1, 2, figsize=(6.6, 3.3), sharex=True, sharey=True)
    for ax, scales in zip(axes, ((70, 400), (1000, 5000)), strict=True):
        gf.analyze_raster(dem, scales=scales, detrend=True).plot("curves", ax=ax)
    return figure
