"""Fractal analysis of terrain, satellite imagery and coastlines.

The public names are listed in ``__init__.pyi``. Each is loaded when it is first used, so that importing the package,
and ``geofractal --help``, stay quick.
"""

import lazy_loader

# Programs may use ``geofractal.errors`` after importing only the package.
from geofractal import errors as errors

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
