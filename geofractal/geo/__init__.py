"""Geometry on the ground, in any CRS: grids, polygons and lines. This package reads no file."""
