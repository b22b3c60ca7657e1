"""A widget that draws curves on log-log axes with Qt alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..display.numbers import significant
from .curves import Curve, Point, fitted_range


class Marker(NamedTuple):
    """How the points of one curve look. Curves differ in shape too, for readers who cannot tell the colours apart."""

    colour: str
    character: str
    """The same shape as text, for the table."""
    corners: int
    first_corner: float
    """The direction of one corner, in degrees clockwise from the top."""


MARKERS = (
    Marker("#0072b2", "●", 16, 0),
    Marker("#d55e00", "■", 4, 45),
    Marker("#009e73", "▲", 3, 0),
    Marker("#cc79a7", "◆", 4, 0),
    Marker("#e69f00", "▼", 3, 180),
    Marker("#56b4e9", "▶", 3, 90),
    Marker("#808080", "◀", 3, 270),
)
"""The markers, in the colours of Okabe and Ito. Their number is the most curves that are shown together."""

_MARGIN = 0.06
"""The empty share of an axis at each end."""
_NARROWEST_AXIS = 0.2
"""The least span of an axis, in powers of ten."""
_TICK_SERIES = ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
"""The multiples of a power of ten that can be ticks, from the densest choice to the sparsest."""


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """Return at most this many round values between two powers of ten, which are given by their exponents."""
    exponents = range(math.floor(low), math.ceil(high) + 1)
    for multiples in _TICK_SERIES:
        values = (multiple * 10.0**exponent for exponent in exponents for multiple in multiples)
        ticks = [value for value in values if low <= math.log10(value) <= high]
        if len(ticks) <= most:
            return ticks
    return ticks[:: math.ceil(len(ticks) / most)]


def _limits(values: Sequence[float]) -> tuple[float, float]:
    """Return the logs of the two ends of an axis that holds these values."""
    low, high = math.log10(min(values)), math.log10(max(values))
    margin = max(_MARGIN * (high - low), (_NARROWEST_AXIS - (high - low)) / 2)
    return low - margin, high + margin


class _Axes(NamedTuple):
    """The frame of the plot in pixels, and the logs of the values at its edges."""

    frame: QRectF
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]

    def x(self, scale: float) -> float:
        low, high = self.x_limits
        return self.frame.left() + self.frame.width() * (math.log10(scale) - low) / (high - low)

    def y(self, value: float) -> float:
        low, high = self.y_limits
        return self.frame.bottom() - self.frame.height() * (math.log10(value) - low) / (high - low)

    def place(self, point: Point) -> QPointF:
        return QPointF(self.x(point[0]), self.y(point[1]))


class CurvePlot(QWidget):
    """The log-log curves of some estimates. Fitted points are filled, and a shared fitted range is shaded."""

    def __init__(self) -> None:
        super().__init__()
        self.curves: Sequence[Curve] = []
        self.labels = ("", "")
        self.setMinimumHeight(12 * self.fontMetrics().height())

    def sizeHint(self) -> QSize:
        return QSize(26 * self.fontMetrics().height(), 16 * self.fontMetrics().height())

    def show_curves(self, curves: Sequence[Curve], labels: tuple[str, str] = ("", "")) -> None:
        """Draw these curves, with the labels of the x and y axes. Without any point, the widget hides itself."""
        self.curves = curves
        self.labels = labels
        self.setVisible(any(curve.fitted or curve.others for curve in curves))
        self.update()

    def paintEvent(self, event: object) -> None:
        """Draw the axes, the fitted range and the curves. Qt calls this method."""
        points = [
            point
            for curve in self.curves
            for line in (curve.fitted, curve.others, *curve.fits)
            for point in line
        ]
        if not points:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), self.palette().base())
        axes = self._draw_axes(painter, *map(_limits, zip(*points)))
        if shared := fitted_range(self.curves):
            self._shade(painter, axes, shared)
        for curve, marker in zip(self.curves, MARKERS):
            self._draw_curve(painter, axes, curve, marker)
        painter.end()

    def _ink(self, opacity: float = 1) -> QColor:
        """Return the colour of text in the user's theme, which may be light or dark."""
        colour = QColor(self.palette().text().color())
        colour.setAlphaF(opacity)
        return colour

    def _draw_axes(
        self, painter: QPainter, x_limits: tuple[float, float], y_limits: tuple[float, float]
    ) -> _Axes:
        """Draw the frame, the grid and the labels, with as many ticks as there is room for."""
        metrics = self.fontMetrics()
        line = metrics.height()
        y_ticks = log_ticks(*y_limits, most=max(self.height() // (2 * line) - 2, 2))
        left = 2 * line + max((metrics.horizontalAdvance(significant(tick)) for tick in y_ticks), default=0)
        frame = QRectF(left, line / 2, self.width() - left - line, self.height() - 3.2 * line)
        axes = _Axes(frame, x_limits, y_limits)
        widest = max(metrics.horizontalAdvance(significant(10**end, 2)) for end in x_limits)
        x_ticks = log_ticks(*x_limits, most=max(int(frame.width() // (widest + 1.5 * line)), 2))

        def label(text: str, x: float, y: float) -> None:
            """Write a text with its middle at this place."""
            painter.setPen(self._ink())
            painter.drawText(QPointF(x - metrics.horizontalAdvance(text) / 2, y + 0.3 * line), text)

        for tick in x_ticks:
            label(significant(tick), axes.x(tick), frame.bottom() + 0.7 * line)
            painter.setPen(self._ink(0.12))
            painter.drawLine(QPointF(axes.x(tick), frame.top()), QPointF(axes.x(tick), frame.bottom()))
        for tick in y_ticks:
            text = significant(tick)
            label(text, left - 0.3 * line - metrics.horizontalAdvance(text) / 2, axes.y(tick))
            painter.setPen(self._ink(0.12))
            painter.drawLine(QPointF(frame.left(), axes.y(tick)), QPointF(frame.right(), axes.y(tick)))
        label(self.labels[0], frame.center().x(), frame.bottom() + 1.9 * line)
        painter.rotate(-90)
        label(self.labels[1], -self.height() / 2, 0.8 * line)
        painter.rotate(90)
        painter.setPen(self._ink(0.6))
        painter.drawRect(frame)
        return axes

    def _shade(self, painter: QPainter, axes: _Axes, scales: tuple[float, float]) -> None:
        left, right = map(axes.x, scales)
        painter.fillRect(QRectF(left, axes.frame.top(), right - left, axes.frame.height()), self._ink(0.08))

    def _draw_curve(self, painter: QPainter, axes: _Axes, curve: Curve, marker: Marker) -> None:
        """Draw the fitted lines, the filled points that were fitted, and the hollow points that were not."""
        colour = QColor(marker.colour)
        line = self.fontMetrics().height()
        painter.setPen(QPen(colour, line / 13))
        for fit in curve.fits:
            painter.drawPolyline(QPolygonF([axes.place(point) for point in fit]))
        # A shape with few corners needs a larger radius to look as large as a circle.
        radius = line * (0.13 + 0.22 / marker.corners)
        angles = (
            math.radians(marker.first_corner + 360 * corner / marker.corners)
            for corner in range(marker.corners)
        )
        shape = QPolygonF([QPointF(radius * math.sin(angle), -radius * math.cos(angle)) for angle in angles])
        for points, fill in ((curve.others, self.palette().base().color()), (curve.fitted, colour)):
            painter.setBrush(fill)
            for point in points:
                painter.drawPolygon(shape.translated(axes.place(point)))
        painter.setBrush(Qt.BrushStyle.NoBrush)
