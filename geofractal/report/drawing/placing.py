"""Names beside points of a map or a scatter plot, which keep clear of each other and of the frame."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation

from geofractal.base.types import Array
from geofractal.report.drawing.labels import fitted, room
from geofractal.report.drawing.style import paper

_DIAGONAL = ((1, 1), (-1, 1), (1, -1), (-1, -1))
"""The directions in which a name may lie from a marker, in order of preference. They keep clear of its error bars."""
_ANYWHERE = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), *_DIAGONAL)
_MOST_COVERED = 0.3
"""The greatest share of the axes that the names may cover."""
_WIDEST_SHARE = 0.4
"""The greatest width of a name, as a share of the width of the axes."""


class _Arranger(Artist):
    """An invisible artist that places the names just before they are drawn, when the size of the axes is final."""

    zorder = -1000

    def __init__(
        self, ax: Axes, names: list[Annotation], obstacles: Sequence[Artist], may_cover_point: bool
    ) -> None:
        super().__init__()
        self._ax = ax
        self._names = names
        self._obstacles = obstacles
        self._directions = _ANYWHERE if may_cover_point else _DIAGONAL
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Give each name its first free place, and hide a name that has none. Hide all if they would hide the data."""
        frame = self._ax.bbox
        point = self._ax.figure.dpi / 72
        taken = [obstacle.get_window_extent(renderer) for obstacle in self._obstacles]
        for name in self._names:
            name.set(visible=True, position=(0, 0))
        boxes = [name.get_window_extent(renderer).padded(1.5 * point) for name in self._names]
        is_crowded = sum(box.width * box.height for box in boxes) > _MOST_COVERED * frame.width * frame.height
        for name, centred in zip(self._names, boxes, strict=True):
            for direction in () if is_crowded else self._directions:
                shift = np.multiply(direction, np.divide(centred.size, 2) + 2.5 * point)
                box = centred.translated(*shift)
                if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                    name.set_position(tuple(shift / point))
                    taken.append(box)
                    break
            else:
                name.set_visible(False)


def name_points(
    ax: Axes,
    names: Iterable[str],
    places: Array,
    *,
    may_cover_point: bool = False,
    scale_bar: Artist | None = None,
) -> None:
    """Write a name at each (x, y) of ``places``. Earlier names come first, and a name without room is left out.

    On a map, the names keep clear of its ``scale_bar``, and get a plain background.
    """
    properties = FontProperties(size="small")
    box = {"facecolor": paper(), "alpha": 0.85 if scale_bar else 0, "linewidth": 0, "pad": 1}
    annotations = [
        ax.annotate(
            fitted(name, _WIDEST_SHARE * room(ax)[0], properties),
            (x, y),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontproperties=properties,
            bbox=box,
            in_layout=False,
            zorder=6,
        )
        for name, (x, y) in zip(names, places, strict=True)
    ]
    ax.add_artist(_Arranger(ax, annotations, [scale_bar] if scale_bar else [], may_cover_point))
