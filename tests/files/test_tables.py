import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from admbjax.errors import DataError
from admbjax.files import delimited, text
from admbjax.files.tables import find_table, read_table

CLEAN = "year,area,catch\n1990,Côte Nord,1234.5\n1991,west,\n1992,west,-0.25\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
    "decomposed accents": CLEAN.replace("ô", "o\u0302"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "  ").replace("Côte Nord", '"Côte Nord"'),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": SEMICOLONS.replace("1234", "1.234"),
    "spaced thousands": SEMICOLONS.replace("1234", "1\u202f234"),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "blank columns": "," + CLEAN.replace("\n", ",,\n,"),
    "title": "Walleye catch, Lake Erie, 1990-1992\n\n" + CLEAN,
    "padded title": "Table 2,,\nUpdated:,2020,\n" + CLEAN,
    "title and notes with commas": "Catch, in kg\n" + SEMICOLONS + "Source: DNR, Ohio, 2020\n",
    "notes": CLEAN + "\nPreliminary values,,\nSource: DNR, 2020\n* not audited\n",
    "comment": CLEAN.replace("1991", "# new gear\n1991"),
    "underlined": CLEAN.replace("catch\n", "catch\n---,---,---\n"),
    **{f"missing {m}": CLEAN.replace(",\n", f",{m}\n") for m in ["NA", "n/a", ".", "-", "#N/A"]},
}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_table(save, way, named):
    options = {"columns": ["year", "area", "catch"], "text": ["area"]} if named else {}
    frame = read_table(save(SAVED[way]), **options)
    assert list(frame) == ["year", "area", "catch"]
    assert list(frame["area"]) == ["Côte Nord", "west", "west"]
    assert_array_equal(frame[["year", "catch"]], [[1990, 1234.5], [1991, np.nan], [1992, -0.25]])


def test_names_lines_and_source(save):
    path = save("Tags\n\nRelease Year, 1981 ,TAG_id,Rec_1\n1981,4,007,x\n\n1982,,008,2\n")
    frame = read_table(path, [("year", "release_year"), "tag id"], optional=["n"], text=["tag id"])
    assert list(frame) == ["year", "1981", "tag id", "Rec_1"]
    assert list(frame["tag id"]) == ["007", "008"]
    assert list(frame["Rec_1"]) == ["x", "2"]
    assert frame["year"].dtype == frame["1981"].dtype == np.float64
    assert (frame.index.name, list(frame.index)) == ("line", [4, 6])
    assert frame.attrs["source"] == str(path)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;b\n1.234;5\n", {"decimal": ","}, {"a": [1234], "b": [5]}),
        ("a;b\n1.234;5\n", {"decimal": "."}, {"a": [1.234], "b": [5]}),
        ("a;b\n1.234;0,5\n", {}, {"a": [1234], "b": [0.5]}),
        ("a\tb\n1.234\t5\n", {}, {"a": [1.234], "b": [5]}),
        ("a\n1,5\n2,25\n", {}, {"a": [1.5, 2.25]}),
        ("catch at age\n1 500\n2 250\n", {}, {"catch at age": [1500, 2250]}),
        ("a\n1\n2\n\nSource: a survey\n", {}, {"a": [1, 2]}),
        ("b,a\n1,Ильмень\n".encode("cp1251"), {"encoding": "cp1251"}, {"a": ["Ильмень"], "b": [1]}),
        ('"","a"\n"1",5\n"2",6\n', {"columns": ["a"]}, {"a": [5, 6]}),
        (",1,2\n1990,5,6\n", {}, {"column_1": [1990], "1": [5], "2": [6]}),
        ("Ages\nyear,2,3\n1990,5,6\n", {}, {"year": [1990], "2": [5], "3": [6]}),
        ("0.5,1.5\n3,4\n", {"header": 1}, {"0.5": [3], "1.5": [4]}),
        ('a,b\n"x, y\nz",1\nnone,2\n', {}, {"a": ["x, y\nz", "none"], "b": [1, 2]}),
        (
            "a,b\nx,y\nLake Erie,west basin\n",
            {},
            {"a": ["x", "Lake Erie"], "b": ["y", "west basin"]},
        ),
        ("a,b\nx,1\ntotal,5\n", {}, {"a": ["x", "total"], "b": [1, 5]}),
    ],
)
def test_particular_tables(save, content, options, expected):
    assert read_table(save(content), **options).to_dict("list") == expected


