"""Each option and command, described once: for the docstrings, the command line and QGIS. It imports nothing heavy."""
