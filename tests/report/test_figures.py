"""One figure at a time: what it shows, what it refuses, and whether it is fit to print."""

import copy
import itertools
import pickle
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pypdf
import pyproj
import pytest
import shapely
from affine import Affine
from helpers import CELL, JACKSBORO, LAND_TYPES, NORTH, OLINDA, PLANTED, WEST, cells, fbm, layer, write_raster
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from PIL import Image

import geofractal as gf
from geofractal.options.figures import FIGURES
from geofractal.report import figure_sets, kinds
from geofractal.report.choice import Choice
from geofractal.report.drawing.labels import fitted
from geofractal.report.drawing.style import MOST_NAMED, paper_settings, series_style
from geofractal.report.overview import Overview

OF_ZONES = ("input", "map", "curves", "scale", "bands", "effects", "scatter")


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def olinda():
    options = {"zones": LAND_TYPES, "zone_field": "land_type", "methods": ["variogram", "madogram"]}
    return gf.analyze_raster(OLINDA, sensor="etm", **options)


@pytest.fixture(scope="module")
def crowds(tmp_path_factory):
    """Runs of 2 and of 40 zones in six bands, with long names and short ones. The flattest zones have few cells."""
    bands = [fbm(384, hurst)[:250] for hurst in (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)]
    path = write_raster(tmp_path_factory.mktemp("crowds") / "z.tif", bands)
    names = [
        f"Deciduous broadleaf forest, plot {n} on the slope" if n % 3 == 0 else f"Meadow {n}"
        for n in range(40)
    ]
    boxes = [
        cells(50 * row, 48 * column, 50 * row + (50 if (row + column + 1) % 5 else 8), 48 * column + 48)
        for row in range(5)
        for column in range(8)
    ]
    zones = layer(boxes, name=names)
    return {count: gf.analyze_raster(path, zones=zones[:count], zone_field="name") for count in (2, 40)}


def drawn_texts(figure):
    """Return each text that drawing the figure really draws, with its box."""
    drawn = {}
    draw = Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[text] = Text.get_window_extent(text, renderer)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        FigureCanvasAgg(figure).draw()
    return drawn


def layout_faults(figure):
    figure.set_dpi(300)
    boxes = [(text.get_text(), box) for text, box in drawn_texts(figure).items()]
    page = figure.bbox.padded(0.5)
    assert len(boxes) > 3
    clipped = [text for text, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))]
    return clipped + [
        (a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)
    ]


