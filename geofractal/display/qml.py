"""The pieces of QML, the XML format in which QGIS stores a style. Every value is escaped, so names stay text."""

from __future__ import annotations

import html
import re

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def escaped(value: object) -> str:
    """Return a value as XML text. A character that XML cannot hold becomes a space."""
    text = html.escape(_NOT_IN_XML.sub(" ", str(value)), quote=False).replace('"', "&quot;")
    return re.sub("[\t\n\r]", lambda space: f"&#{ord(space[0])};", text)


def element(tag: str, /, *children: str, **attributes: object) -> str:
    """Return an XML element. The children are XML already."""
    settings = "".join(f' {name}="{escaped(value)}"' for name, value in attributes.items())
    return f"<{tag}{settings}>{''.join(children)}</{tag}>"


def options(**settings: object) -> str:
    """Return the settings of a symbol or of a field's widget, in the form in which QGIS stores a dictionary."""
    types = {bool: "bool", int: "int", float: "double", str: "QString"}
    items = (
        element(
            "Option", name=name, type=types[type(value)], value=str(value).lower() if value is True else value
        )
        for name, value in settings.items()
    )
    return element("Option", *items, type="Map")


def symbol_layer(kind: str, *children: str, **settings: str) -> str:
    """Return one layer of a symbol. ``kind`` is QGIS's name for it, such as "SimpleFill"."""
    return element("layer", options(**settings), *children, **{"class": kind, "enabled": 1})


def symbol(name: object, kind: str, *layers: str) -> str:
    """Return a symbol of the kind "fill", "line" or "marker", with its layers from the lowest to the highest."""
    return element("symbol", *layers, name=name, type=kind, alpha=1)


def rgba(colour: str, opacity: float = 1) -> str:
    """Return a colour such as "#ff8000" in the form "255,128,0,255"."""
    channels = [int(colour[start : start + 2], 16) for start in (1, 3, 5)]
    return ",".join(map(str, [*channels, round(255 * opacity)]))


def document(categories: str, *parts: str) -> str:
    """Return a whole style. ``categories`` names the aspects of a layer that it sets, such as "Symbology|MapTips"."""
    return "<!DOCTYPE qgis>" + element("qgis", *parts, version="3.22", styleCategories=categories)


def field_reference(name: str) -> str:
    """Return the QGIS expression for the value of a field."""
    return '"' + name.replace('"', '""') + '"'
