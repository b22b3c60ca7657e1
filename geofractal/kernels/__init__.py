"""The machinery of the fast sums: compiling, lanes, packs of cells, tiles, and what each zone's cells are like."""
