"""What the values of each known quality band mean."""

from typing import NamedTuple


class Quality(NamedTuple):
    """Each is a pattern whose bits must all be set, or in a band of classes a value."""

    fill: tuple[int, ...]
    cloud: tuple[int, ...]
    has_classes: bool = False


QA_PIXEL = Quality((1,), (1 << 1, 1 << 2, 1 << 3, 1 << 4))
"""Landsat Collection 2: dilated cloud, cirrus, cloud and shadow."""
BQA = Quality((1,), (1 << 4, 3 << 7, 3 << 11))
"""Collection 1: cloud, shadow and cirrus. Of two bits of confidence, both are set for "high"."""
EARLY_BQA = Quality((1,), (3 << 12, 3 << 14))
"""Before the collections: cirrus and cloud."""
SCL = Quality((0, 1), (3, 8, 9, 10), has_classes=True)
"""Sentinel-2's scene classification: shadow, cloud of medium and high probability, and cirrus."""
QA60 = Quality((), (1 << 10, 1 << 11))
"""Earth Engine's for Sentinel-2: opaque cloud and cirrus."""
FMASK = Quality((255,), (1 << 1, 1 << 2, 1 << 3))
"""HLS 2.0: cloud, what lies beside it, and shadow."""
