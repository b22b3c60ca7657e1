"""This module parses band arithmetic that a user has typed against a whitelist, and computes it in float64."""

import ast
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import OptionError
from geofractal.io.sources import BandChoice

INDICES = {
    "infrared-sum": "nir+swir1+swir2",
    "mndwi": "(green-swir1)/(green+swir1)",
    "ndwi": "(green-nir)/(green+nir)",
    "ndvi": "(nir-red)/(nir+red)",
}
"""The formula of each index that the option ``expression`` takes by name."""
LONGEST_EXPRESSION = 500
"""The most characters that an expression may have."""
Token = str | np.float64 | np.ufunc

_BINARY = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_UNARY = {ast.USub: np.negative, ast.UAdd: np.positive}
_FUNCTIONS = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "min": np.minimum, "max": np.maximum}


@dataclass(frozen=True)
class Expression:
    """A parsed formula over bands, such as ``(green - nir) / (green + nir)``."""

    text: str
    tokens: tuple[Token, ...]
    """The tokens in postfix order. Each token is a band's name, a number or a NumPy function."""
    index: str = ""
    """The key in ``INDICES`` by which the formula was chosen, or "" if the user typed the formula."""

    @property
    def name(self) -> str:
        """The name that the values have as a band: that of the index, or else the formula on one line."""
        return self.index or " ".join(self.text.split())

    def sentence(self) -> str:
        """Say what was measured, for the methods paragraph of a report."""
        what = f"index {self.index} = {self.text}" if self.index else f"expression {self.name}"
        return (
            f"The surface was the {what}, computed for each cell on the coarsest grid of its bands, after applying "
            "any scale and offset that the file or the product's metadata gave for them."
        )

    @property
    def names(self) -> list[str]:
        """The names of the bands that the formula uses, in order and without repeats."""
        return list(dict.fromkeys(token for token in self.tokens if isinstance(token, str)))

    def compute(self, bands: Mapping[str, Array]) -> Array:
        """Evaluate the formula on arrays that are keyed by band name.

        The result is NaN wherever a band has a gap, or the arithmetic has no result that is finite in float32.
        """
        operands: list[Array | np.float64] = []
        with np.errstate(all="ignore"):
            for token in self.tokens:
                if isinstance(token, np.ufunc):
                    operands[-token.nin :] = [token(*operands[-token.nin :])]
                else:
                    operands.append(
                        np.asarray(bands[token], dtype=float) if isinstance(token, str) else token
                    )
            known = np.abs(operands[0]) < np.finfo(np.float32).max
        for name in self.names:
            known &= ~np.isnan(bands[name])
        return np.where(known, operands[0], np.nan)


def expression_of(text: str) -> Expression:
    """Parse the option ``expression``, which is the name of an index or a formula."""
    if not isinstance(text, str):
        raise OptionError(f"`expression` is {text!r}, but must be one text, such as 'ndvi' or 'b4/b3'.")
    index = text.strip().lower()
    return (
        replace(parse_expression(INDICES[index]), index=index) if index in INDICES else parse_expression(text)
    )


def bands_or_expression(bands: BandChoice, expression: str | None) -> BandChoice | Expression:
    """Return what the options ``bands`` and ``expression`` ask to measure, and refuse the two together."""
    if expression is None:
        return bands
    if bands is not None:
        raise OptionError("`expression` names its own bands, so `bands` does not apply. Give one of them.")
    return expression_of(expression)


def parse_expression(text: str) -> Expression:
    """Parse a formula without running it as Python, and raise ``OptionError`` if it is not allowed or uses no band."""
    if len(text) > LONGEST_EXPRESSION:
        raise OptionError(f"The expression has {len(text):,} characters; the limit is {LONGEST_EXPRESSION}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text.strip(), mode="eval").body
        expression = Expression(text, tuple(_postfix(tree)))
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        raise OptionError(
            f"The expression {text!r} cannot be used: {getattr(error, 'msg', error)}. It may hold bands (b4, nir), "
            f"numbers, + - * / **, brackets and the functions {', '.join(_FUNCTIONS)}."
        ) from None
    if not expression.names:
        raise OptionError(
            f"The expression {text!r} uses no band. Write a band's number after a b, as in b4+b5."
        )
    return expression


def _postfix(node: ast.expr) -> list[Token]:
    """Return the tokens of a syntax tree in postfix order, and raise ``ValueError`` for syntax that is not allowed."""
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return [np.float64(float(number))]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
            return [*_postfix(left), *_postfix(right), _BINARY[type(op)]]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _UNARY:
            return [*_postfix(operand), _UNARY[type(sign)]]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _FUNCTIONS:
            if len(arguments) != _FUNCTIONS[name].nin:
                raise ValueError(f"{name} takes {_FUNCTIONS[name].nin} argument(s)")
            return [*(token for argument in arguments for token in _postfix(argument)), _FUNCTIONS[name]]
    raise ValueError(f"{ast.unparse(node)!r} is not allowed")
