"""Errors and warnings, and the checks of options that raise them."""

import difflib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from geofractal.base.secrets import without_secrets

_PACKAGE = f"{Path(__file__).parent}{os.sep}"


class GeofractalError(Exception):
    """Base of every error that geofractal raises on purpose."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_secrets(arg) if isinstance(arg, str) else arg for arg in args))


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
    """The warning points at the line that called into the package, however deep it arises."""
    level, outermost, frame = 1, 1, inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            outermost = level
        level, frame = level + 1, frame.f_back
    warnings.warn(without_secrets(message), GeofractalWarning, stacklevel=outermost + 1)


def listing(names: Iterable[object], most: int = 20) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """A sentence to add to a message, or nothing."""
    close = difflib.get_close_matches(str(word), [str(choice) for choice in choices], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def _wrong(name: str, value: object, rule: str) -> OptionError:
    """``name`` is an option's, or words for the value."""
    subject = f"`{name}`" if name.isidentifier() else name
    return OptionError(f"{subject} is {value!r}, but must be {rule}")


def one_of(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise _wrong(name, value, f"one of: {listing(choices)}.{did_you_mean(value, choices)}")


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise _wrong(name, value, "a finite number.")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise _wrong(name, value, "above 0.")
    return number


def not_negative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise _wrong(name, value, "at least 0.")
    return number


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    number = finite(name, value)
    if number != int(number) or number < least or (most is not None and number > most):
        rule = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise _wrong(name, value, f"a whole number {rule}.")
    # A large seed would lose digits as a float.
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def keyword_options(function: Callable[..., object]) -> dict[str, object]:
    """Each keyword-only parameter with its default."""
    return {
        p.name: p.default for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY
    }
