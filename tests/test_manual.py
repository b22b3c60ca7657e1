"""The manual is true to the product: its examples run and print what it shows, and its tables and links are current."""

import re
from collections import Counter

import click
import pytest
from examples import EXAMPLE, PAGES, prepare_folder, with_current_outputs
from helpers import ROOT
from notebooks import NOTEBOOK, run_notebook
from pictures import IMAGES, shown_pictures
from tables import with_current_tables

import geofractal as gf
from geofractal.cli import main
from geofractal.estimators.registry import METHODS
from geofractal.scaling.flags import FLAGS

TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
REMEDY = "Run `make docs`, and check that the page's sentences still hold."


@pytest.mark.filterwarnings("ignore::geofractal.errors.GeofractalWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=() if page.name == "README.md" else pytest.mark.slow)
        for page, text in TEXTS.items()
        if EXAMPLE.search(text)
    ],
)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path):
    prepare_folder(tmp_path)
    assert with_current_outputs(TEXTS[page], tmp_path) == TEXTS[page], REMEDY
    # `make docs` draws the other pictures apart from the examples, or takes them from another page.
    for name in shown_pictures(TEXTS[page]):
        if not name.startswith(("concept_", "qgis", "overview")):
            assert any((tmp_path / "out" / name).with_suffix(kind).exists() for kind in (".png", ".html")), (
                name
            )


def test_a_reader_can_run_the_demo_and_all_pages_in_one_folder():
    """geofractal refuses to replace a file, so no two examples may write the same one."""
    scripts = [(ROOT / "Makefile").read_text(encoding="utf-8")]
    scripts += [example["code"] for text in TEXTS.values() for example in EXAMPLE.finditer(text)]
    written = Counter(
        re.findall(
            r'(?:-o |--report |--plot |--water-mask |write\("|report\(")(out/[\w.]+)', "".join(scripts)
        )
    )
    assert len(written) > 40 and [name for name, count in written.items() if count > 1] == []


def test_a_stale_output_is_replaced_and_a_failing_example_is_an_error(tmp_path):
    page = "```python\nx = 6\n```\n```python\nprint(x * 7)\nprint(0)\n```\n\n<!-- output: 1 lines -->\n```text\n41\n```\n"
    assert with_current_outputs(page, tmp_path) == page.replace("41", "42\n...")
    with pytest.raises(click.ClickException, match="missing.tif"):
        with_current_outputs("```sh\ngeofractal surface missing.tif\n```\n", tmp_path)


@pytest.mark.slow
def test_the_notebook_goes_from_the_scene_to_a_figure(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    prepare_folder(tmp_path)
    outputs = [output for cell in run_notebook(tmp_path).cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 1
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert (tmp_path / "out" / "notebook.pdf").read_bytes().startswith(b"%PDF")
    assert len(gf.read_results(tmp_path / "out" / "notebook.gpkg").estimates) == 6


def test_the_generated_tables_are_current_and_whole():
    for page, text in TEXTS.items():
        assert with_current_tables(text) == text, f"{page.name}: {REMEDY}"
    for page, names in (("outputs.md", FLAGS), ("methods.md", [method.name for method in METHODS])):
        assert [name for name in names if f"| `{name}` |" not in TEXTS[ROOT / "docs" / page]] == []


def test_the_pages_name_only_real_options_and_files():
    commands = [*main.commands.values(), *main.commands["qgis"].commands.values()]
    known = {
        name
        for command in commands
        for parameter in command.params
        for name in (*parameter.opts, *parameter.secondary_opts)
    }
    for page, text in TEXTS.items():
        assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text)) <= known | {"--help"}, page.name
        for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_picture_is_shown_and_small():
    pictures = list(IMAGES.iterdir())
    assert {picture.name for picture in pictures} == set(shown_pictures("".join(TEXTS.values())))
    assert [file.name for file in (*pictures, NOTEBOOK) if file.stat().st_size > 200_000] == []
