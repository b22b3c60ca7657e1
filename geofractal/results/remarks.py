"""Remarks on a whole run, which the terminal and the report both print.

A function that returns a list of sentences returns an empty list when it has nothing to say about the run.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc, ndtr

from geofractal.base.types import Array
from geofractal.display.numbers import significant
from geofractal.results.record import Run
from geofractal.results.words import count
from geofractal.scaling.intervals import Z95
from geofractal.scaling.ranges import NARROWEST_STRETCH
from geofractal.scaling.selection import SLACK
from geofractal.scaling.three_states import ANSWER_COLUMNS, ANSWER_WORDS, as_answer

FEW = 0.15
"""A range of scales is offered as a remedy if at most this share of the estimates is too low over it."""
_SUBSTANTIAL = 0.25
"""Ground is called smoother than a fractal only if at least this share of the estimates is too low."""
_SMOOTH_FRACTAL = 0.2
"""The D of a smooth fractal, with H = 0.8, lies this far above the lowest D. It may read too low by chance."""
_RARELY = 0.01
"""Chance is ruled out if it would give as many low estimates with less than this probability."""
_LOWEST_DIMENSION = {"surface": 2, "profile": 1}
"""The D of smooth ground, for each analysis of heights."""
_SQUARE_PER_SCALE = 6
"""An advised grid square is at least this many times as wide as the upper scale, so that its D is steady."""
_NO_RANGE = "None of the measured ranges of scale avoids this."
_CURVE_KEYS = ("source", "zone", "line", "band", "method")


class ScaleRange(NamedTuple):
    """A range of scales, with the share of the estimates whose D is too low over it."""

    low: float
    high: float
    share: float

    @property
    def option(self) -> str:
        return f"`scales=({_typed(self.low)}, {_typed(self.high)})`"

    def describe(self, unit: str) -> str:
        return f"{significant(self.low)} to {significant(self.high)} {unit}"


def _typed(scale: float) -> str:
    """Return a scale with three significant digits, as a user would type it."""
    return significant(scale).replace(",", "")


def _rounded(scale: float, digits: int, *, up: bool) -> float:
    """Round a scale up or down to this many significant digits."""
    step = 10.0 ** (math.floor(math.log10(scale)) - digits + 1)
    # The inner rounding keeps 59.9999999 from becoming 59.9.
    return (math.ceil if up else math.floor)(round(scale / step, 6)) * step


def answers_in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Return the estimates with "yes", "no" or "cannot tell" as each answer. A row without a D has no answer."""
    for name in table.columns.intersection(ANSWER_COLUMNS):
        texts = pd.Series([ANSWER_WORDS[as_answer(answer)] for answer in table[name]], table.index)
        table = table.assign(**{name: texts.where(table["dimension"].notna())})
    return table


def multifractal_sentences(rows: pd.DataFrame) -> list[str]:
    """Say in how many of the rows the exponents ζ(q) show a multifractal, show one H, or show neither."""
    if "multifractal" not in rows:
        return []
    findings = {
        True: "The exponents ζ(q) bend by more than sampling error, as a multifractal's do{}.",
        False: "The exponents ζ(q) are straight within narrow limits, so one D serves{}.",
        None: "The data cannot tell whether one D serves or the exponents ζ(q) are those of a multifractal{}.",
    }
    answers = rows["multifractal"].tolist()
    total = count(len(rows), "estimate")
    return [
        finding.format(f", in {answers.count(answer):,} of {total}" if len(rows) > 1 else "")
        for answer, finding in findings.items()
        if answer in answers
    ]


def advice_on_bends(rows: pd.DataFrame) -> list[str]:
    """Name a range of scales that lies on one side of the crossovers of all the curved rows.

    The side is the lower one if that spans at least a factor of 2.
    """
    # A range below the bends would lie among the scales that resampling has spoilt.
    curved = rows[rows["flags"].str.contains("curved")]
    if curved.empty or rows["flags"].str.contains("resampled").any():
        return []
    bends = "the bend" if len(curved) == 1 else "all these bends"
    end = _rounded(curved["crossover"].min(), 3, up=False)
    if end * SLACK >= 2 * curved["scale_min"].max():
        starts = curved["scale_min"]
        start = _typed(starts.min()) if starts.max() <= SLACK * starts.min() else None
        return [f"To fit only below {bends}, give `scales=({start}, {_typed(end)})`."]
    highest = _rounded(curved["crossover"].max(), 3, up=True)
    return [f"To fit only above {bends}, give `scales=({_typed(highest)}, None)`."]


