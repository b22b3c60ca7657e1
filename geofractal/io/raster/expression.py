"""This module parses band arithmetic that a user has typed against a whitelist, and computes it in float64."""

import ast
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geofractal.base.types import Array
from geofractal.errors import OptionError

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
