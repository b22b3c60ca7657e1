"""The coastline workflow, which finds the shore in a raster and measures its D."""
