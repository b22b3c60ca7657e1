"""The state of one run of an algorithm."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from qgis import core

from .process import Failure


def is_empty(value: object) -> bool:
    return value is None or value == core.NULL or value in ("", [])


@dataclass
class Call:
    """One run of an algorithm: the dialog's values, and the command line that is built from them."""

    algorithm: core.QgsProcessingAlgorithm
    values: dict[str, object]
    context: core.QgsProcessingContext
    feedback: core.QgsProcessingFeedback
    positional: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    """The paths of the input files, which no output may replace."""
    outputs: dict[str, str] = field(default_factory=dict)
    """The path of each output, keyed by the parameter's id."""
    written: list[str] = field(default_factory=list)
    """The paths of the files that the command says it wrote."""
    subject: str = ""
    """The name of the main input."""
    _labels: dict[str | None, str] = field(default_factory=dict)
    """The label of the parameter that set each flag."""

    def get(self, kind: str, name: str) -> Any:
        """Return a parameter's value, as converted by QGIS's method ``parameterAs<kind>``."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context)

    def has(self, name: str) -> bool:
        """Tell whether the algorithm has this parameter, and its value or default is not empty."""
        definition = self.algorithm.parameterDefinition(name)
        return definition is not None and not is_empty(self.values.get(name, definition.defaultValue()))

    def add_date(self, date: int, path: object) -> None:
        """Add the positional argument of the first or the second date, whichever of them comes first in the dialog."""
        self.positional[:1] = ["--"]
        self.positional.insert(date, str(path))

    def add(self, flag: str | None, value: object, label: str = "") -> None:
        """Add a flag and its value to the command line. With a ``flag`` of None, add a positional argument.

        ``label`` names the parameter that gives the value, for the error if two parameters set the same flag.
        """
        if flag in self._labels:
            raise Failure(f"Both ‘{self._labels[flag]}’ and ‘{label}’ are set. Leave one empty.")
        self._labels[flag] = label
        if flag is None:
            self.positional += ["--", str(value)]
        else:
            self.options.append(f"{flag}={value}")
