"""Writes the tables of the manual that come from the code.

A page asks for a table with two comments, and the table is written between them:

    <!-- table: milder flags -->
    <!-- end of table -->
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache

from flag_tables import flag_tables
from method_tables import method_tables

_PLACE = re.compile(r"(<!-- table: ([a-z -]+) -->\n).*?(<!-- end of table -->)", re.S)


def markdown_table(rows: Iterable[Sequence[str]]) -> str:
    """Lay out rows of text as a Markdown table. The first row is the header."""
    header, *body = ([cell.replace("|", r"\|") for cell in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *body))


@cache
def _all_tables() -> dict[str, list[list[str]]]:
    """Return the rows of every table by its name. Making them runs each method, so all pages share one result."""
    return flag_tables() | method_tables()


def with_current_tables(page: str) -> str:
    """Return the text of a page, with each of its generated tables as the code now gives it."""
    return _PLACE.sub(
        lambda place: f"{place[1]}\n{markdown_table(_all_tables()[place[2]])}\n{place[3]}", page
    )
