"""The change in texture between two dates on one grid, apart from the change that the sensors make.

``rasters.py`` has the public function, which takes these steps:

1. ``opening.py`` matches the bands and the grids of the two rasters. ``pair.py`` reads them as one surface, in which a
   cell is a gap if it is a gap on either date.
2. ``variograms.py`` measures each zone's variogram on both dates, in one pass.
3. ``sensor.py`` learns from the *reference zones* how one date's variogram follows from the other's. Those are all
   the zones, unless the user names stable ground (``stable.py``).
4. ``effects.py`` measures how far each zone departs from that prediction, and ``significance.py`` tests it.
5. ``tables.py`` makes the columns of the results, ``summary.py`` the tables for a reader, and ``words.py`` the
   sentences.

docs/methods.md, "Change between two dates", gives the formulas and the reasons for them.
"""
