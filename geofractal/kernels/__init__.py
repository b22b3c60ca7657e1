"""The compiled code that sums a statistic over the cells of a tile, for all zones in one pass.

Read ``tiles.py`` first, which defines the terms, and then ``differences.py``, which sums the variogram.
"""