def keep_resampling_remark(run: Run, remark: str) -> None:
    """Store the remark on resampling, if there is one, with the only raster of a run."""
    if remark:
        run["options"]["rasters"][0]["resampled"] = remark


def resampling_sentences(run: Run) -> list[str]:
    """Name the old cell sizes and the remedy for the first resampled raster of a run, and count the others."""
    remarks = [raster["resampled"] for raster in run["options"].get("rasters", ()) if "resampled" in raster]
    if len(remarks) > 1:
        return [f"{remarks[0]} Resampling was also found in {count(len(remarks) - 1, 'other raster')}."]
    return remarks


def is_smoother_than_fractal(dimensions: Array, errors: Array, lowest: float, independent: int) -> bool:
    """Tell whether a substantial share of the estimates lies below the ``lowest`` D, and not by chance.

    ``errors`` are their standard errors, and ``independent`` is the number of independent estimates among them.
    """
    share = np.mean(dimensions < lowest)
    errors = errors[errors > 0]
    if share < _SUBSTANTIAL or not len(errors):
        return False
    if np.mean(dimensions + Z95 * np.median(errors) < lowest) >= _SUBSTANTIAL:
        return True
    by_chance = np.mean(ndtr(-_SMOOTH_FRACTAL / errors))
    return bool(bdtrc(round(share * independent) - 1, independent, by_chance) < _RARELY)


def _smoother_than_fractal(where: str, lowest: int, fitted: ScaleRange, run: Run) -> str:
    # Only surfaces, whose lowest D is 2, have their D corrected for detrending.
    is_corrected = run["options"].get("detrend") and lowest == 2
    further = (
        ", and the correction for detrending lowers the D of real terrain by about 0.1"
        if is_corrected
        else ""
    )
    return (
        f"This ground is smoother than a fractal at scales of {fitted.describe(run['unit'])}: D is below "
        f"{lowest}{where}. Gridding or smoothing of the data can cause this{further}."
    )


def smooth_ground_sentences(estimates: pd.DataFrame, curves: pd.DataFrame, run: Run) -> list[str]:
    """Say once that the ground is smoother than a fractal, and name a range of scales over which it is not.

    Each band is judged apart, and the first method that finds such ground speaks for the run. A method with a known
    bias has no say until it is calibrated.
    """
    lowest = _LOWEST_DIMENSION.get(run["analysis"])
    if lowest is None:
        return []
    measured = estimates[estimates["dimension"].notna() & ~estimates["flags"].str.contains("uncalibrated")]
    smooth = measured.groupby(["method", "band"], sort=False).filter(
        lambda rows: is_smoother_than_fractal(
            rows["dimension"].to_numpy(),
            (rows["ci_high"] - rows["ci_low"]).to_numpy() / (2 * Z95),
            lowest,
            len(rows),
        )
    )
    if smooth.empty:
        return []
    rows = smooth[smooth["method"] == smooth["method"].iloc[0]]
    too_low = int((rows["dimension"] < lowest).sum())
    where = f" in {too_low:,} of {len(rows):,} estimates" if len(rows) > 1 else ""
    if rows["band"].nunique() < estimates["band"].nunique():
        where += f" for band {', '.join(rows['band'].unique())}"
    if estimates["method"].nunique() > 1:
        where += f" by the {rows['method'].iloc[0]} method"
    fitted = ScaleRange(rows["scale_min"].median(), rows["scale_max"].median(), too_low / len(rows))
    remedy = _remedy(_local_ranges(rows, curves, lowest), lowest, len(rows), run)
    statement = f"{_smoother_than_fractal(where, lowest, fitted, run)} {remedy}"
    # This statement stands for the flag "out_of_range", which has another cause too.
    if too_high := int((estimates["dimension"] > lowest + 1).sum()):
        statement += (
            f" In {count(too_high, 'other estimate')}, D is above {lowest + 1}, which no fractal has either."
        )
    return [statement]


