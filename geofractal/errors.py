"""Errors and warnings, and the checks of options that raise them."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Iterable
from typing import Any


class GeofractalError(Exception):
    """Base of every error that geofractal raises on purpose."""


class OptionError(GeofractalError, ValueError):
    """An option is wrong whatever the data."""


class InputError(GeofractalError, ValueError):
    """The data cannot be read or measured."""


class OutsideError(InputError):
    """Zones or a mask miss the raster altogether."""


class OutputError(GeofractalError):
    """A result cannot be written."""


class GeofractalWarning(UserWarning):
    """An assumption that was made, or a doubt about the input."""


def warn(message: str) -> None:
    warnings.warn(message, GeofractalWarning, stacklevel=3)


def listing(names: Iterable[Any], most: int = 20) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"


def one_of(name: str, value: Any, choices: Iterable[Any]) -> None:
    choices = list(choices)
    if value not in choices:
        close = difflib.get_close_matches(str(value), [str(choice) for choice in choices], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise OptionError(f"{name} is {value!r}, but must be one of: {listing(choices)}.{hint}")


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise OptionError(f"{name} is {value!r}, but must be a finite number.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise OptionError(f"{name} is {value!r}, but must be above 0.")
    return float(value)


def whole(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    number = finite(name, value)
    if number != int(number) or number < least or (most is not None and number > most):
        rule = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise OptionError(f"{name} is {value!r}, but must be a whole number {rule}.")
    return int(value)


def keyword_options(function: Callable[..., Any]) -> dict[str, Any]:
    """Each keyword-only parameter with its default."""
    return {
        p.name: p.default for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY
    }
