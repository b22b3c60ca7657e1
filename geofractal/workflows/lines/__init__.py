"""The workflows that measure D of lines on a map: a geometry, a layer, or the contours of a DEM."""
