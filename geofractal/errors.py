"""Errors and warnings, and the checks of options that raise them."""

import difflib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from geofractal.base.secrets import without_secrets

_PACKAGE = f"{Path(__file__).parent}{os.sep}"
_WARNING_PREFIX = ContextVar("warning_prefix", default="")
_NOTED_WARNINGS: ContextVar[list[str] | None] = ContextVar("noted_warnings", default=None)


class GeofractalError(Exception):
    """The base class of every error that geofractal raises on purpose. Secrets are removed from its message."""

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
    """A warning about an assumption that was made, or about a doubtful input."""


def warn(message: str) -> None:
    """Issue a ``GeofractalWarning`` that points at the user's call into the package, however deep the cause lies."""
    level = outermost = 1
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            outermost = level
        level += 1
        frame = frame.f_back
    message = without_secrets(_WARNING_PREFIX.get() + message)
    if (noted := _NOTED_WARNINGS.get()) is not None:
        noted.append(message)
    warnings.warn(message, GeofractalWarning, stacklevel=outermost + 1)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Yield a list that receives the text of each warning, so that an output can keep it. It is still issued."""
    noted: list[str] = []
    token = _NOTED_WARNINGS.set(noted)
    try:
        yield noted
    finally:
        _NOTED_WARNINGS.reset(token)


@contextmanager
def warnings_about(subject: str) -> Iterator[None]:
    """Start each warning with this subject, such as the date of a series that is being measured."""
    token = _WARNING_PREFIX.set(f"{subject}: ")
    try:
        yield
    finally:
        _WARNING_PREFIX.reset(token)


def listing(names: Iterable[object], most: int = 20) -> str:
    """Join names with commas for a message. Names beyond ``most`` are only counted, and no names give "none"."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """Return a sentence that suggests the choice closest to ``word``, or an empty string if no choice is close."""
    close = difflib.get_close_matches(str(word), [str(choice) for choice in choices], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def _wrong(name: str, value: object, rule: str) -> OptionError:
    """Return the error for a value that breaks ``rule``. ``name`` is an option's name, or a phrase for the value."""
    subject = f"`{name}`" if name.isidentifier() else name
    return OptionError(f"{subject} is {value!r}, but must be {rule}")


def one_of(name: str, value: object, choices: Iterable[object]) -> None:
    """Raise an ``OptionError`` unless ``value`` is among ``choices``."""
    choices = list(choices)
    if value not in choices:
        raise _wrong(name, value, f"one of: {listing(choices)}.{did_you_mean(value, choices)}")


def finite(name: str, value: object) -> float:
    """Return ``value`` as a float, or raise an ``OptionError`` if it is not a finite number."""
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
    """Return ``value`` as an int. Raise an ``OptionError`` unless it is a whole number in the given range."""
    number = finite(name, value)
    if number != int(number) or number < least or (most is not None and number > most):
        rule = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise _wrong(name, value, f"a whole number {rule}.")
    # A large seed would lose digits as a float.
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def keyword_options(function: Callable[..., object]) -> dict[str, object]:
    """Return the default of each keyword-only parameter of ``function``, by name."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
