"""Record the public interface of the importable package in ``data/released_interface.json``.

Run ``make snapshot`` for each release, and commit the file. ``test_interface.py`` then holds later versions to it.
The script refuses to drop or change anything that the file already pins. To withdraw a promise on purpose, edit
that entry by hand, and give the reason in the commit.

A parameter is written as ``name`` or ``name=default``. A leading ``*`` marks one that is keyword-only, ``/`` one that
is positional-only, ``*...`` further positional arguments, and ``**`` further keywords. A default of ``...`` says that
the parameter is optional, but that its default is no plain value, as when each call makes a new empty table.
"""

import ast
import inspect
import json
import operator
import subprocess
import sys
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner
from every_table import HALVES, every_table
from helpers import SNAPSHOT, fbm, write_raster

import geofractal as gf
import geofractal.errors
from geofractal.cli import main

MARKS = {
    inspect.Parameter.POSITIONAL_ONLY: "/",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "",
    inspect.Parameter.VAR_POSITIONAL: "*...",
    inspect.Parameter.KEYWORD_ONLY: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
}


def public_objects():
    """Return everything that the package exports, by its name below ``geofractal``."""
    found = {name: getattr(gf, name) for name in gf.__all__}
    found |= {f"simulate.{name}": getattr(gf.simulate, name) for name in gf.simulate.__all__}
    return found | {f"errors.{name}": one for name, one in vars(geofractal.errors).items() if _is_error(one)}


def public_callables():
    """Return the public functions, the classes other than errors, and the public methods of those classes."""
    found = {}
    for name, one in public_objects().items():
        if callable(one) and not _is_error(one):
            found[name] = one
            if inspect.isclass(one):
                methods = inspect.getmembers(one, inspect.isroutine)
                found |= {f"{name}.{method}": function for method, function in methods if method[0] != "_"}
    return found


def _is_error(one):
    return (
        inspect.isclass(one)
        and issubclass(one, Exception)
        and one.__module__.startswith("geofractal")
        and not one.__name__.startswith("_")
    )


def _exists(name):
    try:
        operator.attrgetter(name)(gf)
    except AttributeError:
        return False
    return True


def parameters_of(function):
    """Return the public parameters, written as the top of this file describes."""
    return [
        MARKS[parameter.kind] + name + _default_of(parameter)
        for name, parameter in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    ]


def _default_of(parameter):
    if parameter.default is parameter.empty:
        return ""
    try:
        ast.literal_eval(repr(parameter.default))
    except (SyntaxError, ValueError):
        return "=..."
    return f"={parameter.default!r}"


def _attributes(folder):
    """Ask instances, since a class does not list the attributes that its ``__init__`` sets."""
    raster = write_raster(folder / "attributes.tif", fbm())
    results = gf.analyze_raster(raster, zones=HALVES, zone_field="name")
    estimate = gf.surface_dimension(fbm())
    return {
        type(one).__name__: [name for name in dir(one) if not name.startswith("_")]
        for one in (gf.compare(results, by="zone"), estimate, results, estimate.curve)
    }


def _commands(command=main, words=()):
    """Yield each command with its name. The program itself is named "geofractal"."""
    yield " ".join(words) or "geofractal", command
    for name, below in getattr(command, "commands", {}).items():
        yield from _commands(below, (*words, name))


def _command_line():
    flags, choices = {}, {}
    for name, command in _commands():
        options = [one for one in command.params if isinstance(one, click.Option)]
        flags[name] = sorted(flag for one in options for flag in (*one.opts, *one.secondary_opts))
        for one in command.params:
            if isinstance(one.type, click.Choice):
                choices[f"{name} {max(one.opts, key=len)}"] = list(one.type.choices)
    return {"commands": flags, "choices": choices}


