"""This package describes each option and command once, for the docstrings, the command line and QGIS.

It imports no heavy library, so that ``geofractal --help`` stays fast.
"""
