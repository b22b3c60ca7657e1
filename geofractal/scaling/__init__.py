"""From a statistic against scale to D: ranges, fits, intervals and flags, once for all methods."""
