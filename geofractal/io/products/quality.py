"""This module lists what the values of each known quality band mean."""

from typing import NamedTuple


class Quality(NamedTuple):
    """The coding of a quality band: the marks that stand for fill, and the marks that stand for cloud or shadow.

    Each mark is a pattern of bits that must all be set. With ``has_classes``, each mark is the value of a class.
    """

    fill: tuple[int, ...]
    cloud: tuple[int, ...]
    has_classes: bool = False


QA_PIXEL = Quality((1,), (1 << 1, 1 << 2, 1 << 3, 1 << 4))
"""Landsat Collection 2 marks dilated cloud, cirrus, cloud and shadow."""
BQA = Quality((1,), (1 << 4, 3 << 7, 3 << 11))
"""Landsat Collection 1 marks cloud, shadow and cirrus. The last two have two bits of confidence, both set for "high".
"""
EARLY_BQA = Quality((1,), (3 << 12, 3 << 14))
"""Landsat products from before the collections mark cirrus and cloud."""
SCL = Quality((0, 1), (3, 8, 9, 10), has_classes=True)
"""Sentinel-2's scene classification marks shadow, cloud of medium and high probability, and cirrus."""
QA60 = Quality((), (1 << 10, 1 << 11))
"""Earth Engine's quality band for Sentinel-2 marks opaque cloud and cirrus."""
FMASK = Quality((255,), (1 << 1, 1 << 2, 1 << 3))
"""HLS 2.0 marks cloud, the cells adjacent to cloud or shadow, and shadow."""
