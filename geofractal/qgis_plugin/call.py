"""One run of an algorithm."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from qgis import core

from .process import Failure


def is_empty(value: object) -> bool:
    return value is None or value == core.NULL or value in ("", [])


@dataclass
class Call:
    """One run: its values, and the command line that grows from them."""

    algorithm: core.QgsProcessingAlgorithm
    values: dict[str, object]
    context: core.QgsProcessingContext
    feedback: core.QgsProcessingFeedback
    positional: list[str] = field(default_factory=list)
    options: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    outputs: dict[str, str] = field(default_factory=dict)
    subject: str = ""
    """The name of the main input."""
    _labels: dict[str | None, str] = field(default_factory=dict)

    def get(self, kind: str, name: str, *more: object) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context, *more)

    def has(self, name: str) -> bool:
        definition = self.algorithm.parameterDefinition(name)
        return definition is not None and not is_empty(self.values.get(name, definition.defaultValue()))

    def add(self, flag: str | None, value: object, label: str = "") -> None:
        """Without a flag, the value is the command's argument. ``label`` is that of the parameter that gives it."""
        if flag in self._labels:
            raise Failure(f"Both ‘{self._labels[flag]}’ and ‘{label}’ are set. Leave one empty.")
        self._labels[flag] = label
        if flag is None:
            self.positional += ["--", str(value)]
        else:
            self.options.append(f"{flag}={value}")
