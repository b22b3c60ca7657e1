"""The public interface: what was released stays, and all of it is documented and spelt for its caller."""

import ast
import dataclasses
import inspect
import operator
import re
import warnings

import pandas as pd
import pytest
from every_table import every_table
from helpers import BRITAIN, JACKSBORO, RELEASED, ROOT, fbm, write_raster
from numpydoc.docscrape import NumpyDocString

import geofractal as gf
import geofractal.errors
from geofractal.cli import main
from geofractal.cli.catalogue import catalogue
from geofractal.cli.spelling import flag_for
from geofractal.estimators.registry import METHODS
from geofractal.options.declared import options_of
from geofractal.options.spelling import OPTION

COMMANDS = {**main.commands, **{f"qgis {name}": one for name, one in main.commands["qgis"].commands.items()}}
FUNCTIONS = {
    "surface": gf.analyze_raster,
    "lines": gf.analyze_lines,
    "profile": gf.analyze_profiles,
    "coastline": gf.analyze_coastline,
    "contours": gf.analyze_contours,
    "pattern": gf.analyze_patterns,
    "map": gf.dimension_map,
    "compare": gf.compare,
}
OF_METHODS = {option for method in METHODS for option in method.options}


def everything_public():
    for owner in (gf, gf.simulate):
        for one in (getattr(owner, name) for name in owner.__all__):
            if inspect.isfunction(one) or dataclasses.is_dataclass(one):
                yield one
            if dataclasses.is_dataclass(one):
                yield from (f for name, f in vars(one).items() if inspect.isfunction(f) and name[0] != "_")


def test_released_names_and_parameters_remain():
    for name in RELEASED["names"]:
        assert operator.attrgetter(name)(gf) is not None
    for name, released in RELEASED["parameters"].items():
        parameters = inspect.signature(operator.attrgetter(name)(gf)).parameters
        for position, entry in enumerate(released):
            parameter, _, default = entry.lstrip("*").partition("=")
            # None still means 1, except for a DataArray, whose coordinates were wrongly ignored.
            default = "None" if (name, parameter) == ("surface_dimension", "spacing") else default
            assert not default or repr(parameters[parameter].default) == default, (name, entry)
            assert parameter in parameters and (entry[0] == "*" or list(parameters)[position] == parameter)
        added = set(parameters) - {entry.lstrip("*").partition("=")[0] for entry in released} - {"options"}
        assert all(parameters[new].default is not inspect.Parameter.empty for new in added), name


def test_released_flags_methods_and_options_remain():
    for name, flags in RELEASED["commands"].items():
        assert set(flags) <= {
            flag for one in COMMANDS[name].params for flag in (*one.opts, *one.secondary_opts)
        }
    known = catalogue()
    for part in ("methods", "simulators"):
        options = {f"{one['kind']} {one['name']}": one["options"] for one in known[part]}
        assert all(released.items() <= options[name].items() for name, released in RELEASED[part].items())
    assert set(RELEASED["flags"]) <= set(known["flags"])


