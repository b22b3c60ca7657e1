import contextlib

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geofractal as gf
from geofractal.io.raster.expression import parse_expression
from geofractal.io.tables.files import parse_table

X, Z = np.arange(200) * 12.5, (gf.simulate.profile(200, 0.5, seed=0) + 1200).round(4)
ROWS = [f"{x},{z}" for x, z in zip(X, Z, strict=True)]
CLEAN = "\n".join(["x,z", *ROWS]) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = gf.profile_dimension(Z, x=X)

FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 without bom": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.replace("x,z", "Distância (m),Höhe (m)").encode("cp1252"),
    "semicolons": EUROPEAN,
    "spaces and decimal commas": EUROPEAN.replace(";", "  "),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in EUROPEAN.split()),
    "thousands": "x;z\n"
    + "\n".join(f"{x:,.1f};{z:,.4f}".translate(str.maketrans(",.", ".,")) for x, z in zip(X, Z, strict=True)),
    "title": "Transect 3, surveyed 2019\n\n" + CLEAN,
    "padded title": "Transect 3;\n;\n" + EUROPEAN,
    "units row": CLEAN.replace("x,z", "x,z\nm,m"),
    "units that differ": "height,distance\ncm,[m]\n"
    + "\n".join(f"{z},{x}" for x, z in zip(X, Z, strict=True)),
    "no header": "\r\n".join(ROWS),
    "comment header": "# x z\n" + "\n".join(ROWS).replace(",", "   "),
    "empty rows": CLEAN.replace("\n", "\n\n,\n", 30),
    "descending": "\n".join(["x,z", *ROWS[::-1]]),
    "z first": "Elevation,Distance\n" + "\n".join(f"{z},{x}" for x, z in zip(X, Z, strict=True)),
    "index and text": ",x,z,note\n" + "\n".join(f'{n},{row},"a, b"' for n, row in enumerate(ROWS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_table(tmp_path, form):
    path = tmp_path / "profil é.csv"
    path.write_bytes(FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode())
    row = gf.analyze_profiles(path).estimates.iloc[0]
    assert (row["dimension"], row["amplitude"], row["samples"]) == pytest.approx(
        (EXPECTED.dimension, EXPECTED.amplitude, 200)
    )


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Survey"], [], ["x", "z"], *zip(X, Z, strict=True)):
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    assert gf.analyze_profiles(tmp_path / "p.xlsx").estimates["dimension"][0] == pytest.approx(
        EXPECTED.dimension
    )


def test_heights_alone_with_gaps_and_decimal_commas(tmp_path):
    gappy = np.where(np.arange(200) % 50 == 7, np.nan, Z)
    expected = gf.profile_dimension(gappy).dimension
    path, column = tmp_path / "z.txt", "\n".join(map(str, gappy))
    for text, options in (
        (column, {}),
        ("z\n" + column.replace(".", ","), {}),
        (column.replace(".", ","), {"decimal": ","}),
        (column.replace("nan", "-9999"), {"nodata": -9999}),
    ):
        path.write_text(text)
        assert gf.analyze_profiles(path, **options).estimates["dimension"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n".join(map(str, Z)).replace(".", ","), "`decimal"),
        ("x\tz\n1\t1,200\n2\t1,300\n", "`decimal"),
        (CLEAN.replace(ROWS[9], "112.5,oops"), "Line 11 .* 'oops'"),
        (CLEAN.replace(ROWS[9], "112.5,1,2"), "Line 11 .* 3 fields"),
        (CLEAN.replace(ROWS[0], "about 0,1200"), "Line 2 .* 'about 0'"),
        ("Depth,Offset\n" + "\n".join(f"{z},{x}" for x, z in zip(X, Z, strict=True)), "`x` and `z`"),
        ("a,b,c\n1,2,3\n2,3,4\n", "`x` and `z`"),
        ("w,y,z\n1,2,3\n2,3,4\n", "`x`"),
        ("", "no column of numbers"),
    ],
)
def test_ambiguous_or_broken_tables(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(gf.GeofractalError, match=message):
        gf.analyze_profiles(tmp_path / "t.csv")


@settings(max_examples=1000)
@given(
    st.binary(max_size=60) | st.text('0123456789,,;.\t\n\n\n -e"#xz', max_size=80).map(str.encode),
    st.sampled_from([None, ",", "."]),
)
def test_fuzzed_tables_give_numbers_or_our_error(content, decimal):
    with contextlib.suppress(gf.GeofractalError, gf.GeofractalWarning):
        table = parse_table(content, "t", decimal)
        assert all(len(table.numbers(column)) == len(table.lines) for column in table.numeric)


def test_expressions_do_not_overflow_and_keep_gaps():
    bands = {
        "b1": np.array([200, 0], "uint8"),
        "b2": np.array([250, 0], "uint8"),
        "gap": np.array([np.nan, 1]),
    }
    for text, expected in (
        ("b1+b2", [450, 0]),
        ("(b1-b2)/(b1+b2)", [-1 / 9, np.nan]),
        ("max(b1, 2)**2 * gap**0", [np.nan, 4]),
    ):
        assert parse_expression(text).compute(bands) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "b1.real",
        "b1[0]",
        "b1 if b2 else b3",
        "b1^2",
        "4+5",
        "",
        "b1+" * 200 + "b1",
        "min(b1)",
        "b1+'a'",
    ],
)
def test_only_arithmetic_is_allowed(text):
    with pytest.raises(gf.GeofractalError, match="expression"):
        parse_expression(text)


@settings(max_examples=1000)
@given(
    st.text(max_size=20)
    | st.lists(
        st.sampled_from(["b1", "9", "1e999", "(", ")", "+", "-", "**", "/", "log(", ",", ".", " "]),
        max_size=14,
    ).map("".join)
)
def test_fuzzed_expressions_give_values_or_our_error(text):
    with contextlib.suppress(gf.GeofractalError):
        expression = parse_expression(text)
        assert expression.compute(dict.fromkeys(expression.names, np.arange(3.0))).shape == (3,)


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
@pytest.mark.parametrize("late", ["", "NaN", "-", "# a remark", "\n", "1e3", "oops", "1 2", "inf"])
def test_a_long_table_reads_as_a_short_one_does(monkeypatch, delimiter, decimal, late):
    rows = [
        [f"{row // 50:02}", str(row), repr(height).replace(".", decimal)]
        for row, height in enumerate(np.random.default_rng(0).normal(size=1000).tolist())
    ]
    rows[900] = [late] if late.startswith(("#", "\n")) else [*rows[900][:2], late]
    content = "\r\n".join(["Survey", *map(delimiter.join, [["id", "x", "z"], *rows]), ""]).encode()

    def read(long):
        monkeypatch.setattr("geofractal.io.tables.files._LONG", long)
        try:
            table = parse_table(content, "t", group_by="id")
            assert (
                isinstance(table.cells[2], list) == (long > 0 or late not in ("", "NaN", "1e3", "inf"))
                or not late
            )
            return table.lines, table.columns, table.labels(0), table.numbers(1), table.numbers(2)
        except gf.InputError as error:
            return str(error)

    np.testing.assert_equal(read(0), read(10**9))
