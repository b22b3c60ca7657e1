"""The decorators of public functions, which document their options, check their keywords and share signatures."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from geofractal.errors import did_you_mean
from geofractal.options.declared import find_option

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

_PARAMETERS_SECTION = re.compile(r"^Parameters\n-+\n(.*?)\n?\n(?=\S+\n-{3,})", re.S | re.M)
_TYPES = {
    "switch": "bool",
    "number": "float",
    "whole": "int",
    "numbers": "list of float",
    "wholes": "list of int",
    "texts": "str or list of str",
    "area": "path, GeoDataFrame, geometry, DataArray or 2-D array",
    "file": "path",
}


def public(command: str = "") -> Callable[[Callable[Parameters, Returned]], Callable[Parameters, Returned]]:
    """Return a decorator that completes a function's docstring, and suggests a name for a misspelt keyword.

    A parameter that the docstring's Parameters section omits gets the help of ``command``'s option of that name.
    """

    def publish(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
        """Wrap ``function`` in the check of keywords, and give the wrapper the completed docstring."""
        parameters = inspect.signature(function).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())

        @functools.wraps(function)
        def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
            unknown = keywords.keys() - parameters.keys()
            if unknown and not takes_any:
                name = next(iter(unknown))
                raise TypeError(
                    f"{function.__name__}() has no parameter {name!r}.{did_you_mean(name, parameters)}"
                )
            return function(*arguments, **keywords)

        text = inspect.getdoc(function) or ""
        if section := _PARAMETERS_SECTION.search(text):
            written = {
                name: entry for entry, name in re.findall(r"^(\**(\w+).*(?:\n +.*)*)", section[1], re.M)
            }
            entries = (
                written.get(name) or _entry(parameter, command)
                for name, parameter in parameters.items()
                if name != "self"
            )
            checked.__doc__ = text[: section.start(1)] + "\n".join(entries) + text[section.end(1) :]
        return checked

    return publish


def with_parameters_of(
    model: Callable[Parameters, object],
) -> Callable[[Callable[..., Returned]], Callable[Parameters, Returned]]:
    """Return a decorator for a function that passes all its arguments on to ``model``.

    The function then shows the parameters of ``model``, with its own return type, to ``public``, ``help``, the manual
    and type checkers. How it is called does not change.
    """

    def declare(function: Callable[..., Returned]) -> Callable[Parameters, Returned]:
        returned = function.__annotations__["return"]
        function.__annotations__ = model.__annotations__ | {"return": returned}
        function.__signature__ = inspect.signature(model).replace(return_annotation=returned)  # type: ignore[attr-defined]
        return function

    return declare


def _entry(parameter: inspect.Parameter, command: str) -> str:
    """Return the numpydoc entry of a parameter, made from the option of the same name."""
    option = find_option(parameter.name, command)
    if option is None:
        raise LookupError(
            f"{parameter.name} is described neither in its docstring nor in geofractal.options."
        )
    heading = f"{option.name} : {option.python_type or _TYPES.get(option.kind, 'str')}"
    if parameter.kind is parameter.VAR_KEYWORD:
        heading = f"**{option.name}"
    text = option.help
    if isinstance(option.choices, str):
        text += " 'geofractal methods' lists the choices."
    elif option.choices:
        text += f" One of {', '.join(map(repr, option.choices))}."
    text = textwrap.indent(textwrap.fill(text, 108), "    ")
    return f"{heading}{', optional' if parameter.default is None else ''}\n{text}"