def test_released_columns_remain(tmp_path):
    tables = every_table(tmp_path)
    for name, columns in RELEASED["columns"].items():
        assert set(columns) <= set(tables[name]), name
    assert list(tables["map"][:6]) == RELEASED["columns"]["map"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_python_and_the_command_line_offer_the_same_options(name):
    python = set(list(inspect.signature(FUNCTIONS[name]).parameters)[1:])
    terminal = {one.name for one in COMMANDS[name].params if one.opts[0].startswith("-")}
    python -= {"spacing"} if name == "map" else set()  # of a plain array
    assert python - terminal <= {"method", "options", "progress", "tile_size", "checkpoint"}
    outputs = {"output", "report", "plot", "overwrite", "quiet", "verbose"}
    assert terminal - python - OF_METHODS - outputs <= {"resume"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_option_is_declared_once_with_the_default_of_its_signature(name):
    declared = [option for _, option in options_of(name)]
    assert len({option.name for option in declared}) == len(declared)
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    assert set(list(parameters)[1:]) - {"options"} <= {option.name for option in declared}
    for option in declared:
        if option.name in parameters.keys() - {"options"}:
            assert option.when_unset == parameters[option.name].default, option.name


def test_the_help_opens_with_the_few_options_that_most_need(cli):
    sections = re.findall(r"^(\w[\w ]+):\n((?: .*\n)+)", cli("surface --help").stdout, re.M)
    assert [title for title, _ in sections] == [
        "Usual options",
        "Input",
        "Zones",
        "Method",
        "Output",
        "Running",
    ]
    assert "--zones" in sections[0][1] and len(re.findall("^  -", sections[0][1], re.M)) <= 10
    assert not any("`" in text for _, text in sections)


@pytest.mark.parametrize("public", list(everything_public()), ids=lambda one: one.__qualname__)
def test_docstrings_give_every_parameter_and_an_example(public):
    sections = NumpyDocString(inspect.getdoc(public))
    names = [name for name in inspect.signature(public).parameters if name != "self" and name[0] != "_"]
    assert [entry.name.lstrip("*") for entry in sections["Parameters"] if entry.desc] == names
    assert any(">>>" in line for line in sections["Examples"])
    assert inspect.isclass(public) or sections["Returns"]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_with_real_flags(cli, name):
    example = cli(name, "--help").stdout.partition("Example:")[2].split()
    known = {flag for one in COMMANDS[name].params for flag in one.opts}
    assert (
        example[:2] == ["geofractal", name.split()[0]]
        and {word for word in example if word[0] == "-"} <= known
    )


def test_method_is_methods():
    assert gf.analyze_lines(BRITAIN, method="box").run == gf.analyze_lines(BRITAIN, methods=["box"]).run
    with pytest.raises(gf.OptionError, match="one of them"):
        gf.analyze_lines(BRITAIN, method="box", methods="ruler")


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: gf.analyze_raster(JACKSBORO, no_data=0), "nodata"),
        (lambda: gf.analyze_raster(JACKSBORO, oder=2), "order"),
        (lambda: gf.surface_dimension(fbm(), spasing=2), "spacing"),
        (lambda: gf.dimension_map(JACKSBORO, "m.tif", widow=9), "window"),
        (lambda: gf.extract_coastline(JACKSBORO, treshold=9), "threshold"),
        (lambda: gf.compare(pd.DataFrame(), by="a", bin=3), "bins"),
        (lambda: gf.simulate.surface(8, 0.5, sed=3), "seed"),
    ],
)
def test_a_misspelt_keyword_gets_a_suggestion(call, meant):
    with pytest.raises((gf.OptionError, TypeError), match=f"Did you mean '{meant}'"):
        call()


def test_a_warning_points_at_the_caller_in_the_callers_spelling(cli):
    write_raster("z.tif", fbm(), crs=None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gf.analyze_raster("z.tif")
    (warning,) = caught
    assert (
        warning.filename == __file__ and "`crs`" in str(warning.message) and "--" not in str(warning.message)
    )
    assert "Supply one with --crs." in cli("surface z.tif").stderr
    assert "--min-valid is 2" in cli("map z.tif -o m.tif --min-valid 2", code=2).stderr


def test_every_option_that_a_message_names_exists():
    python = {name for one in everything_public() for name in inspect.signature(one).parameters} | OF_METHODS
    sources = [
        path
        for path in (ROOT / "geofractal").rglob("*.py")
        if not {"cli", "options", "qgis_plugin"} & set(path.parts)
    ]
    for path in sources:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        remarks = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in remarks:
                text = re.sub("``.*?``", "", node.value)
                assert not re.search(r"(?<![\w-])--[a-z]", text), (path.name, text)
                for name, _ in OPTION.findall(text):
                    assert flag_for(main, main, name, None) or name in python, (path.name, name)
