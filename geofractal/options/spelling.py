"""Options as the user spells them.

A message names an option in Python's way, between backticks: `nodata`, `nodata=0`, `detrend=True`. The command
line shows it through ``spelled``, which then gives ``--nodata``, ``--nodata 0`` and ``--detrend``,
or a dialog's labels.
"""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

OPTION = re.compile(r"`([a-z][a-z_0-9]*)(?:=([^`]+))?`")

Speller = Callable[[str, object], str | None]
"""From an option's name and value (None if it has none) to its spelling; None leaves it as it is."""

_wordings: list[Callable[[str], str]] = []


@contextmanager
def wording(reword: Callable[[str], str]) -> Iterator[None]:
    """While it lasts, ``spelled`` gives messages through this."""
    _wordings.append(reword)
    try:
        yield
    finally:
        _wordings.remove(reword)


def spelled(message: str) -> str:
    return _wordings[-1](message) if _wordings else message


def spelled_by(speller: Speller, message: str) -> str:
    def spell(option: re.Match[str]) -> str:
        name, text = option.groups()
        try:
            value = text and ast.literal_eval(text)
        except (ValueError, SyntaxError):
            value = text
        return speller(name, value) or option[0]

    return OPTION.sub(spell, message)
