import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from admbjax.admb import read_dat, read_pin
from admbjax.errors import DataError, ModelError

FIELDS = {"n": (), "x": "n", "y": "n"}
DAT = "# côté\n3\n1 2 3\n# y\n4.5 5 6\n"


@pytest.mark.parametrize(
    "content",
    [
        DAT,
        *(DAT.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]),
        DAT.replace("\n", "\r"),
        DAT.replace("\n", "\t\r\n") + "\x1a",
        DAT.replace("1 2 3", "1, 2, 3"),
        DAT.replace("4.5", "0.45d+1"),
        DAT.replace("# y", '"# y, in kg"'),
    ],
)
def test_every_way_of_saving(save, content):
    data = read_dat(save(content), FIELDS)
    assert (data["n"], list(data["x"]), list(data["y"])) == (3, [1, 2, 3], [4.5, 5, 6])
    assert type(data["n"]) is int


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 6", "", r"a.dat, line 5: the file ends before value 3 of 'y' of shape \(3,\)"),
        ("1 2 3", "1 2", "Look first at 'x' of shape .* line 5"),
        (" 6", " 6\n7", r"line 6: '7' is left over after the last field, 'y' of shape \(3,\)"),
        ("1 2 3", "1 2 2 3", "too many.*Look first at 'x' of shape .* line 3"),
        (" 2 ", " NA ", r"line 3: value 2 of 'x' of shape \(3,\) should be a number, but is 'NA'"),
        ("1 2 3", "1,2,3", "line 3.*Separate values with spaces"),
        ("4.5", "4,5", "line 5.*decimal points"),
        ("4.5", "4.5kg", "'4.5kg'"),
        ("4.5", "1e999", "'1e999'"),
        ("4.5", "1.#INF", "'1.#INF'"),
        ("# y", "// y", "line 4.*'//'"),
        ("\n3\n", "\n3.7\n", "line 2.*whole number"),
        ("\n3\n", "\n-3\n", "size -3 from 'n'"),
        ("\n3\n", "\n2000000000\n", "ends before value 7 of 'x'"),
    ],
)
def test_bad_input_is_named(save, old, new, message):
    with pytest.raises(DataError, match=message):
        read_dat(save(DAT.replace(old, new), "a.dat"), FIELDS)


def test_extra_values_can_be_allowed(save):
    assert read_pin(save("1 2 old notes"), {"a": ()}, allow_extra=True) == {"a": 1}


def test_computed_shapes(save):
    fields = {"first": (), "last": (), "m": (lambda d: d["last"] - d["first"] + 1, 1)}
    data = read_dat(save("1990 1991 5 6"), fields, integers=["first"])
    assert data["m"].tolist() == [[5], [6]]
    assert (type(data["first"]), type(data["last"])) == (int, float)


@pytest.mark.parametrize("shape", ["nn", "x", lambda d: d["nn"], None, (3, [1, 2])])
def test_wrong_declarations(save, shape):
    with pytest.raises(ModelError, match="'x'"):
        read_dat(save(DAT), {"n": (), "x": shape})


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=4), max_size=4),
    st.sampled_from([" ", "\t", "\r\n", " # 1 2\n"]),
)
def test_ragged_round_trip_and_any_miscount(save, rows, gap):
    fields = {"n": (), "lengths": "n", "x": ("n", "lengths")}
    words = [repr(v) for v in [len(rows), *map(len, rows), *(v for row in rows for v in row)]]
    assert [row.tolist() for row in read_dat(save(gap.join(words)), fields)["x"]] == rows
    for wrong in (words[:-1], [*words, "0"]):
        with pytest.raises(DataError):
            read_dat(save(gap.join(wrong)), fields)
