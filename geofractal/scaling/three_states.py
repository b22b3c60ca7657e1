"""Columns with three states: true, false, and "cannot tell".

While curves are fitted, such a column holds 1, 0 and NaN. Users get True, False and None, because None is the only
missing value that ``if`` takes for false: NaN counts as true, and ``pandas.NA`` raises an error.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame

ANSWER_COLUMNS = ("multifractal",)
ANSWER_WORDS = {True: "yes", False: "no", None: "cannot tell"}
_STATES: dict[object, bool] = {1: True, 0: False, "True": True, "False": False}
"""The state that each stored value stands for. True and 1.0 are the same key as 1."""


def as_answer(value: object) -> bool | None:
    """Return the state that a number or a text stands for, or None for a missing value."""
    return _STATES.get(value)


def with_answers(table: "DataFrame") -> "DataFrame":
    """Return the table with True, False or None in each column of three states."""
    names = [name for name in ANSWER_COLUMNS if name in table]
    return table.assign(**{name: list(map(as_answer, table[name])) for name in names}) if names else table
