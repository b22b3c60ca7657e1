"""Load an installed plugin with a stand-in for QGIS, and print the ids that it registers as JSON.

Some ids stand in the plugin's code and not in its catalogue, so the plugin has to be run to learn them all. This
needs a process of its own, because it replaces the ``qgis`` modules. Its argument is the folder of plugins.
"""

import importlib
import json
import sys
from unittest.mock import MagicMock


class Definition:
    """Stands for every class of parameter. QGIS takes the id first, and the options of a choice third."""

    def __init__(self, name, *arguments, **keywords):
        self.name, self.choices = name, []

    def __getattr__(self, name):
        return MagicMock()


class Choice(Definition):
    def __init__(self, name, description, options, *arguments, **keywords):
        self.name, self.choices = name, list(options)


class Algorithm:
    def __init__(self):
        self.added = []

    def addParameter(self, definition):
        self.added.append(definition)


class Provider:
    def __init__(self):
        self.added = []

    def addAlgorithm(self, algorithm):
        self.added.append(algorithm)


class Core:
    """Stands for the module ``qgis.core``."""

    QgsProcessingAlgorithm = Algorithm
    QgsProcessingProvider = Provider
    QgsProcessingParameterEnum = Choice

    def __getattr__(self, name):
        return Definition if name.startswith("QgsProcessingParameter") else MagicMock()


def main(plugins):
    core = Core()
    sys.modules.update({"qgis": MagicMock(core=core), "qgis.core": core})
    for name in ("utils", "PyQt", "PyQt.QtNetwork", "PyQt.QtWidgets", "PyQt.QtXml"):
        sys.modules[f"qgis.{name}"] = MagicMock()
    sys.path.insert(0, plugins)
    provider = importlib.import_module("geofractal_qgis.provider").Provider()
    provider.loadAlgorithms()
    algorithms = {}
    for algorithm in provider.added:
        algorithm.initAlgorithm()
        algorithms[algorithm.name()] = {one.name: one.choices for one in algorithm.added}
    print(json.dumps({"provider": provider.id(), "algorithms": algorithms}))


if __name__ == "__main__":
    main(sys.argv[1])
