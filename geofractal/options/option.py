"""The class that describes an option, and the sets of commands that share options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "switch", "number", "whole", "text", "choice", "numbers", "wholes", "texts",
    "area", "file", "scales", "size", "pairs",
]  # fmt: skip
Widget = Mapping[str, object]
"""The description of a QGIS parameter. ``qgis_plugin/parameters.py`` has the kinds, and the keys that each needs."""

READERS_OF_ONE = "surface profile coastline contours pattern map"
"""The commands whose main input is one raster."""
READERS = f"{READERS_OF_ONE} change"
"""The commands that read a raster."""
ZONED = "surface pattern map change"
"""The commands that measure a raster by zone, tile by tile."""
TRACERS = "lines coastline contours"
"""The commands that measure lines on a map."""
MEASURERS = f"surface profile pattern {TRACERS}"
"""The commands that give a table of estimates."""


def widget(id: str, kind: str, **details: object) -> Widget:
    """Describe a QGIS parameter. A label, help or default that ``details`` omits is taken from the option."""
    return {"id": id, "kind": kind, **details}


@dataclass(frozen=True)
class Option:
    """An option of one or more commands, with its texts and its form in each interface.

    The name and the default must match the signatures of the public Python functions.
    """

    name: str
    kind: Kind
    commands: str
    """The commands that have this option, separated by spaces. Other commands may declare the same name anew."""
    label: str
    """The label in a QGIS dialog. An option with an empty label has no QGIS parameter.

    Messages quote the label too, so it must make sense on its own.
    """
    help: str
    """The help text. It names other options in backticks, which each interface spells in its own way."""
    shown: Literal["first", "plainly", "advanced"] = "advanced"
    """How prominent the option is. "first" opens a command's help, and QGIS folds "advanced" away."""
    default: object = None
    choices: tuple[str, ...] | str = ()
    """The allowed values, or the name of a list of them in ``cli/catalogue.py``."""
    metavar: str | None = None
    python_type: str = ""
    """The type that docstrings state, if it does not follow from ``kind``."""
    flags: str | None = None
    """The command line's flags, separated by spaces. None derives a flag from the name, and "" means no flag."""
    in_qgis: tuple[Widget, ...] | str = ()
    """The option's QGIS parameters. By default there is one parameter, with the option's name and kind.

    An option without a label may have a string here, which tells the user where in QGIS to make the setting.
    """

    @property
    def flag_names(self) -> list[str]:
        return [f"--{self.name.replace('_', '-')}"] if self.flags is None else self.flags.split()

    @property
    def when_unset(self) -> object:
        """The value that the option has if the user does not give it."""
        return bool(self.default) if self.kind == "switch" else self.default
