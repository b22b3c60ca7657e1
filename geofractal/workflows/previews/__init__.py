"""Previews of the D that a run would give with another range of scales, from its stored curves alone.

A preview equals the D of that rerun, or else none is offered. A rerun may measure at lags that the stored curve lacks,
so only some ranges have one. ``reruns.py`` rebuilds the plans that a rerun would make, ``ends.py`` chooses the numbers
to offer as the ends of a range, and ``stored_curves.py`` fits the stored points as the rerun would fit its own.
``causes.py`` says which runs can have no preview, and why.
"""

from geofractal.workflows.previews.causes import why_no_preview
from geofractal.workflows.previews.offers import Previews, previews_of

__all__ = ["Previews", "previews_of", "why_no_preview"]