@pytest.mark.parametrize(
    "last",
    ["Lake Erie,,", "Lake Erie,NA,NA", "#12,,", "#12,3,4", "\nLake Erie,3,4", "* x,3,4", ",,4"],
)
def test_a_last_row_of_data_is_not_taken_for_a_note(save, last):
    assert len(read_table(save(f"area,a,b\nwest,1,2\neast,1,2\n{last}\n"))) == 3


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b\n1,2\n3,x\n", {"columns": "b"}, r"table.csv, line 3, column 'b': 'x' .* Correct"),
        ("a,b\n1,2\n3,x\n", {"optional": "b"}, "line 3, column 'b'"),
        ("a,b\n1,2\n3,x\n", {"others": "numbers"}, "line 3, column 'b'"),
        ("a,b\n1,2\n199O,\n", {"columns": "a"}, "line 3, column 'a'"),
        ("a,b\n1,2\nl990,\n", {"columns": "a"}, "line 3, column 'a'"),
        ("a,b\n1,2\n1_0,3\n", {"columns": "a"}, "line 3, column 'a'"),
        ("a,b\n1,2\n\na,b\n3,4\n", {"columns": "a"}, "line 4, column 'a'"),
        ("a,b\nx,2\ny,3\nTotal,5\n", {}, "line 4.*adds up"),
        ("yeer,b\n1,2\n", {"columns": "year"}, "no column 'year'.*Should 'yeer'"),
        ("Year,year\n1,2\n", {"columns": "year"}, "more than one column"),
        ("a;b\n1.234;5\n", {}, "line 2.*ambiguous.*decimal="),
        ("a\tb\n1,234\t5\n", {}, "ambiguous"),
        ("a\tb\n1.234\t5\n987\t6\n", {}, "ambiguous"),
        ('a,b\n1.125,"2,5"\n', {}, "'1.125' is ambiguous"),
        ("a;b\n1.5;5\n2,5;6\n", {}, "different decimal marks"),
        ("a;b\n1.5;5\n", {"decimal": ","}, "not a number with decimal=','"),
        ("a,b\n1,2\n3,1,234\n", {}, "line 3: 3 cells"),
        ("a,b\n1,2,5\n3,4,5\n", {}, "line 2: 3 cells"),
        ("a,b,c\n1,2,3\n4,5\n", {}, "line 3: 2 cells"),
        ('a,b\n1,"x\n2,y\n', {}, "line 2.*quotation mark"),
        ('a,b\n1,x\n2,"\n3,"\n', {}, "line 3.*quotation mark"),
        ("1990,2.5\n1991,3.5\n", {}, "line 1.*no header"),
        ("1,2\na,b\n3,4\n", {"columns": "a"}, "line 1.*header=2"),
        ("b,a\n1,Ильмень\n".encode("cp1251"), {}, "line 2.*encoding="),
        ("a,b\nŁódź,1\n".encode("cp1250"), {}, "encoding="),
        (CLEAN.encode("utf-16")[:-1], {}, "cut short"),
        (bytes(range(256)), {}, "not a text file"),
        ("\n\n", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        (CLEAN, {"sheet": "x"}, "not a workbook"),
        (CLEAN, {"others": "number"}, "others="),
    ],
)
def test_refusals_name_the_cause(save, content, options, message):
    with pytest.raises(DataError, match=message):
        read_table(save(content), **options)


@pytest.mark.parametrize(
    ("module", "limit"), [(text, "MAX_BYTES"), (text, "MAX_LINES"), (delimited, "MAX_CELLS")]
)
def test_limits(save, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(DataError, match="limit"):
        read_table(save(CLEAN))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(*[st.integers(-(10**9), 10**9)] * 2), min_size=1, max_size=5),
    st.sampled_from(";\t|,"),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["", "A title, with a comma\n"]),
    st.sampled_from(["", "\nNote: see above\n"]),
)
def test_any_locale_reads_back(save, cents, separator, marks, title, note):
    def spell(value):
        cell = f"{value / 100:,.2f}".translate(str.maketrans(",.", marks))
        return f'"{cell}"' if separator in cell else cell

    body = "".join(separator.join(map(spell, row)) + "\n" for row in cents)
    frame = read_table(save(f"{title}a{separator}b\n{body}{note}"), ["a", "b"])
    assert_array_equal(frame, np.array(cents) / 100)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text('ab12,;.\t\n\n "#-', max_size=30), st.sampled_from([(), ("a",)]))
def test_any_text_gives_a_table_or_a_data_error(save, content, columns):
    try:
        frame = read_table(save(content), columns)
    except DataError:
        return
    assert len(frame) > 0
    assert set(columns) <= set(frame)


def test_a_row_of_totals_is_skipped_where_it_cannot_be_data(save):
    table = read_table(save("year,n\n1990,2\n1991,3\nTOTALS:,5\n"), ["year"])
    assert table["n"].tolist() == [2, 3]


def test_find_table(tmp_path):
    for name in ["Totals.XLSX", "totals.txt", "totals.md", "~$totals.xlsx"]:
        (tmp_path / name).touch()
    assert find_table(tmp_path, "totals") == tmp_path / "Totals.XLSX"
    assert find_table(tmp_path, "ages") is None
    (tmp_path / "totals.csv").touch()
    with pytest.raises(DataError, match="more than one"):
        find_table(tmp_path, "totals")
    with pytest.raises(DataError, match=r"does not exist. Did you mean 'totals.csv'"):
        read_table(tmp_path / "total.csv")
    with pytest.raises(DataError, match="is a folder"):
        read_table(tmp_path)
