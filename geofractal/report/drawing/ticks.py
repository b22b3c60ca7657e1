"""Ticks whose labels never collide, because they are chosen for the length that the axis has when it is drawn."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullFormatter, ScalarFormatter

from geofractal.base.types import Array
from geofractal.report.drawing.labels import fitted, font, room, text_height, text_width

_NAMES_SHARE = 0.58
"""The greatest share of the width of the axes that the names of their rows may take."""
_FEWEST_LOG_TICKS = 3


class SpacedTicks(Locator):
    """A locator that takes the densest of its candidate sets of ticks whose labels stay apart."""

    gap = 0.9
    """The least space between two labels, as a multiple of the size of their font."""

    def __init__(self, within_axis: bool = False) -> None:
        """Make a locator. With ``within_axis``, it leaves out a tick whose label would reach beyond the axis."""
        self._within_axis = within_axis

    def candidates(self, low: float, high: float) -> Iterator[Array]:
        """Yield sets of ticks between ``low`` and ``high``, from dense to sparse."""
        # Coordinates are long, so a map needs a wider choice of steps to get two of them on each side.
        steps = [1, 2, 3, 4, 5, 10] if self._within_axis else [1, 2, 5, 10]
        for count in range(7, 0, -1):
            yield np.asarray(MaxNLocator(count, steps=steps, min_n_ticks=1).tick_values(low, high))

    def __call__(self) -> list[float]:
        axis = self.axis
        if not isinstance(axis, Axis):
            raise TypeError("Spaced ticks can be chosen only for the axis of a figure.")
        low, high = sorted(axis.get_view_interval())
        slack = 1e-9 * (high - low)
        chosen = np.empty(0)
        for ticks in self.candidates(low, high):
            ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
            if not len(ticks):
                continue
            starts, ends, length, size = self._extents(axis, ticks)
            if self._within_axis:
                is_inside = (starts >= 0) & (ends <= length)
                ticks, starts, ends = ticks[is_inside], starts[is_inside], ends[is_inside]
            if len(ticks) and np.all(np.sort(starts)[1:] - np.sort(ends)[:-1] >= self.gap * size):
                return ticks.tolist()
            chosen = ticks[:1] if len(ticks) else chosen
        return chosen.tolist()

    @staticmethod
    def _extents(axis: Axis, ticks: Array) -> tuple[Array, Array, float, float]:
        """Return where each label would start and end along the axis, the axis's length, and the size of the font."""
        ax = axis.axes
        is_x = axis is ax.xaxis
        label = axis.majorTicks[0].label1
        properties = label.get_fontproperties()
        measure = text_width if is_x != (label.get_rotation() == 90) else text_height
        texts = axis.get_major_formatter().format_ticks(ticks.tolist())
        sizes = np.array([measure(text, properties) for text in texts])
        length = (ax.bbox.width if is_x else ax.bbox.height) * 72 / ax.figure.dpi
        first, last, *places = axis.get_transform().transform(np.r_[axis.get_view_interval(), ticks])
        centres = (np.array(places) - first) / (last - first) * length
        return centres - sizes / 2, centres + sizes / 2, length, properties.get_size_in_points()


class _LogTicks(SpacedTicks):
    """Round numbers on a logarithmic axis."""

    def candidates(self, low: float, high: float) -> Iterator[Array]:
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        densest = np.outer(decades, (1, 2, 5)).ravel()
        if np.count_nonzero((densest >= low) & (densest <= high)) < _FEWEST_LOG_TICKS:
            yield from (ticks[ticks > 0] for ticks in super().candidates(low, high))
            return
        if high < 300 * low:
            yield densest
        if high < 3000 * low:
            yield np.outer(decades, (1, 3)).ravel()
        yield from (decades[::step] for step in range(1, len(decades)))


class NameTicks(SpacedTicks):
    """A tick for each name at 0, 1, 2 and so on. If the axis is too short, only every second or third name is shown."""

    gap = -0.1

    def __init__(self, count: int, needed_length: float) -> None:
        super().__init__()
        self._count = count
        self.needed_length = needed_length
        """The length of the axis, in points, at which every name and its markers have room."""

    def candidates(self, low: float, high: float) -> Iterator[Array]:
        return (np.arange(0, self._count, step) for step in range(1, self._count + 1))


class _PlainNumbers(Formatter):
    """The labels of a logarithmic axis as plain numbers, such as 0.5 and 2,000."""

    def __call__(self, value: float, pos: int | None = None) -> str:
        return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        """Label all the ticks of an axis. If the largest needs an exponent, all from 1,000 on get one."""
        if max(values, default=0) < 1e7:
            return super().format_ticks(values)
        return [
            np.format_float_scientific(value, 5, trim="-") if value >= 1000 else self(value)
            for value in values
        ]


class _Names(Formatter):
    """The labels of an axis whose ticks at 0, 1, 2 and so on stand for names."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def __call__(self, value: float, pos: int | None = None) -> str:
        return self._names[round(value)] if 0 <= round(value) < len(self._names) else ""


def linear_ticks(*axes: Axis, within_axis: bool = False) -> None:
    """Label each axis with plain numbers, without an offset or a power of ten at its end."""
    for axis in axes:
        formatter = ScalarFormatter(useOffset=False)
        formatter.set_scientific(False)
        axis.set_major_formatter(formatter)
        axis.set_major_locator(SpacedTicks(within_axis))


def log_ticks(*axes: Axis) -> None:
    """Make each axis logarithmic, and label it with plain numbers."""
    for axis in axes:
        (axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale)("log")
        axis.set_major_formatter(_PlainNumbers())
        axis.set_major_locator(_LogTicks())
        axis.set_minor_formatter(NullFormatter())


def name_rows(ax: Axes, names: Sequence[str], markers: int = 1) -> float:
    """Name the rows at y = 0, 1, 2 and so on, from the top down, and return the width that is left for the x axis.

    ``markers`` is the number of markers that lie above each other within a row.
    """
    properties = font("ytick.labelsize")
    size = properties.get_size_in_points()
    width = room(ax)[0]
    texts = [fitted(name, _NAMES_SHARE * width, properties) for name in names]
    row = max(max(text_height(text, properties) for text in texts) + 0.2 * size, 0.3 * size * markers)
    ax.yaxis.set_major_formatter(_Names(texts))
    ax.yaxis.set_major_locator(NameTicks(len(texts), row * len(texts)))
    ax.set_ylim(len(texts) - 0.5, -0.5)
    return min(width, width + 2.5 * size - max(text_width(text, properties) for text in texts))


def fit_as_columns(ax: Axes, names: Sequence[str]) -> bool:
    """Tell whether these names fit side by side below the x axis."""
    properties = font("xtick.labelsize")
    widest = max(text_width(name, properties) for name in names)
    return (widest + properties.get_size_in_points()) * len(names) <= 0.95 * room(ax)[0]


def name_columns(ax: Axes, names: Sequence[str]) -> None:
    """Name the columns at x = 0, 1, 2 and so on."""
    ax.xaxis.set_major_formatter(_Names([fitted(name, np.inf, font("xtick.labelsize")) for name in names]))
    ax.xaxis.set_major_locator(NameTicks(len(names), 0))
    ax.set_xlim(-0.5, len(names) - 0.5)
