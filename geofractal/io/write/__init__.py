"""Writing of output files, in such a way that a failure never loses an existing file."""
