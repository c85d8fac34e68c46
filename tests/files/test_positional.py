import pytest

from admbjax.errors import DataError
from admbjax.files.positional import Cursor


def test_titles_rows_and_arrays(save):
    cursor = Cursor(save("# about\nSurvey  #2\n\n2 # ages\n1 2\n3\n4\n5 6 7\n"))
    assert cursor.peek() == cursor.line("title") == "Survey  #2"
    n = cursor.take("n", integer=True)
    assert (n, type(n), cursor.line_number) == (2, int, 4)
    assert cursor.take("m", (n, n)).tolist() == [[1, 2], [3, 4]]
    with pytest.raises(DataError, match="line 8: 'r' needs 2 values on this line, but has 3"):
        cursor.row("r", 2)
    assert cursor.row("r").tolist() == [5, 6, 7]
    assert cursor.peek() is None
    with pytest.raises(DataError, match="ends before 'more'"):
        cursor.line("more")


def test_ignored_text_keeps_line_numbers(save):
    cursor = Cursor(save("/* two\nlines */ 1 02;\nx;"), ignore=r";|/\*.*?\*/")
    assert cursor.row("first").tolist() == [1, 2]
    with pytest.raises(DataError, match=r"line 3: value 1 of 'second'.*'x'"):
        cursor.take("second")


def test_lowestoft_catches(outside):
    cursor = Cursor(outside("cod_lowestoft") / "cn.dat")
    assert cursor.line("title") == "catch.no in ICES format"
    assert cursor.take("header", 7).tolist() == [1, 2, 1963, 2014, 1, 6, 1]
    catches = [cursor.row("catch", 6) for _ in range(52)]
    cursor.finish()
    assert catches[0][0] == 19347.25522


def test_mark_recoveries(outside):
    cursor = Cursor(outside("mallard_bands") / "brownadt.inp", ignore=";")
    assert cursor.line("title") == "recovery matrix group=1"
    assert [cursor.row("recoveries", 9 - i)[0] for i in range(9)][-2:] == [97, 21]
    assert cursor.row("released", 9)[0] == 231
