"""Fractal analysis of terrain, satellite imagery and coastlines."""

import lazy_loader

# Programs may use ``geofractal.errors`` after importing only the package.
from geofractal import errors as errors

# The public names are listed in __init__.pyi. Each is loaded on first use, so that `geofractal --help` stays quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
