"""This module parses Landsat's MTL metadata, in text, JSON or XML, into groups of values."""

import json

from geofractal.errors import InputError
from geofractal.io.safe_xml import parse_xml

Groups = dict[str, dict[str, str]]
"""The values of an MTL file, by the name of their innermost group and then by key.

The groups must stay apart, since a level-2 file repeats its keys in later groups with level-1 values.
"""

LARGEST_MTL = 2**22
"""The most bytes that are accepted as an MTL file."""


def parse_mtl(content: bytes, name: str) -> Groups:
    """Return the groups of values in an MTL file of any of the three formats. ``name`` is used in error messages."""
    if len(content) > LARGEST_MTL:
        raise InputError(f"{name} is over {LARGEST_MTL // 2**20} MB, which no Landsat MTL file is.")
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = content.decode(encoding, errors="replace").replace("\0", "").strip()
    groups: Groups = {}
    try:
        if text.startswith("{"):
            _from_mapping("", json.loads(text), groups)
        elif text.startswith("<"):
            _from_xml(text, groups)
        else:
            _from_text(text, groups)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a readable Landsat MTL file: {error}") from None
    if not groups:
        raise InputError(f"{name} is not a Landsat MTL file: it has no group of values.")
    return groups


def _from_mapping(group: str, mapping: dict[str, object], groups: Groups) -> None:
    for key, value in mapping.items():
        if isinstance(value, dict):
            _from_mapping(key, value, groups)
        else:
            groups.setdefault(group, {})[key] = str(value)


def _from_xml(text: str, groups: Groups) -> None:
    for element in parse_xml(text).iter():
        for child in element:
            if not len(child):
                groups.setdefault(element.tag, {})[child.tag] = (child.text or "").strip()


def _from_text(text: str, groups: Groups) -> None:
    """Add the ``KEY = value`` lines of a text MTL file to ``groups``. Unbalanced groups raise ``ValueError``."""
    open_groups: list[str] = []
    for line in text.splitlines():
        key, equals, value = (part.strip() for part in line.partition("="))
        if key == "GROUP":
            open_groups.append(value)
        elif key == "END_GROUP":
            if not open_groups or open_groups.pop() != value:
                raise ValueError(f"group {value[:40]!r} ends where it is not open")
        elif equals and open_groups:
            groups.setdefault(open_groups[-1], {})[key] = value.strip('"')
    if open_groups:
        raise ValueError(f"it stops inside group {open_groups[-1][:40]!r}, so it may be truncated")