def legend_of(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def as_printed(subject, kind, width, **choices):
    with paper_settings():
        view = Overview(subject) if isinstance(subject, gf.Results) else subject
        figure = kinds.panel_of(view, kind, Choice(**choices)).figure(width)
        return figure, layout_faults(figure)


@pytest.mark.parametrize(
    ("count", "width"),
    [(40, 89), *(pytest.param(*case, marks=pytest.mark.slow) for case in ((2, 89), (2, 183), (40, 183)))],
)
@pytest.mark.parametrize("kind", OF_ZONES)
def test_no_label_collides_or_is_clipped(crowds, kind, count, width):
    results = crowds[count]
    for zones in (None, results.features["zone"].tolist()):
        figure, faults = as_printed(results, kind, width, zones=zones)
        assert not faults
    if kind in ("curves", "scale"):
        assert len(legend_of(figure.axes[0])) == count
    if kind == "bands" and count == 40:
        assert len(figure.axes[0].get_yticklabels()) == count


def test_the_labels_of_the_grain_are_clear():
    results = gf.analyze_raster(JACKSBORO, grid=5000, per_direction=True)
    for kind, choices in (("rose", {}), ("rose", {"zones": range(6, 14)}), ("map", {"measure": "azimuth"})):
        assert not as_printed(results, kind, 89, **choices)[1]


@pytest.mark.slow
@pytest.mark.parametrize("width", [89, 183])
def test_the_labels_of_every_other_figure_are_clear_too(olinda, crowds, width):
    transects = layer([shapely.LineString([(-84.4, 36.5), (-84.1, y)]) for y in (36.6, 36.7)], crs=4326)
    subjects = [
        olinda,
        gf.analyze_coastline(OLINDA, sensor="etm"),
        gf.analyze_contours(JACKSBORO, levels=[400, 600]),
        gf.analyze_profiles(JACKSBORO, along=transects, moments=[1, 2]),
        gf.analyze_patterns(JACKSBORO, threshold=500, moments=[0, 1, 2], descriptors=True),
        gf.analyze_change(OLINDA, PLANTED, bands=2, extent=(288800, 9111000, 294000, 9120700)),
        gf.compare(olinda),
        gf.compare(crowds[40]),
        gf.compare(crowds[40], against="roughness"),
    ]
    with paper_settings():
        figures = {
            (n, panel.title): panel.figure(width)
            for n, one in enumerate(subjects)
            for panel in figure_sets.all_panels(one)
        }
        assert len(figures) > 40 and not {
            name: found for name, one in figures.items() if (found := layout_faults(one))
        }


@pytest.mark.parametrize("kind", ["map", "curves", "bands", "effects"])
def test_a_figure_stays_clear_on_small_axes_of_the_users_own(crowds, kind):
    with matplotlib.rc_context({"font.size": 7}):
        figure, ax = pyplot.subplots(figsize=(89 / 25.4, 75 / 25.4), layout="constrained")
        assert crowds[40].plot(kind, ax=ax) is ax and pyplot.get_fignums() == [figure.number]
        assert not layout_faults(figure)


@settings(max_examples=60)
@given(st.text(st.sampled_from("iW m($_)\\é\n"), min_size=1, max_size=60), st.floats(20, 200))
def test_wrapping_loses_no_letter_and_keeps_to_the_width(text, width):
    font = FontProperties(size=8)
    lines = fitted(text, width, font).replace(r"\$", "$").split("\n")
    assert "".join("".join(lines).split()) == "".join(text.split())
    assert all(text_to_path.get_text_width_height_descent(line, font, False)[0] <= width for line in lines)


def test_curves_are_the_stored_points_of_the_chosen_zones(olinda):
    ax = olinda.plot("curves", band="b4", method="madogram", zones=["water", "built-up"])
    rows = olinda.estimates.query("band == 'B4' and method == 'madogram' and zone != 'vegetation'")
    points = olinda.curves.merge(rows[["zone", "band", "method"]])
    drawn = np.concatenate([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    assert sorted(map(tuple, drawn)) == sorted(zip(points["scale"], points["value"], strict=True))
    assert [text[: text.index(" (")] for text in legend_of(ax)] == [
        f"{row.zone}: D = {row.dimension:.2f}" for row in rows.itertuples()
    ]
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("log", "log", "lag (m)")


def test_the_other_figures_show_the_stored_numbers(olinda):
    rows = olinda.estimates.query("band == 'B5' and method == 'variogram'")
    ax = olinda.plot("map", measure="roughness", band="B5")
    assert ax.collections[0].get_array().tolist() == rows["roughness"].tolist()
    assert ax.figure.axes[1].get_ylabel() == "roughness at 28.5 m (B5)"
    ax = olinda.plot("bands", measure="D", zones="water")
    water = olinda.estimates.query("zone == 'water' and method == 'variogram'")
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert [label.get_text() for label in ax.get_xticklabels()] == water["band"].tolist()
    assert bars == pytest.approx(water[["ci_low", "ci_high"]].to_numpy())
    (line, _) = olinda.plot("scale", band="B5", zones="water").lines[:2]
    points = olinda.curves.query(
        "zone == 'water' and band == 'B5' and method == 'variogram' and direction == 'x'"
    )
    assert line.get_ydata() == pytest.approx(points["local_dimension"].to_numpy())


def test_effects_are_the_findings_and_only_those_that_differ_are_filled(olinda):
    comparison = pickle.loads(pickle.dumps(gf.compare(olinda)))
    findings = comparison.findings.query("measure == 'roughness'")
    for ax in (comparison.plot("effects"), olinda.plot("effects")):
        bars = np.array(ax.collections[0].get_segments())[:, :, 0]
        assert (
            bars == pytest.approx(findings[["effect_low", "effect_high"]].to_numpy())
            and ax.get_xscale() == "log"
        )
        filled = ax.lines[1]
        assert filled.get_xdata() == pytest.approx(findings.loc[findings["differ"], "effect"].to_numpy())
        assert ax.get_yticklabels()[0].get_text() == "built-up / water, B7"
    ax = comparison.plot(
        "effects", measure="dimension", band="B4", method="madogram", zones="water,vegetation"
    )
    assert len(ax.get_yticklabels()) == 1 and ax.get_xlabel() == "difference in D (B4, madogram)"


def test_the_heights_of_a_transect_come_from_the_stored_file(cli):
    line = shapely.LineString([(WEST + 15, NORTH - 45), (WEST + 95.5 * CELL, NORTH - 45)])
    gf.analyze_profiles(write_raster("z.tif", fbm()), along=layer([line])).write("r.gpkg")
    Path("z.tif").unlink()
    (drawn,) = gf.read_results("r.gpkg").plot("heights").lines
    assert drawn.get_xydata() == pytest.approx(np.c_[CELL * np.arange(96), fbm()[1]])


def test_figures_obey_the_settings_of_matplotlib(olinda):
    style = {"font.size": 17, "font.family": "serif", "image.cmap": "cividis", "figure.figsize": (11, 9)}
    with matplotlib.rc_context(
        style | {"axes.prop_cycle": matplotlib.cycler(color=["red", "green", "blue"])}
    ):
        for kind in ("map", "curves", "effects"):
            ax = olinda.plot(kind)
            texts = drawn_texts(ax.figure)
            assert {round(text.get_fontsize()) for text in texts} <= {17, 14}
            assert {text.get_fontfamily()[0] for text in texts} == {"serif"}
            assert tuple(ax.figure.get_size_inches()) == (11, 9)
        assert olinda.plot("map").collections[0].get_cmap().name == "cividis"
        assert {line.get_color() for line in olinda.plot("curves").lines} == {"red", "green", "blue"}


@pytest.mark.parametrize(
    ("kind", "choices", "message"),
    [
        ("curve", {}, "Did you mean 'curves'"),
        ("map", {"band": "B6"}, "Choose from: B1, B2, B3, B4, B5, B7"),
        ("map", {"band": ["B3", "B4"]}, "one band at a time"),
        ("map", {"measure": "roughnes"}, "Did you mean 'roughness'"),
        ("map", {"source": "a.tif"}, "`source` does not apply"),
        ("curves", {"measure": "roughness"}, "`measure` does not apply to the figure 'curves'"),
        ("curves", {"zones": ["water", "sea"]}, "'sea'"),
        ("curves", {"zones": []}, "empty"),
        ("curves", {"method": "variogram,madogram"}, "one method at a time"),
        ("heights", {}, "needs the results of 'geofractal profile'.* choose from: input, map"),
        (None, {"band": "B4"}, "applies only to one figure"),
        ("map", {"ax": [1, 2]}, "one matplotlib Axes"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(olinda, kind, choices, message):
    with pytest.raises(gf.OptionError, match=message):
        olinda.plot(kind, **choices)
    assert not pyplot.get_fignums()


def test_a_name_with_a_comma_can_be_chosen_among_others(crowds):
    name = "Deciduous broadleaf forest, plot 3 on the slope"
    assert [
        text.split(":")[0] for text in legend_of(crowds[40].plot("curves", zones=f"{name},Meadow 1"))
    ] == [name, "Meadow 1"]


def test_every_kind_of_figure_is_offered_by_the_command():
    assert tuple(kinds.OF_RESULTS) == FIGURES


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (32633, Affine(30, 0, WEST, 0, -30, NORTH)),
        (4326, Affine(0.001, 0, 10, 0, -0.001, 60)),
        (3857, Affine(100, 0, 1e6, 0, -100, 8.4e6)),
        (2263, Affine(10, 0, 1e6, 0, -10, 2e5)),
    ],
    ids=["UTM", "degrees", "Mercator", "feet"],
)
def test_the_scale_bar_has_the_length_on_the_ground_that_it_states(crs, transform):
    ax = gf.analyze_raster(write_raster("z.tif", fbm(), transform, crs)).plot("map")
    (bar,) = (artist for artist in ax.artists if isinstance(artist, AnchoredSizeBar))
    number, unit = bar.txt_label.get_text().split()
    x, y, length = np.mean(ax.get_xlim()), np.mean(ax.get_ylim()), bar.size_bar.get_children()[0].get_width()
    ends = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform([x, x + length], [y, y])
    assert pyproj.Geod(ellps="WGS84").line_length(*ends) == pytest.approx(
        float(number) * {"m": 1, "km": 1000}[unit], rel=0.005
    )


def test_only_the_zones_with_doubtful_flags_are_hatched(crowds):
    results = crowds[40]
    ax = results.plot("map", band=1)
    doubtful = results.features[results.features["flags_b1_variogram"].str.contains("few_samples")]
    hatched = [
        path.get_extents().extents for one in ax.collections if one.get_hatch() for path in one.get_paths()
    ]
    assert 0 < len(doubtful) < 40 and sorted(map(tuple, hatched)) == sorted(
        map(tuple, doubtful.bounds.to_numpy())
    )
    assert legend_of(ax) == ["flagged as doubtful"]


def test_series_differ_without_colour_and_the_first_colours_differ_for_every_reader():
    styles = [series_style(index) for index in range(MOST_NAMED)]
    assert len({(style["marker"], style["linestyle"]) for style in styles}) == MOST_NAMED
    linear = np.array([to_rgb(style["color"]) for style in styles[:4]]) ** 2.2
    # The luminance for normal vision, and for protanopia and deuteranopia by Viénot, Brettel and Mollon (1999).
    seen_as = [
        np.eye(3),
        *(
            np.array([[a, 1 - a, 0], [a, 1 - a, 0], [b, -b, 1]])
            for a, b in ((0.1124, 0.004), (0.2928, -0.0223))
        ),
    ]
    for matrix in seen_as:
        lightness = np.sort(
            116 * np.cbrt(np.maximum(linear @ matrix.T @ (0.2126, 0.7152, 0.0722), 0.00262)) - 16
        )
        assert np.diff(lightness).min() > 10


def test_the_command_writes_the_width_that_is_asked_for_with_real_text(cli, olinda):
    olinda.write("r.gpkg")
    for suffix in ("pdf", "svg", "png"):
        with matplotlib.rc_context({"savefig.bbox": "tight"}):
            cli(f"plot r.gpkg --figure map --measure roughness --band B4 --width 89 -o map.{suffix}")
    (page,) = pypdf.PdfReader("map.pdf").pages
    assert float(page.mediabox.width) * 25.4 / 72 == pytest.approx(89)
    assert {font.get_object()["/Subtype"] for font in page["/Resources"]["/Font"].values()} == {"/Type0"}
    svg = ElementTree.parse("map.svg").getroot()
    assert float(svg.get("width").removesuffix("pt")) * 25.4 / 72 == pytest.approx(89)
    for text in (page.extract_text(), " ".join(svg.itertext())):
        assert "roughness at 28.5 m (B4)" in text and "vegetation" in text and "2 km" in text
    with Image.open("map.png") as image:
        assert image.width / image.info["dpi"][0] * 25.4 == pytest.approx(89, abs=0.1) and image.width > 1000


def test_a_pdf_of_all_figures_has_a_page_for_each(cli):
    cli("surface", JACKSBORO, "--plot p.pdf")
    pages = [page.extract_text() for page in pypdf.PdfReader("p.pdf").pages]
    assert [[word in page for word in ("along rows", "local D", "hillshade")] for page in pages] == np.eye(
        3
    ).tolist()


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("r.gpkg", 2, "Give --output"),
        ("r.gpkg --figure map --report r.html", 2, "--figure does not apply to a report"),
        ("r.gpkg --band 1 -o f.pdf", 2, "--band applies only to one figure"),
        ("r.gpkg --figure map --width 3.5 -o f.pdf", 2, "from 50 to 1000 millimetres"),
        ("r.gpkg --figure map -o f.jpg", 2, "must end in"),
        ("r.csv --figure map -o f.pdf", 1, "Use the .gpkg"),
        pytest.param("r.gpkg --figure map -o mine.pdf", 1, "exists", marks=pytest.mark.data_loss),
        pytest.param(
            "r.gpkg --figure input -o z.png --overwrite", 1, "is an input", marks=pytest.mark.data_loss
        ),
    ],
)
def test_the_command_refuses_what_it_cannot_do_and_changes_no_file(cli, words, code, message):
    results = gf.analyze_raster(write_raster("z.png", (128 + 3 * fbm()).astype("uint8"), driver="PNG"))
    for name in ("r.gpkg", "r.csv"):
        results.write(name)
    Path("mine.pdf").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in " ".join(cli("plot", words, code=code).stderr.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_comparison_draws_its_groups_and_its_trend():
    table = pd.DataFrame(
        {"rock": list("aaabbb"), "rain": range(6), "dimension": [2.1, 2.2, 2.15, 2.5, 2.6, 2.55]}
    )
    ax = gf.compare(table, by="rock").plot("groups")
    assert np.array(ax.collections[0].get_segments())[:, :, 0] == pytest.approx(
        np.array([[2.1, 2.2], [2.5, 2.6]])
    )
    trend = gf.compare(table, against="rain")
    points, line = trend.plot("trend").lines
    assert points.get_ydata().tolist() == table["dimension"].tolist()
    assert line.get_ydata() == pytest.approx(np.polyval(np.polyfit(range(6), table["dimension"], 1), [0, 5]))
    with pytest.raises(gf.OptionError, match=re.escape("choose from: effects, trend")):
        trend.plot("groups")
    assert len(trend.plot().axes) == 1


def test_a_stratum_without_a_name_is_drawn_and_so_is_every_chosen_stratum():
    table = pd.DataFrame(
        {"rock": list("aabb") * 3, "band": np.repeat(["3", "4", None], 4), "rain": range(12)}
    )
    table["dimension"] = 2 + np.random.default_rng(0).random(12)
    assert len(gf.compare(table, by="rock", within="band").plot("groups").collections) == 3
    assert len(legend_of(gf.compare(table[:8], against="rain").plot("trend", band=[3, 4]))) == 2


def test_sorting_the_estimates_changes_no_figure_and_emptying_them_is_refused(olinda):
    changed = copy.copy(olinda)
    changed.estimates = olinda.estimates.sort_values("method")
    assert changed.plot("map", band="B4").figure.axes[1].get_ylabel() == "D (B4, variogram)"
    changed.estimates = olinda.estimates[:0]
    with pytest.raises(gf.InputError, match="no rows"):
        changed.plot("map")


@pytest.mark.slow
def test_a_map_of_the_world_keeps_its_labels(real):
    assert not as_printed(gf.analyze_lines(real / "odd" / "naturalearth_lowres.shp"), "map", 89)[1]
