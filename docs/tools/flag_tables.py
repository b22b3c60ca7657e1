"""The manual's tables of flags."""

import re

from geofractal.cli import main
from geofractal.cli.spelling import flag_for
from geofractal.options.spelling import spelled_by
from geofractal.scaling.flags import CHANGE_FLAGS, FLAGS, UNFIT_TO_RANK

_NO_DIMENSION = ", so there is no D"
"""The words by which a flag's meaning says that the row has no estimate. The page says that once, above the table."""
_COMMAND = re.compile(r"'(geofractal \w+)'")
"""A command, as a message quotes it."""


def flag_tables() -> dict[str, list[list[str]]]:
    """Return the rows of each table by its name. The first row is the header, and each flag is in one table."""
    tables: dict[str, list[list[str]]] = {}
    for flag, meaning in FLAGS.items():
        rows = tables.setdefault(_table_of(flag), [["Flag", "Meaning"]])
        rows.append([f"`{flag}`", _for_the_command_line(meaning.replace(_NO_DIMENSION, ""))])
    return tables


def _table_of(flag: str) -> str:
    """Return the name of the table that lists a flag."""
    if flag in CHANGE_FLAGS:
        return "flags of a change"
    if flag in UNFIT_TO_RANK:
        return "flags that cast doubt"
    if _NO_DIMENSION in FLAGS[flag]:
        return "flags without a dimension"
    return "milder flags"


def _for_the_command_line(meaning: str) -> str:
    """Return a flag's meaning with its options spelled as on the command line, and set as code in Markdown."""
    return _COMMAND.sub(r"`\1`", spelled_by(_option_as_code, meaning))


def _option_as_code(name: str, value: object) -> str | None:
    """Return an option of the command line between backticks, or None if no command has that option."""
    option = flag_for(main, main.commands["surface"], name, value)
    return None if option is None else f"`{option}`"
