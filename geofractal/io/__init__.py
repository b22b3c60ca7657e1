"""Reading and writing of files: everything between the outside world and plain arrays."""
