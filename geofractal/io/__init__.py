"""Files and coordinate systems: everything between the outside world and plain arrays."""
