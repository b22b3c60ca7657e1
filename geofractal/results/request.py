"""What was asked of an analysis. The record of a run, its methods paragraph and its checkpoints derive from it."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pyproj
import rasterio.crs

from geofractal._version import __version__
from geofractal.base.cached import cached
from geofractal.base.types import Scales
from geofractal.base.units import METRES
from geofractal.errors import OptionError, finite, one_of, positive
from geofractal.estimators.registry import choose_methods, method_names, methods_of
from geofractal.io.addresses import public_name
from geofractal.io.raster.bands import Raster
from geofractal.io.raster.options import ReadOptions
from geofractal.io.write.result_files import FORMAT_VERSION
from geofractal.kernels.jackknife_blocks import JACKKNIFE_BLOCKS
from geofractal.options.declared import OF_RESULT, find_option
from geofractal.scaling.multifractal import check_moments
from geofractal.scaling.ranges import check_scales

Run = dict[str, Any]
"""The record of a run, as ``Results.run`` has it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """A subclass checks and describes its options. Its own fields hold what a run finds and the record keeps."""

    analysis: ClassVar[str]
    """Its name in the record."""
    kind: ClassVar[str]
    """Of its methods."""
    title: ClassVar[str]
    noun: ClassVar[str] = "line"
    """What a row of its results is."""
    meaning: ClassVar[str] = "D is 1 for a smooth line, and 2 for one that fills the plane."
    shown_fields: ClassVar[tuple[str, ...]] = ()
    """Columns of ``features`` that belong beside D in a short table."""
    has_main_feature: ClassVar[bool] = False
    """Whether the first feature is the answer, and the others are by-products."""

    methods: tuple[str, ...]
    scales: Scales = None
    options: Mapping[str, object] = field(default_factory=dict)
    """Those that the user gave for the methods."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """The other options that can change a result. Each is read as an attribute."""

    def __post_init__(self) -> None:
        """Each subclass checks its own options."""
        if "trim" in self.arguments:
            _ = self.reading

    def __getattr__(self, name: str) -> Any:
        if name not in OF_RESULT or (option := find_option(name, self.analysis)) is None:
            raise AttributeError(name)
        return self.arguments.get(name, option.when_unset)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """From all the arguments of a public function, by name, so that none can be forgotten."""
        method, methods = arguments.get("method"), arguments.get("methods")
        if method is not None and methods is not None:
            raise OptionError("method and methods are two names for one option. Give one of them.")
        names = method_names(cls.kind, methods if method is None else method)
        choose_methods(cls.kind, names, arguments["options"], beside=arguments)
        return cls._from_values({**arguments, "methods": names, "method": None})

    @classmethod
    def recorded(cls, settings: Mapping[str, Any]) -> Self:
        """The inverse of ``settings``. An input that was no file is only named."""
        known = methods_of(cls.kind)
        names = tuple(settings.get("methods", ()))
        offered = {option for name in names for option in known[name].options}
        options = {name: value for name, value in settings.items() if name in offered}
        return cls._from_values({**settings, "methods": names, "options": options})

    @classmethod
    def _from_values(cls, values: Mapping[str, Any]) -> Self:
        given = {**values, "scales": check_scales(values.get("scales"))}
        of_fields = {one.name: given.pop(one.name) for one in fields(cls) if one.name in given}
        return cls(**of_fields, arguments={name: value for name, value in given.items() if name in OF_RESULT})

    def changed(self, **values: Any) -> Self:
        of_fields = {one.name: values.pop(one.name) for one in fields(self) if one.name in values}
        return replace(self, **of_fields, arguments={**self.arguments, **values})

    @property
    def reads_few_tiles(self) -> bool:
        return self.mosaic and (self.zones is not None or self.along is not None)

    @cached
    def reading(self) -> ReadOptions:
        names = (one.name for one in fields(ReadOptions))
        return ReadOptions(**{name: getattr(self, name) for name in names if hasattr(self, name)})

    def with_one_method(self) -> Self:
        if len(self.methods) > 1:
            raise OptionError(
                f"`method` names {len(self.methods)} methods, but an array takes one at a time."
            )
        return self

    @cached
    def estimators(self) -> dict[str, Callable[..., Any]]:
        """Each method's entry point, bound to its options."""
        return choose_methods(self.kind, self.methods, self.options)

    def settings(self) -> dict[str, Any]:
        """Everything that is set, False included, as one flat mapping of plain values."""
        values = {one.name: getattr(self, one.name) for one in fields(self)}
        if isinstance(self.scales, tuple):
            values["scales"] = [None if np.isnan(end) else end for end in self.scales]
        nested = {**values.pop("arguments"), **values.pop("options")}
        given = {name: value for name, value in (values | nested).items() if value is not None}
        return json.loads(json.dumps(given, default=_plain))

    def record(self, unit: str, inputs: Iterable[str], raster: Raster | None = None) -> Run:
        settings = {
            name: public_name(value) if isinstance(value, str) else value
            for name, value in self.settings().items()
        }
        if raster and raster.roles:
            settings["band_roles"] = {raster.name: dict(raster.roles)}
        return new_run(self.analysis, unit, inputs, settings)

    def extraction(self) -> list[str]:
        """Sentences on how the measured objects were obtained."""
        return []

    def treatment(self) -> list[str]:
        """Sentences on how they were measured, beside the methods themselves."""
        return []


