"""The package ``geofractal.display``, as a part of the plugin.

The plugin carries geofractal in its folder "package", but QGIS's Python lacks the libraries to import it. Setting
``__path__`` makes this module a package that holds only the modules which need no library.
"""

from pathlib import Path

__path__ = [str(Path(__file__).parent / "package" / "geofractal" / "display")]
