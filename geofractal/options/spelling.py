"""This module rewrites the options in a message as the user's interface spells them.

A message names an option as Python does, between backticks: `nodata`, `nodata=0`, `detrend=True`. The command line
passes each message through ``spelled``, which gives ``--nodata``, ``--nodata 0`` and ``--detrend``, or under QGIS the
labels of the dialog.
"""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

OPTION = re.compile(r"`([a-z][a-z_0-9]*)(?:=([^`]+))?`")
"""An option in a message. The groups are the name and, if there is one, the value."""

Speller = Callable[[str, object], str | None]
"""A function that spells an option from its name and its value (or None). A result of None keeps the backticks."""

_wordings: list[Callable[[str], str]] = []


@contextmanager
def wording(reword: Callable[[str], str]) -> Iterator[None]:
    """Make ``spelled`` pass messages through ``reword`` until the context ends."""
    _wordings.append(reword)
    try:
        yield
    finally:
        _wordings.remove(reword)


def spelled(message: str) -> str:
    """Return the message in the wording of the current interface. In Python, the message is unchanged."""
    return _wordings[-1](message) if _wordings else message


def spelled_by(speller: Speller, message: str) -> str:
    """Return the message with each option in backticks replaced by the speller's spelling."""

    def spell(option: re.Match[str]) -> str:
        name, text = option.groups()
        try:
            value = text and ast.literal_eval(text)
        except (ValueError, SyntaxError):
            value = text
        return speller(name, value) or option[0]

    return OPTION.sub(spell, message)
