"""Zones: the areas that each get a D of their own, such as polygons, classes or grid squares."""
