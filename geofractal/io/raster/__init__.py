"""This package reads a raster of any source as bands of heights. Start at ``catalogue.py`` and ``bands.py``."""
