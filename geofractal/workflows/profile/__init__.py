"""The workflows that measure D of profiles: an array, a table, or transects of a DEM."""
