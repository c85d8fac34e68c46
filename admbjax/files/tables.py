"""The one reader of tables, for CSV, TSV and Excel files as people save them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from admbjax.errors import DataError, listing
from admbjax.files import workbook
from admbjax.files.columns import Column, holds_numbers, names_total, refuse_totals, to_numbers
from admbjax.files.delimited import Row, find_separator, split_rows
from admbjax.files.layout import Wanted, data_rows, find_header, fold
from admbjax.files.numerals import NO_LABEL
from admbjax.files.text import StrPath, decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

Names = Iterable[str | tuple[str, ...]]

# .xls and .ods cannot be read, but finding them lets the reader say how to convert them.
_SUFFIXES = ((".csv", ".tsv", ".tab", ".xlsx", ".xlsm"), (".txt",), (".xls", ".ods"))


def read_table(
    path: StrPath,
    columns: Names = (),
    *,
    optional: Names = (),
    text: Names = (),
    others: Literal["auto", "numbers"] = "auto",
    sheet: str | int | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel table, or raise a DataError that says what to change.

    `columns` must be present and `optional` ones may be. Names match whatever their case,
    spacing and underscores, and come back as spelled here; a tuple lists alternatives, of which
    the first is used. These columns are float64, with NaN for missing, unless named in `text`.
    Every other column keeps its header and is numbers if all its cells are, which
    `others="numbers"` demands.

    The index, "line", holds each row's line in the file, and `attrs["source"]` the path.

    The remaining options settle what a file leaves ambiguous: the `sheet` (a name, or a position
    from 0), the line of the `header` (from 1), the `separator`, the `decimal` mark and the
    `encoding`.
    """
    import pandas as pd

    _check_options(others, separator, decimal)
    required, labels = _spellings(columns), _spellings(text)
    # Later entries win, so `text` may name a required column by any of its spellings.
    entries = [*labels, *_spellings(optional), *required]
    wanted = Wanted(
        tuple(entry[0] for entry in required),
        {fold(spelling): entry[0] for entry in entries for spelling in entry},
    )
    as_text = {wanted.names[fold(entry[0])] for entry in labels}

    raw = read_bytes(path)
    if raw.startswith(workbook.SIGNATURES):
        rows, separator = workbook.read_sheet(raw, path, sheet, wanted.is_header), None
    elif sheet is not None:
        raise DataError(f"{path} is not a workbook, so it has no sheet {sheet!r}.")
    else:
        lines = decode(raw, path, encoding, labels=True)
        rows, separator = _split(lines, path, wanted, header, separator)
    at = find_header(rows, wanted, path, header)
    asked = set(wanted.names.values())
    body = data_rows(rows[at], rows[at + 1 :], path)
    if len(body) > 1 and _is_total(body[-1], rows[at], wanted, asked - as_text):
        del body[-1]
    table = _name_columns(rows[at], body, wanted, path)
    numeric = [
        column
        for column in table
        if column.name not in as_text
        and holds_numbers(column, others == "numbers" or column.name in asked)
    ]
    values = to_numbers(numeric, separator, decimal)
    refuse_totals(table[0], values)
    frame = pd.DataFrame(
        {c.name: values[c.name] if c.name in values else list(map(_label, c.cells)) for c in table},
        index=pd.Index(table[0].lines, name="line"),
    )
    frame.attrs["source"] = os.fspath(path)
    return frame


def find_table(folder: StrPath, stem: str) -> Path | None:
    """The table in `folder` named `stem`, in any letter case and any format, if there is one."""
    try:
        named = sorted(p for p in Path(folder).iterdir() if fold(p.stem) == fold(stem))
    except OSError as error:
        raise DataError(f"{folder} cannot be read as a folder: {error.strerror}.") from None
    for suffixes in _SUFFIXES:
        found = [path for path in named if path.suffix.lower() in suffixes and path.is_file()]
        if len(found) > 1:
            names = listing(path.name for path in found)
            raise DataError(f"{folder} has more than one {stem!r} table ({names}); keep one.")
        if found:
            return found[0]
    return None


def _check_options(others: str, separator: str | None, decimal: str | None) -> None:
    if others not in ("auto", "numbers"):
        raise DataError(f"others={others!r} is unknown; use 'auto' or 'numbers'.")
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal={decimal!r} is unknown; use '.' or ','.")
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise DataError(f"separator={separator!r} must be one character, such as ',' or ';'.")


def _spellings(names: Names) -> list[tuple[str, ...]]:
    entries = [names] if isinstance(names, str) else names
    return [tuple(e) if isinstance(e, tuple | list) else (str(e),) for e in entries]


def _split(
    lines: list[str], path: StrPath, wanted: Wanted, header: int | None, separator: str | None
) -> tuple[list[Row], str]:
    if separator:
        return list(split_rows(lines, separator, path)), separator
    separator = find_separator(lines, path, wanted.count)
    rows = list(split_rows(lines, separator, path))
    if separator == "," and len(rows[find_header(rows, wanted, path, header)].cells) == 1:
        # Under a lone name, commas belong to the values.
        return list(split_rows(lines, "\t", path)), "\t"
    return rows, separator


def _is_total(row: Row, header: Row, wanted: Wanted, numeric: set[str]) -> bool:
    """Whether the row says "Total" where a number must stand, and so cannot be data."""
    return any(
        names_total(cell) and wanted.names.get(fold(title)) in numeric
        for title, cell in zip(header.cells, row.cells, strict=True)
    )


def _name_columns(header: Row, rows: list[Row], wanted: Wanted, path: StrPath) -> list[Column]:
    lines = [row.line for row in rows]
    columns: dict[str, Column] = {}
    for i, cells in enumerate(zip(*(row.cells for row in rows), strict=True)):
        title = _unguard(header.cells[i])
        if not title and (not any(cells) or (i == 0 and wanted.required and _counts_rows(cells))):
            continue
        name = wanted.names.get(fold(title), title or f"column_{i + 1}")
        if name in columns:
            raise DataError(
                f"{path}, line {header.line}: more than one column stands for {name!r} (the "
                f"second is column {i + 1}, {title!r}). Rename or delete one."
            )
        columns[name] = Column(path, name, lines, cells)
    return list(columns.values())


def _counts_rows(cells: tuple[str, ...]) -> bool:
    """Whether these are the row numbers that R and pandas write unasked."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1))


def _unguard(cell: str) -> str:
    """The text without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return str(re.sub(r"^'(?=[\s']*[=+@-])", "", cell))


def _label(cell: str) -> str | None:
    return None if cell in NO_LABEL else _unguard(cell)
