"""The list of methods, which the workflows, the command line, the reports and the plugin all read.

A method lives in ``estimators/<kind>/<name>.py``. Its entry point is ``plan`` for surfaces and patterns, and
``measure`` for profiles and lines; that function's keyword-only parameters are the method's options.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from geofractal.errors import OptionError, did_you_mean, keyword_options, listing, one_of

MethodChoice = str | Iterable[str] | None
"""One method's name, several names (in a list, or joined by commas), or None for the default method."""


@dataclass(frozen=True)
class Method:
    """A method's entry in the registry. The method's module is imported only when it is needed."""

    kind: str
    """What the method measures: "surface", "profile", "line" or "pattern"."""
    name: str
    summary: str
    """The statistic and its scale, as users read them in the help and in a report's methods paragraph."""
    maps: bool = False
    """Whether ``dimension_map`` can use the method. The plan of a surface method must then have ``anchored``."""
    along_axes: bool = False
    """Whether a surface method measures only along rows and columns, so that a sheared grid does not distort it."""
    overlaps_once: bool = False
    """Whether a line method counts a place once however many lines meet there, so that it suits a network."""
    fit: str = "the least-squares log-log slope"
    """The words that complete "D was estimated from ..." in a report's methods paragraph."""

    @property
    def purpose(self) -> str:
        """The advice on when to choose the method, for the help and the QGIS dialogs."""
        return _PURPOSES.get(f"{self.kind} {self.name}") or _PURPOSES[self.name]

    @property
    def module(self) -> ModuleType:
        return import_module(f"geofractal.estimators.{self.kind}.{self.name}")

    @property
    def function(self) -> Callable[..., Any]:
        """The method's entry point."""
        return getattr(self.module, "plan" if self.kind in ("surface", "pattern") else "measure")

    @property
    def options(self) -> dict[str, object]:
        """The method's options, with their defaults."""
        return keyword_options(self.function)


_PURPOSES = {
    "variogram": "for general use, and for comparing zones",
    "madogram": "for data with spikes or cliffs",
    "structure": "to raise the differences to any power q",
    "spectral": "to match studies of the power spectrum",
    "prism": "to match remote-sensing studies by triangular prisms",
    "cube": "to match studies by cube counting, which needs calibration",
    "intersection": "to match studies of level sets, but not on smooth ground",
    "isarithm": "to match studies by Lam's isarithms",
    "higuchi": "to match studies by Higuchi's method",
    "dfa": "for ground whose slope changes from place to place",
    "intrinsic": "for comparing sensors or resolutions, if you have many cells",
    "rms_cor": "for rock joints, as Stigsson measures them",
    "korcak": "to match studies of zero crossings, but not on smooth ground",
    "divider": "to match studies of rock joints by dividers",
    "wavelet": "for long profiles with trends",
    "profile box": "to match studies by box counting, which needs calibration",
    "ruler": "for a coast or a contour",
    "line box": "for a network, or many small parts",
    "pattern box": "for general use, to see how the pattern fills the plane",
    "mass": "to see how the pattern or its masses cluster",
    "correlation": "for points",
    "radial": "to see how the pattern thins out around given centres",
}
"""Each method's purpose, by its name, or by its kind and name where the kinds need different advice."""
_ISARITHM = "mean length of level sets against step, which is close to the madogram"
_INTRINSIC = "mean squared second difference against lag, allowing for tilt, noise and blur"
_INTRINSIC_FIT = "a fit of A·h^2H + c, seen through a Gaussian footprint of fitted width,"

# Add a new method after the others of its kind, because QGIS stores a choice by its position.
METHODS = (
    Method("surface", "variogram", "mean squared difference against lag", maps=True, along_axes=True),
    Method("surface", "madogram", "mean absolute difference against lag", maps=True, along_axes=True),
    Method("surface", "structure", "mean q-th power of differences against lag", along_axes=True),
    Method("surface", "spectral", "ring mean of the power spectrum against wavelength"),
    Method("surface", "prism", "area of triangular prisms against their side", maps=True),
    Method("surface", "cube", "cubes that cover the surface against their side"),
    Method("surface", "intersection", "boxes that cover the whole mean level set against their side"),
    Method("surface", "isarithm", _ISARITHM, along_axes=True),
    Method("surface", "higuchi", "mean product of row and column differences against lag"),
    Method("surface", "dfa", "variance about a local plane or quadratic against box side"),
    Method("surface", "intrinsic", _INTRINSIC, fit=_INTRINSIC_FIT),
    Method("profile", "variogram", "mean squared difference against lag"),
    Method("profile", "madogram", "mean absolute difference against lag"),
    Method("profile", "structure", "mean q-th power of differences against lag"),
    Method("profile", "spectral", "power spectrum against wavelength"),
    Method("profile", "intersection", "boxes that cover the crossings of the mean line against their size"),
    Method("profile", "rms_cor", "variance of differences against lag"),
    Method("profile", "korcak", "number of level-crossing intervals longer than a length"),
    Method("profile", "box", "divisions of the bounding box that the profile visits"),
    Method("profile", "divider", "length against step, with heights scaled to the profile's length"),
    Method("profile", "higuchi", "normalised curve length against lag"),
    Method("profile", "dfa", "variance about a local line or parabola against box length"),
    Method("profile", "wavelet", "mean absolute wavelet coefficient against scale"),
    Method("profile", "intrinsic", _INTRINSIC, fit=_INTRINSIC_FIT),
    Method("line", "ruler", "steps of a ruler against its length"),
    Method("line", "box", "boxes that the line crosses against their side", overlaps_once=True),
    Method(
        "pattern",
        "box",
        "boxes that hold a present cell against their side, over all offsets of the grid",
        maps=True,
    ),
    Method("pattern", "mass", "mean mass in a square round each present cell against its side"),
    Method("pattern", "correlation", "mean number of other points within a radius against that radius"),
    Method("pattern", "radial", "mass within a radius of a given centre against that radius"),
)


def methods_of(kind: str) -> dict[str, Method]:
    """Return the methods of one kind by name. The first is the default."""
    return {method.name: method for method in METHODS if method.kind == kind}


def method_names(kind: str, names: MethodChoice) -> tuple[str, ...]:
    """Return the chosen names, checked, in lower case and without repeats."""
    known = methods_of(kind)
    if names is None:
        return (next(iter(known)),)
    chosen = [str(name).strip().lower() for name in (names.split(",") if isinstance(names, str) else names)]
    for name in chosen or [""]:
        one_of(f"The {kind} method", name, known)
    return tuple(dict.fromkeys(chosen))


def choose_methods(
    kind: str, names: MethodChoice, options: Mapping[str, object], beside: Iterable[str] = ()
) -> dict[str, Callable[..., Any]]:
    """Return each chosen method's entry point by name, bound to the options that the method accepts.

    An option that no chosen method accepts is an error. ``beside`` lists the caller's own keywords, which the error
    may suggest in place of a misspelt option.
    """
    known = methods_of(kind)
    accepted = {name: known[name].options for name in method_names(kind, names)}
    offered = sorted({option for taken in accepted.values() for option in taken})
    for option in options.keys() - offered:
        owners = [name for name, method in known.items() if option in method.options]
        hint = (
            f" It applies only to {listing(owners)}." if owners else did_you_mean(option, [*offered, *beside])
        )
        raise OptionError(
            f"`{option}` is not an option of {listing(accepted)}.{hint} "
            f"The options of {listing(accepted)} are: {listing(f'`{name}`' for name in offered)}."
        )
    return {
        name: partial(known[name].function, **{key: value for key, value in options.items() if key in taken})
        for name, taken in accepted.items()
    }