def _output_of(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def _catalogue():
    known = json.loads(_output_of("methods", "--json"))
    return {
        part: {f"{one['kind']} {one['name']}": one["options"] for one in known[part]}
        for part in ("methods", "simulators")
    } | {part: list(known[part]) for part in ("flags", "sensors", "units")}


def _plugin(folder):
    _output_of("qgis", "install", "--profile-dir", folder / "profile")
    script = Path(__file__).parent / "qgis_plugin" / "inside_a_stand_in.py"
    printed = subprocess.check_output([sys.executable, script, folder / "profile" / "python" / "plugins"])
    registered = json.loads(printed)
    return {"qgis provider": registered["provider"], "qgis": registered["algorithms"]}


def current_interface(pinned, folder):
    """Describe the importable package. A name that is pinned stays while it exists, even if it is not exported."""
    public = public_objects()
    return {
        "names": sorted({*public, *filter(_exists, pinned.get("names", ()))}),
        "attributes": _attributes(folder),
        "error bases": {
            name: [base.__name__ for base in one.__mro__[1:-2] if not base.__name__.startswith("_")]
            for name, one in public.items()
            if name.startswith("errors.")
        },
        "parameters": {name: parameters_of(one) for name, one in public_callables().items()},
        **_command_line(),
        **_catalogue(),
        **_plugin(folder),
        "columns": every_table(folder),
    }


def broken_promises(pinned, current):
    """Return a sentence for each pinned entry that the current interface has lost or changed. Additions are free."""
    return list(_differences(pinned, current, ()))


def _differences(pinned, current, path):
    where = " > ".join(path)
    if isinstance(pinned, dict):
        for key, value in pinned.items():
            if key in current:
                yield from _differences(value, current[key], (*path, key))
            else:
                yield f"{' > '.join((*path, key))} is gone."
    elif path[0] == "parameters":
        yield from (f"{where}: {fault}" for fault in _faults_of_signature(pinned, current))
    elif path[0] in ("methods", "simulators", "qgis provider"):
        if current != pinned:
            yield f"{where} was {pinned!r}, and is now {current!r}."
    elif path[0] == "qgis" or (path[0] == "columns" and path[1].startswith("map")):
        # QGIS stores a choice by its position, and programs read a band of a map by its number.
        if current[: len(pinned)] != pinned:
            yield f"{where} must begin with {pinned}, but is {current}."
    else:
        yield from (f"{where}: {entry} is gone." for entry in pinned if entry not in current)


def _parsed(entries):
    """Return the position, the mark and the default of each parameter, by its name."""
    parsed = {}
    for position, entry in enumerate(entries):
        marked, _, default = entry.partition("=")
        name = marked.lstrip("*/.")
        mark = marked.removesuffix(name)
        # No caller can use the name of *args or **kwargs, so it is free to change.
        parsed[mark if mark in ("*...", "**") else name] = position, mark, default
    return parsed


def _faults_of_signature(pinned, current):
    """Yield whatever would break a call that worked. A parameter may become optional, or be taken in more ways."""
    before, now = _parsed(pinned), _parsed(current)
    for name, (position, mark, default) in before.items():
        if name not in now:
            yield f"{pinned[position]} is gone."
            continue
        new_position, new_mark, new_default = now[name]
        keeps_default = default in ("", new_default) or (default == "..." and new_default != "")
        if new_mark not in (mark, "") or not keeps_default:
            yield f"{pinned[position]} is now {current[new_position]}."
        elif mark in ("", "/") and new_position != position:
            yield f"{name} has moved from position {position} to {new_position}."
    for name, (_, mark, default) in now.items():
        if name not in before and not default and mark not in ("*...", "**"):
            yield f"{name} is new, and has no default."


def update(path, current):
    """Write the snapshot, with a line for each function, command or table, unless that would break a promise."""
    if broken := broken_promises(json.loads(path.read_text(encoding="utf-8")), current):
        sys.exit("\n".join([f"{path.name} was not changed, because it would lose these entries:", *broken]))
    sections = []
    for section, content in current.items():
        text = json.dumps(content)
        if isinstance(content, dict):
            lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
            text = "{\n" + ",\n".join(lines) + "\n }"
        sections.append(f" {json.dumps(section)}: {text}")
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        update(SNAPSHOT, current_interface(json.loads(SNAPSHOT.read_text(encoding="utf-8")), Path(temporary)))
    print(f"{SNAPSHOT.name} now pins geofractal {gf.__version__}, from {Path(gf.__file__).parent}.")
