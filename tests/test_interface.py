"""The public interface: what was released stays, and all of it is documented and spelt for its caller."""

import ast
import inspect
import json
import re
import warnings

import pandas as pd
import pytest
from helpers import BRITAIN, JACKSBORO, RELEASED, ROOT, fbm, write_raster
from numpydoc.docscrape import NumpyDocString
from snapshot_interface import broken_promises, current_interface, parameters_of, public_callables, update

import geofractal as gf
from geofractal.cli import main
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


@pytest.fixture(scope="module")
def interface(tmp_path_factory):
    return current_interface(RELEASED, tmp_path_factory.mktemp("interface"))


@pytest.mark.parametrize("section", RELEASED)
def test_what_was_released_remains(interface, section):
    broken = broken_promises({section: RELEASED[section]}, interface)
    assert not broken, "\n".join(broken)


def test_the_attributes_of_every_public_class_are_recorded(interface):
    classes = {name for name, one in public_callables().items() if inspect.isclass(one)}
    assert set(interface["attributes"]) == classes


def test_a_signature_is_recorded_with_its_kinds_and_without_private_parameters():
    def function(a, /, b=1, *rest, c, d="x", e=print, _private=None, **options): ...

    assert parameters_of(function) == ["/a", "b=1", "*...rest", "*c", "*d='x'", "*e=...", "**options"]


@pytest.mark.parametrize(
    ("section", "pinned", "current", "fault"),
    [
        ("names", ["a", "b"], ["a"], "names: b is gone."),
        ("commands", {"map": ["-o"]}, {}, "commands > map is gone."),
        ("methods", {"box": {"edge": False}}, {"box": {"edge": True}}, "was False, and is now True."),
        ("qgis", {"map": {"METHOD": ["a", "b"]}}, {"map": {"METHOD": ["a", "c", "b"]}}, "must begin with"),
        ("columns", {"map": ["a", "b"]}, {"map": ["b", "a"]}, "must begin with"),
        ("parameters", {"f": ["a", "*b=1"]}, {"f": ["a"]}, "*b=1 is gone."),
        ("parameters", {"f": ["**options"]}, {"f": []}, "**options is gone."),
        ("parameters", {"f": ["a=1"]}, {"f": ["a=2"]}, "a=1 is now a=2."),
        ("parameters", {"f": ["a=..."]}, {"f": ["a"]}, "a=... is now a."),
        ("parameters", {"f": ["a"]}, {"f": ["*a"]}, "a is now *a."),
        ("parameters", {"f": ["a"]}, {"f": ["/a"]}, "a is now /a."),
        ("parameters", {"f": ["a=1"]}, {"f": ["b=1", "a=1"]}, "a has moved from position 0 to 1."),
        ("parameters", {"f": ["a"]}, {"f": ["a", "*b"]}, "b is new, and has no default."),
    ],
)
def test_a_new_snapshot_may_not_break_a_promise(tmp_path, section, pinned, current, fault):
    path, text = tmp_path / "snapshot.json", json.dumps({section: pinned})
    path.write_text(text, encoding="utf-8")
    with pytest.raises(SystemExit, match=re.escape(fault)):
        update(path, {section: current})
    assert path.read_text(encoding="utf-8") == text


def test_a_new_snapshot_takes_in_what_breaks_no_caller(tmp_path):
    pinned = {
        "parameters": {"f": ["a", "b=...", "*c=1", "*d=2", "**options"]},
        "qgis": {"map": {"METHOD": ["a"]}},
        "columns": {"zones estimates": ["a", "b"]},
    }
    current = {
        "names": ["f"],
        "parameters": {"f": ["a=None", "b=None", "d=2", "*new=0", "*c=1", "**keywords"]},
        "qgis": {"map": {"NEW": [], "METHOD": ["a", "b"]}},
        "columns": {"zones estimates": ["new", "b", "a"]},
    }
    path = tmp_path / "snapshot.json"
    path.write_text(json.dumps(pinned), encoding="utf-8")
    update(path, current)
    assert json.loads(path.read_text(encoding="utf-8")) == current


@pytest.mark.parametrize("name", FUNCTIONS)
def test_python_and_the_command_line_offer_the_same_options(name):
    python = set(list(inspect.signature(FUNCTIONS[name]).parameters)[1:])
    terminal = {one.name for one in COMMANDS[name].params if one.opts[0].startswith("-")}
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


@pytest.mark.parametrize("public", list(public_callables().values()), ids=lambda one: one.__qualname__)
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


def test_the_citation_gives_the_version_of_the_package():
    """The citation is the only place that repeats the version by hand."""
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.+)$", citation, re.M) == [gf.__version__]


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
    python = {
        name for one in public_callables().values() for name in inspect.signature(one).parameters
    } | OF_METHODS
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
