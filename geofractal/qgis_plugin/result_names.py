"""This module lists the names that a layer of results offers, such as its measures, bands and zones."""

from __future__ import annotations

from pathlib import Path

from qgis import core

from .display.columns import KEYS, is_interval_or_lag
from .vector_layers import path_of_whole_results

_NOT_MEASURES = ("fid", "whole_set", "changed", *KEYS)
_VALUES_TRIED = 20
"""The number of different values from which the kind of a field is judged."""


class ResultNames:
    """The names in the results that a layer stands for, or in the layer itself if it is a plain table."""

    def __init__(self, layer: core.QgsVectorLayer) -> None:
        self._layer = layer
        self._estimates = layer
        if path := path_of_whole_results(layer):
            options = core.QgsVectorLayer.LayerOptions(False)
            self._estimates = core.QgsVectorLayer(f"{path}|layername=estimates", "", "ogr", options)

    def listed(self, kinds: list[str]) -> list[str]:
        """Return the names of several kinds. A kind is "measures", "numbers", "groups", or a column such as "band"."""
        lists = {"measures": self._measures, "numbers": self._numbers, "groups": self._groups}
        names = (name for kind in kinds for name in (lists[kind]() if kind in lists else self.values(kind)))
        return list(dict.fromkeys(names))

    def values(self, column: str) -> list[str]:
        """Return the different values in a column of the estimates, with numbers in their order before texts."""
        index = self._estimates.fields().lookupField(column)
        values = self._estimates.uniqueValues(index) if index >= 0 else ()
        texts = [str(value) for value in values if value not in ("", None, core.NULL)]
        if column == "source":
            texts = [Path(text).name for text in texts]
        return sorted(texts, key=lambda text: (not text.isdigit(), len(text) if text.isdigit() else 0, text))

    def _measures(self) -> list[str]:
        """Return the columns of numbers in the estimates, with D and the roughness first."""
        names = [
            field.name()
            for field in self._estimates.fields()
            if _holds_numbers(self._estimates, field)
            and field.name() not in _NOT_MEASURES
            and not is_interval_or_lag(field.name())
        ]
        return sorted(names, key=lambda name: (name != "dimension", name != "roughness"))

    def _own_fields(self) -> list[core.QgsField]:
        """Return the fields of the layer, without its row number and the copies of each band's estimates."""
        copies = tuple(f"_{method}" for method in self.values("method"))
        return [
            field
            for field in self._layer.fields()
            if field.name() != "fid" and not field.name().endswith(copies)
        ]

    def _numbers(self) -> list[str]:
        """Return the numeric fields of the features, such as a mean height that the user has added."""
        in_estimates = self._estimates.fields().names()
        return [
            field.name()
            for field in self._own_fields()
            if field.isNumeric() and field.name() not in (*KEYS, *in_estimates)
        ]

    def _groups(self) -> list[str]:
        """Return the columns whose values can form groups: the keys that vary, and the fields without fractions."""
        keys = [key for key in KEYS if len(self.values(key)) > 1]
        left_out = {*KEYS, "flags"}
        if self._estimates is not self._layer:
            left_out.update(self._estimates.fields().names())
        return keys + [
            field.name()
            for field in self._own_fields()
            if field.name() not in left_out and not _holds_numbers(self._layer, field, fractions=True)
        ]


def _holds_numbers(layer: core.QgsVectorLayer, field: core.QgsField, fractions: bool = False) -> bool:
    """Tell whether a field holds numbers, or with ``fractions`` numbers that are not all whole.

    The values decide, since every field of a CSV file may be loaded as text.
    """
    values = layer.uniqueValues(layer.fields().lookupField(field.name()), _VALUES_TRIED)
    try:
        numbers = [float(str(value)) for value in values if value not in ("", None, core.NULL)]
    except ValueError:
        return False
    return any(not (fractions and number.is_integer()) for number in numbers)
