"""The workflows that measure D of a surface: an array, or the bands and zones of a raster."""
