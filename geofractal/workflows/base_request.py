"""The base of all requests. A request holds the options of one analysis, checked and typed.

The record of a run, the methods paragraph of its report and the key of its checkpoints all derive from the request.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
import pyproj
import rasterio.crs

from geofractal.base.cached import cached
from geofractal.base.types import Scales
from geofractal.base.units import METRES
from geofractal.errors import OptionError, one_of
from geofractal.estimators.registry import choose_methods, method_names, methods_of
from geofractal.geo.crs import code_of
from geofractal.io.addresses import public_name
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.options import ReadOptions
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.options.declared import options_of
from geofractal.results.record import Run, new_run, raster_record
from geofractal.scaling.multifractal import check_moments
from geofractal.scaling.ranges import check_scales
from geofractal.zones.options import ZoneOptions

OPTION_GROUPS = {"reading": ReadOptions, "zone_options": ZoneOptions}
"""The groups of options that several analyses share, by the name of the field that holds each in a request."""


@dataclass(frozen=True, eq=False)
class FitOptions:
    """The methods to run, and the range of scales over which D is fitted."""

    methods: tuple[str, ...]
    """The names of the methods. The default is the first of its kind, which for heights is the variogram."""
    scales: Scales
    method_options: Mapping[str, object]
    """The keywords that the user gave for the methods themselves, such as ``order``."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """All the options of one analysis that can change its results.

    Each analysis has a subclass, whose fields have the names and defaults of the parameters of its public function.
    Options that several analyses share are held in groups: ``fit``, and those of ``OPTION_GROUPS``.
    """

    analysis: ClassVar[str]
    """The name of the analysis in the record of a run, which is also the name of its command."""
    kind: ClassVar[str]
    """The kind of method that the analysis takes: "surface", "profile", "line" or "pattern"."""
    title: ClassVar[str]
    """The heading of the report."""
    noun: ClassVar[str] = "line"
    """The word by which a report calls one measured feature."""
    meaning: ClassVar[str] = "D is 1 for a smooth line, and 2 for one that fills the plane."
    shown_fields: ClassVar[tuple[str, ...]] = ()
    """The columns of ``Results.features`` that belong beside D in a short table."""
    has_main_feature: ClassVar[bool] = False
    """Whether the first feature is the answer, and the others are by-products."""

    fit: FitOptions

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Build the request from all the arguments of a public function, which passes its ``locals()``."""
        method, methods = arguments.get("method"), arguments.get("methods")
        if method is not None and methods is not None:
            raise OptionError("method and methods are two names for one option. Give one of them.")
        names = method_names(cls.kind, methods if method is None else method)
        choose_methods(cls.kind, names, arguments["options"], beside=arguments)
        return cls._from_values(arguments, names, arguments["options"])

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Rebuild the request of a stored run. An input that was not a file comes back as the name of its type."""
        known = methods_of(cls.kind)
        names = tuple(settings.get("methods", ()))
        offered = {option for name in names for option in known[name].options}
        return cls._from_values(settings, names, {key: settings[key] for key in settings if key in offered})

    @classmethod
    def _from_values(
        cls, values: Mapping[str, Any], methods: tuple[str, ...], method_options: Mapping[str, object]
    ) -> Self:
        """Put each of the values into the field of its name, in the request itself or in one of its groups."""

        def values_for(owner: type) -> dict[str, Any]:
            return {field.name: values[field.name] for field in fields(owner) if field.name in values}

        groups = {"fit": FitOptions(methods, check_scales(values.get("scales")), method_options)}
        for field in fields(cls):
            if group := OPTION_GROUPS.get(field.name):
                groups[field.name] = group(**values_for(group))
        return cls(**values_for(cls) | groups)

    def with_scales(self, scales: Scales) -> Self:
        return replace(self, fit=replace(self.fit, scales=scales))

    def with_one_method(self) -> Self:
        """Return the request as it is, or refuse it if it names several methods."""
        if (count := len(self.fit.methods)) > 1:
            raise OptionError(f"`method` names {count} methods, but an array takes one at a time.")
        return self

    @cached
    def estimators(self) -> dict[str, Callable[..., Any]]:
        """The entry point of each method, bound to the options that it takes."""
        return choose_methods(self.kind, self.fit.methods, self.fit.method_options)

    def settings(self) -> dict[str, Any]:
        """Return every option that is not None, as one flat mapping of values that JSON can hold."""
        values: dict[str, Any] = {"methods": self.fit.methods, "scales": self.fit.scales}
        if isinstance(self.fit.scales, tuple):
            values["scales"] = [None if np.isnan(end) else end for end in self.fit.scales]
        offered = {option.name for _, option in options_of(self.analysis)}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in OPTION_GROUPS:
                # A shared group may have a field that this analysis does not offer.
                values |= {name: member for name, member in vars(value).items() if name in offered}
            elif field.name != "fit":
                values[field.name] = value
        values |= self.fit.method_options
        given = {name: value for name, value in values.items() if value is not None}
        return json.loads(json.dumps(given, default=_json_value))

    def record(self, unit: str, inputs: Iterable[str], raster: Raster | None = None) -> Run:
        """Make the record of the run, with a description of the ``raster`` and any band roles that were inferred."""
        settings = {
            name: public_name(value) if isinstance(value, str) else value
            for name, value in self.settings().items()
        }
        if raster:
            settings["rasters"] = [raster_record(raster)]
        if raster and raster.roles:
            settings["band_roles"] = {raster.name: dict(raster.roles)}
        return new_run(self.analysis, unit, inputs, settings)

    def extraction(self) -> list[str]:
        """Return the sentences of the methods paragraph that say how the measured objects were obtained."""
        return []

    def treatment(self) -> list[str]:
        """Return the sentences of the methods paragraph that follow the description of the methods."""
        return []


@dataclass(frozen=True, kw_only=True, eq=False)
class HeightsRequest(Request):
    """The options that surfaces and profiles have in common."""

    detrend: bool = False
    calibrate: bool = False
    descriptors: bool = False
    height_unit: str | None = None
    moments: Sequence[float] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.height_unit is not None:
            one_of("height_unit", self.height_unit, METRES)
        check_moments(self.moments, above_zero=True)

    @property
    def order(self) -> int:
        """The order of the differences that the methods take. The moments use the same order."""
        return 2 if self.fit.method_options.get("order") == 2 else 1

    def treatment(self) -> list[str]:
        if self.calibrate:
            return [
                "D and its 95% interval were corrected for bias by inverting the method's response to exact "
                f"fractional Brownian motion simulated on the same domain (seed {self.seed})."
            ]
        return [interval_sentence("a fractional Brownian model")]


def interval_sentence(model: str) -> str:
    return (
        f"Each 95% interval is the wider of one from {model} and one from a jackknife over up to "
        f"{JACKKNIFE_BLOCKS} blocks."
    )


def _json_value(value: object) -> object:
    """Turn a value that JSON cannot hold into one that it can. Data in memory are only named by their type."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic | range) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return np.asarray(value).tolist()
    if isinstance(value, pyproj.CRS | rasterio.crs.CRS):
        return code_of(pyproj.CRS(value)) or value.to_wkt()
    return f"<{type(value).__name__}>"