def _local_ranges(rows: pd.DataFrame, curves: pd.DataFrame, lowest: int) -> list[ScaleRange]:
    """Return the ranges over which most of the rows have a local D, from the shortest scales to the longest.

    A local D is the method's own fit from half to twice a scale, so it shows what a run over that range would give.
    """
    keys = [key for key in _CURVE_KEYS if key in rows]
    points = curves.merge(rows[keys].assign(row=range(len(rows)))).dropna(subset="local_dimension")
    scales = points.groupby("row")["scale"]
    reach = math.sqrt(NARROWEST_STRETCH) / SLACK
    points = points[points["scale"].between(scales.transform("min") * reach, scales.transform("max") / reach)]
    # Scales differ a little between directions and latitudes, so they are gathered in half octaves.
    half_octaves = np.rint(2 * np.log2(points["scale"] / rows["scale_min"].median()))
    ranges = []
    for _, near in points.groupby(half_octaves):
        if near["row"].nunique() > len(rows) / 2:
            middle = near["scale"].quantile(0.5, interpolation="higher")
            ranges.append(ScaleRange(middle / 2, middle * 2, (near["local_dimension"] < lowest).mean()))
    return ranges


def _remedy(ranges: list[ScaleRange], lowest: int, rows: int, run: Run) -> str:
    """Name the first of the ranges over which few of the rows are too low, or say that there is none.

    At scales near the side of a grid square, D scatters so widely that many squares read too low by chance. The
    longest range is then offered with larger squares, if most squares are no longer too low over it.
    """
    options = run["options"]
    grid = options.get("grid")
    chosen = next((scales for scales in ranges if scales.share <= FEW), None)
    if chosen is None:
        if not grid or (ranges and 2 * ranges[-1].high <= grid):
            return _NO_RANGE
        if not ranges or ranges[-1].share >= 0.5:
            return f"{_NO_RANGE} The squares of a larger `grid` reach longer scales."
        chosen = ranges[-1]
    share = f"{chosen.share:.0%} of the curves give a D" if rows > 1 else "the curve gives no D"
    found = f"At scales of {chosen.describe(run['unit'])}, {share} below {lowest}"
    advice = chosen.option + (" in place of `lags`" if "lags" in options else "")
    if grid and 2 * chosen.high > grid:
        side = _rounded(_SQUARE_PER_SCALE * chosen.high, 2, up=True)
        return f"{found}, but these squares are too small for such scales: give {advice} and `grid={_typed(side)}`."
    return f"{found}: give {advice}."


def smooth_map_sentences(
    band: str, fitted: ScaleRange, remedy: ScaleRange | None, larger_window: int | None, run: Run
) -> list[str]:
    """Say that the ground of a map is smoother than a fractal, and name the range and window at which it is not."""
    unit = run["unit"]
    finding = _smoother_than_fractal(f" in {fitted.share:.0%} of the map of band {band}", 2, fitted, run)
    if remedy is None:
        return [f"{finding} {_NO_RANGE}"]
    advice = remedy.option + (" in place of `lags`" if "lags" in run["options"] else "")
    if larger_window:
        advice += f" and `window={larger_window}`"
    return [
        f"{finding} At scales of {remedy.describe(unit)}, {remedy.share:.0%} of a sample of windows give a D "
        f"below 2: give {advice}."
    ]


def threshold_sentences(estimates: pd.DataFrame, run: Run) -> list[str]:
    """Say how much the D of a coastline's longest line depends on its threshold, by the first method."""
    others = run["options"].get("other_shores")
    if not others or "threshold_spread" not in estimates:
        return []
    rows = estimates[estimates["line"].astype(str) == "1"].dropna(subset="dimension")
    if rows.empty:
        return []
    row = rows.iloc[0]
    wetter, drier = (
        "cannot be measured" if pd.isna(dimension := row[f"dimension_{name}"]) else f"is {dimension:.3f}"
        for name in ("wetter", "drier")
    )
    text = (
        f"D of the longest line is {row['dimension']:.3f} at this threshold. With more water (a threshold of "
        f"{others['wetter']['threshold']:.4g}) it {wetter}, and with less water ({others['drier']['threshold']:.4g}) "
        f"it {drier}."
    )
    if pd.isna(spread := row["threshold_spread"]):
        return [f"{text} So the shore itself depends on the threshold."]
    width = row["ci_high"] - row["ci_low"]
    relation = "more" if spread > width else "less"
    return [
        f"{text} That spread of {spread:.3f} is {relation} than the width of the 95% interval of D, {width:.3f}."
    ]
