import datetime
import io

import openpyxl
import pytest

from admbjax.errors import DataError
from admbjax.files import workbook
from admbjax.files.tables import read_table


def xlsx(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(stream)
    return stream.getvalue()


def test_finds_the_sheet_and_keeps_stored_numbers(save):
    day = datetime.date(1990, 5, 1)
    rows = [["Catch"], [], ["Tag", 1981, "day"], [7, 1.234, day], [8, "2,5", day], [], ["See text"]]
    path = save(xlsx(about=[["Read", "me"]], data=rows), "book.xlsx")
    frame = read_table(path, ["tag"], text=["tag"])
    expected = {"tag": ["7", "8"], "1981": [1.234, 2.5], "day": ["1990-05-01"] * 2}
    assert frame.to_dict("list") == expected
    assert list(frame.index) == [4, 5]


def test_several_sheets_need_a_choice(save):
    path = save(xlsx(one=[["a"], [1]], two=[["a"], [2]]), "book.xlsx")
    assert read_table(path, sheet="Two")["a"].item() == read_table(path, sheet=1)["a"].item() == 2
    with pytest.raises(DataError, match="sheet='one'"):
        read_table(path, ["a"])
    with pytest.raises(DataError, match="Did you mean 'two'"):
        read_table(path, sheet="twoo")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xlsx(s=[["a", "b"], [1, "=A2*2"]]), "B2: the formula has no saved result"),
        (xlsx(s=[["a", "b"], [1, "#DIV/0!"]]), "line 2, column 'b'"),
        (xlsx(s=[["a", "b"], [1, datetime.date(2020, 1, 2)]]), "'2020-01-02' is not a number"),
        (xlsx(s=[["a", "b"], [1, 2]])[:-50], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it again as .xlsx"),
    ],
    ids=["formula", "error", "date", "cut short", "xls"],
)
def test_refusals(save, content, message):
    with pytest.raises(DataError, match=message):
        read_table(save(content, "book.xlsx"), ["a", "b"])


def test_limit_on_unpacked_size(save, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNZIPPED", 100)
    with pytest.raises(DataError, match="limit"):
        read_table(save(xlsx(s=[["a"], [1]]), "book.xlsx"))
