"""What the figures against time share: the axis of dates, and the markers of the sensors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter

from geofractal.base.types import Array
from geofractal.report.drawing.labels import Keys
from geofractal.report.drawing.style import Style, changed, ink, series_style
from geofractal.report.drawing.ticks import SpacedTicks

_STEPS = {
    "s": (1, 5, 15, 30),
    "m": (1, 2, 5, 15, 30),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 200, 500),
}
"""The steps between ticks, from short to long, in each of numpy's units of time."""
_MOST_TICKS = 9


def _as_moments(numbers: list[float]) -> Array:
    """Return matplotlib's numbers for dates as numpy's moments, to the second."""
    return np.datetime64(dates.get_epoch(), "s") + np.rint(np.multiply(numbers, 86_400)).astype(
        "timedelta64[s]"
    )


class _DateTicks(SpacedTicks):
    """Whole years, months, days or times of day."""

    def candidates(self, low: float, high: float) -> Iterator[Array]:
        for unit, steps in _STEPS.items():
            first, last = _as_moments([low, high]).astype(f"datetime64[{unit}]").astype(np.int64).tolist()
            # numpy counts from 1970, and round years count from 0.
            origin = 1970 if unit == "Y" else 0
            for step in steps:
                if last - first <= step * _MOST_TICKS:
                    ticks = np.arange(first - (first + origin) % step, last + 1, step)
                    yield dates.date2num(ticks.astype(f"datetime64[{unit}]"))


class _IsoDates(Formatter):
    """Labels in ISO 8601, without the parts that no tick needs."""

    def __call__(self, value: float, pos: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        moments = _as_moments(values)
        unit = next(unit for unit in "YMDms" if (moments.astype(f"datetime64[{unit}]") == moments).all())
        return [str(moment).replace("T", "\n") for moment in moments.astype(f"datetime64[{unit}]")]


def date_ticks(ax: Axes) -> None:
    """Label the x axis, on which dates have been drawn."""
    ax.xaxis.set_major_formatter(_IsoDates())
    ax.xaxis.set_major_locator(_DateTicks(within_axis=True))


class SensorMarkers:
    """A marker for each sensor, if the sensor changes. A figure of one series also gives each sensor a colour."""

    def __init__(self, rows: pd.DataFrame, has_one_series: bool) -> None:
        sensors = rows.sort_values("_moment", kind="stable")["_sensor"].unique().tolist()
        parts = ("marker", "color") if has_one_series else ("marker",)
        self._styles = {
            sensor: {part: series_style(number)[part] for part in parts if len(sensors) > 1}
            for number, sensor in enumerate(sensors)
        }
        self.are_used = len(sensors) > 1

    def split(self, rows: pd.DataFrame, style: Style) -> Iterator[tuple[pd.DataFrame, Style]]:
        """Yield the rows of each sensor, with the style of their series changed to that sensor's."""
        for sensor, part in rows.groupby("_sensor", sort=False):
            yield part, style | self._styles[sensor]

    def legend(self, series: Keys) -> Keys:
        """Return the entries of the series, which then have no markers of their own, and those of the sensors."""
        if not self.are_used:
            return series
        for key, _ in series:
            key.set(marker="none")
        plain = {"color": ink(), "linestyle": "none"}
        return series + [
            (Line2D([], [], **changed(plain, **style)), name) for name, style in self._styles.items()
        ]
