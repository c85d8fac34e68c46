"""Rows of cells from an Excel workbook."""

import datetime
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Callable
from typing import Any

from admbjax.errors import DataError, listing, suggest
from admbjax.files.delimited import SAMPLE_ROWS, Row, check_size
from admbjax.files.numerals import Stored
from admbjax.files.text import StrPath

MAX_UNZIPPED = 512 * 2**20
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheet(
    raw: bytes, path: StrPath, sheet: str | int | None, is_header: Callable[[Row], bool]
) -> list[Row]:
    """The rows of the chosen sheet, or else of the only visible one that has a header."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED:
                raise DataError(
                    f"{path} unpacks to more than the limit of {MAX_UNZIPPED >> 20} MiB; split it."
                )
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which hold values.
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            name = _choose(values, path, sheet, is_header)
            return _rows(values[name], path, formulas[name])
    except DataError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise DataError(
            f"{path} cannot be read as an .xlsx workbook: it is damaged, has a password, or is "
            "in another format such as .xls or .ods. Save it again as .xlsx or CSV."
        ) from error


def _choose(
    book: Any, path: StrPath, sheet: str | int | None, is_header: Callable[[Row], bool]
) -> str:
    names: list[str] = [page.title for page in book.worksheets]
    if sheet is not None:
        for position, name in enumerate(names):
            if sheet == position or str(sheet).strip().casefold() == name.strip().casefold():
                return name
        raise DataError(f"{path} has no sheet {sheet!r}. {suggest(sheet, names)}")
    visible = [page for page in book.worksheets if page.sheet_state == "visible"]
    tops = {page.title: _rows(page, path, limit=SAMPLE_ROWS) for page in visible}
    filled = [name for name, rows in tops.items() if rows]
    found = [name for name in filled if any(map(is_header, tops[name]))] or filled or names[:1]
    if len(found) > 1:
        raise DataError(
            f"{path} has several sheets that could be the table ({listing(found)}). Choose one, "
            f"as in sheet={found[0]!r}, or save it as a file of its own."
        )
    return found[0]


def _rows(page: Any, path: StrPath, formulas: Any = None, limit: int | None = None) -> list[Row]:
    # The size that a sheet states can be wrong, which would cut rows off.
    page.reset_dimensions()
    rows, size, blanks = [], 0, set()
    for line, cells in enumerate(page.iter_rows(), 1):
        check_size(size := size + len(cells) + 1, path)
        texts = [_text(cell.value) for cell in cells]
        # A formula whose result is the empty string has the type "str".
        blanks |= {(line, i) for i, c in enumerate(cells) if c.value is None and c.data_type == "n"}
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows.append(Row(line, texts))
        if len(rows) == limit:
            break
    if formulas is not None and blanks:
        _require_results(formulas, blanks, path)
    width = max((len(row.cells) for row in rows), default=0)
    check_size(width * len(rows), path)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _require_results(formulas: Any, blanks: set[tuple[int, int]], path: StrPath) -> None:
    """A formula that was never calculated would otherwise pass for a missing value."""
    formulas.reset_dimensions()
    for line, cells in enumerate(formulas.iter_rows(), 1):
        for i, cell in enumerate(cells):
            if cell.data_type == "f" and (line, i) in blanks:
                raise DataError(
                    f"{path}, cell {cell.coordinate}: the formula has no saved result. Open the "
                    "workbook in a spreadsheet program and save it again."
                )


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", str(value)).strip()