class HeightsRequest(Request):
    """What surfaces and profiles have in common."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.height_unit is not None:
            one_of("height_unit", self.height_unit, METRES)
        check_moments(self.moments, above_zero=True)

    def treatment(self) -> list[str]:
        if self.calibrate:
            return [
                "D and its 95% interval were corrected for bias by inverting the method's response to exact "
                f"fractional Brownian motion simulated on the same domain (seed {self.seed})."
            ]
        return [interval_sentence("a fractional Brownian model")]


class ZonedRequest(Request):
    """What the analyses of a raster by zones have in common."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_zones(self)

    def preparation(self) -> list[str]:
        """Sentences on which cells were used."""
        return [*zone_sentences(self), *reading_sentences(self.reading)]


def check_zones(request: Request) -> None:
    if request.grid is not None:
        positive("grid", request.grid)
    if request.buffer is not None:
        finite("buffer", request.buffer)
        if request.zones is None:
            raise OptionError("`buffer` grows or shrinks zones. Give them with `zones`.")


def zone_sentences(request: Request) -> list[str]:
    said = []
    if request.buffer:
        said.append(
            f"Each zone was {'grown' if request.buffer > 0 else 'shrunk'} by {abs(request.buffer):g} m."
        )
    if request.grid:
        said.append(f"Each square of {request.grid:g} m was measured by itself.")
    return said


def interval_sentence(model: str) -> str:
    return (
        f"Each 95% interval is the wider of one from {model} and one from a jackknife over up to "
        f"{JACKKNIFE_BLOCKS} blocks."
    )


def reading_sentences(reading: ReadOptions) -> list[str]:
    said = ["The tiles were joined into one raster without resampling."] if reading.mosaic else []
    if reading.nodata is not None:
        said.append(f"The value {reading.nodata:g} was taken as a gap.")
    if reading.override:
        said.append("The given CRS or nodata value replaced the file's own.")
    if reading.mask_flat:
        said.append("Patches of one value, such as flattened water, were left out.")
    if reading.trim:
        said.append(f"Cells within {reading.trim} of a gap were left out.")
    if not reading.cloud_mask:
        said.append("Cloud and its shadow were not masked.")
    if reading.mask is not None:
        side = "inside" if reading.invert_mask else "outside"
        said.append(f"Cells {side} {Path(str(reading.mask)).name} were excluded.")
    return said


def new_run(analysis: str, unit: str, inputs: Iterable[str], settings: Mapping[str, object]) -> Run:
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "analysis": analysis,
        "unit": unit,
        "inputs": list(dict.fromkeys(map(_lasting_name, inputs))),
        "options": dict(settings),
        "failures": {},
    }


def _lasting_name(address: str) -> str:
    return os.path.realpath(address) if os.path.lexists(address) else public_name(address)


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic | range) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return np.asarray(value).tolist()
    if isinstance(value, pyproj.CRS | rasterio.crs.CRS):
        return value.to_string()
    return f"<{type(value).__name__}>"
