"""Options as the user spells them.

A message names an option in Python's way, between backticks: `nodata`, `nodata=0`, `detrend=True`. The command
line shows it through ``spelled``, which then gives ``--nodata``, ``--nodata 0`` and ``--detrend``.
"""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

OPTION = re.compile(r"`([a-z][a-z_0-9]*)(?:=([^`]+))?`")

Speller = Callable[[str, object], str | None]
"""From an option's name and value (None if it has none) to its spelling; None leaves it as it is."""

_spellers: list[Speller] = []


@contextmanager
def spelling(speller: Speller) -> Iterator[None]:
    _spellers.append(speller)
    try:
        yield
    finally:
        _spellers.remove(speller)


def spelled(message: str, speller: Speller | None = None) -> str:
    speller = speller or next(reversed(_spellers), None)

    def spell(option: re.Match[str]) -> str:
        name, text = option.groups()
        try:
            value = text and ast.literal_eval(text)
        except (ValueError, SyntaxError):
            value = text
        return (speller and speller(name, value)) or option[0]

    return OPTION.sub(spell, message)
