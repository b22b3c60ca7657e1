"""What is said of an option. Its name and its default in Python stand in the signatures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "switch", "number", "whole", "text", "choice", "numbers", "wholes", "texts",
    "area", "file", "scales", "size", "pairs",
]  # fmt: skip
Widget = Mapping[str, object]
"""A QGIS parameter. ``qgis_plugin/parameters.py`` has its kinds, and what each needs to know."""

READERS = "surface profile coastline contours pattern map"
"""The commands that read a raster."""
ZONED = "surface pattern map"
TRACERS = "lines coastline contours"
MEASURERS = f"surface profile pattern {TRACERS}"


def widget(id: str, kind: str, **details: object) -> Widget:
    """Whatever it leaves out is the option's own."""
    return {"id": id, "kind": kind, **details}


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    commands: str
    """Those that have it, separated by spaces. One name may be declared for other commands in other words."""
    label: str
    """In a dialog."""
    help: str
    """Other options are named in backticks, and each interface spells them in its own way."""
    shown: Literal["first", "plainly", "advanced"] = "advanced"
    """The first open a command's help. QGIS folds the advanced away."""
    default: object = None
    choices: tuple[str, ...] | str = ()
    """Or the name of a list in ``cli/catalogue.py``."""
    metavar: str | None = None
    python_type: str = ""
    """For the docstring, if its kind does not say it."""
    flags: str | None = None
    """If they are not its name. Empty if the command line does not have it."""
    in_qgis: tuple[Widget, ...] | str | None = None
    """If it is not one parameter of its own name and kind. Words say where QGIS sets it instead."""

    @property
    def flag_names(self) -> list[str]:
        return [f"--{self.name.replace('_', '-')}"] if self.flags is None else self.flags.split()

    @property
    def when_unset(self) -> object:
        return bool(self.default) if self.kind == "switch" else self.default
