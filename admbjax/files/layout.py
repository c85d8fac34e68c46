"""Where the table lies among a file's rows: below any title, and above any notes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from admbjax.errors import DataError, listing, nearest
from admbjax.files.delimited import SAMPLE_ROWS, Row, check_size
from admbjax.files.numerals import is_missing, is_number
from admbjax.files.text import StrPath, quote

_NOTE = re.compile(r"[#*†]|//|(notes?|sources?)\s*:", re.IGNORECASE)


def fold(name: str) -> str:
    """A name without its letter case, spacing and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name)).casefold()


@dataclass(frozen=True)
class Wanted:
    """The columns that a caller asks for."""

    required: tuple[str, ...]
    names: dict[str, str]  # from each folded spelling to the caller's

    def found(self, row: Row) -> set[str]:
        return {self.names[key] for key in map(fold, row.cells) if key in self.names}

    def count(self, row: Row) -> int:
        return len(self.found(row))

    def is_header(self, row: Row) -> bool:
        if self.required:
            return self.found(row).issuperset(self.required)
        return len(_filled(row)) > 1


def find_header(rows: list[Row], wanted: Wanted, path: StrPath, line: int | None) -> int:
    """The position in `rows` of the header, which is on `line` if that is given."""
    if not rows:
        raise DataError(f"{path} is empty; it needs a header and rows of data.")
    top = rows[:SAMPLE_ROWS]
    if line is not None:
        at = next((i for i, row in enumerate(rows) if row.line == line), None)
        if at is None:
            raise DataError(f"{path}: header={line} names a line that is blank or past the end.")
    else:
        at = _by_shape(top)
        named = [i for i, row in enumerate(top) if wanted.required and wanted.is_header(row)]
        if named:
            # A one-word title can be the name of the only required column.
            at = at if at in named and len(_filled(top[named[0]])) == 1 else named[0]
        elif any(map(wanted.count, top)):
            at = max(range(len(top)), key=lambda i: wanted.count(top[i]))
    _require_columns(rows[at], wanted, path)
    if line is None:
        _refuse_data_above(rows[: at + 1], wanted, path)
    return at


def data_rows(header: Row, rows: list[Row], path: StrPath) -> list[Row]:
    """The rows under a header without the notes, each as wide as the header."""
    rows = [row for row in rows if not _is_comment(row, header)]
    if rows and _is_rule(rows[0]):
        del rows[0]
    rows = rows[: _start_of_notes(header, rows)]
    if not rows:
        raise DataError(f"{path} has a header on line {header.line}, but no rows of data under it.")
    width = len(header.cells)
    check_size(width * len(rows), path)
    # Leaving out a last column of remarks is harmless; a lost number would shift its neighbours.
    shortest = min(len(row.cells) for row in rows)
    needed = max(
        (
            i + 1
            for i in range(shortest, width)
            if any(is_number(row.cells[i]) for row in rows if i < len(row.cells))
        ),
        default=0,
    )
    for row in rows:
        if any(row.cells[width:]) or len(row.cells) < needed:
            remedy = (
                "Name every column, and put quotes around any value that holds the separator."
                if len(row.cells) > width
                else "Give every column a cell, empty or NA where the value is missing."
            )
            raise DataError(
                f"{path}, line {row.line}: {len(row.cells)} cells, but the header on line "
                f"{header.line} has {width}. {remedy}"
            )
    return [Row(line, cells[:width] + [""] * (width - len(cells))) for line, cells in rows]


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _by_shape(rows: list[Row]) -> int:
    """The first row as full as a usual one, or the last of several that precede the numbers."""
    numeric = [row for row in rows if _numbers(row)] or rows
    sizes = Counter(len(_filled(row)) for row in numeric)
    usual = max(sizes, key=lambda size: (sizes[size], size))
    # One less allows for an unnamed column of row labels.
    full = [i for i, row in enumerate(rows) if len(_filled(row)) + (not row.cells[0]) >= usual]
    at = full[0]
    for below in full[1:]:
        if _numbers(rows[below]) and not _counts_up(rows[below], rows[at]):
            break
        fuller = len(_filled(rows[below])) > len(_filled(rows[at]))
        apart = rows[below].line > rows[below - 1].line + 1 or _NOTE.match(rows[at].cells[0])
        if not fuller and not (apart and any(map(_numbers, rows[below + 1 : below + 2]))):
            break
        at = below
    if _numbers(rows[at]) and not _counts_up(rows[at]):
        # Rows are wider than their header, which is reported later.
        return next((i for i in reversed(range(at)) if not _numbers(rows[i])), at)
    return at


def _counts_up(row: Row, title: Row | None = None) -> bool:
    """Whether the row's numbers could name columns, as ages and years do."""
    numbers = [cell for cell in row.cells if is_number(cell)]
    if title and len(_filled(title)) >= len(_filled(row)):
        return False
    if len(numbers) < 2 or not all(cell.isdecimal() for cell in numbers):
        return False
    steps = {float(b) - float(a) for a, b in pairwise(numbers)}
    return len(steps) == 1 and min(steps) > 0 and (len(numbers) > 2 or steps == {1})


def _require_columns(header: Row, wanted: Wanted, path: StrPath) -> None:
    found = wanted.found(header)
    if absent := [name for name in wanted.required if name not in found]:
        spare = [cell for cell in _filled(header) if fold(cell) not in wanted.names]
        close = nearest(absent[0], spare)
        remedy = f"Should {close!r} be named {absent[0]!r}?" if close else "Add or rename a column."
        raise DataError(
            f"{path} has no column {listing(map(repr, absent))}. The header on line {header.line} "
            f"has {listing(map(quote, _filled(header)), 20)}. {remedy}"
        )


def _refuse_data_above(rows: list[Row], wanted: Wanted, path: StrPath) -> None:
    *above, header = rows
    size = len(_filled(header))
    suspects = [row for row in above if _numbers(row) > size / 2 and not _NOTE.match(row.cells[0])]
    if _numbers(header) and not wanted.count(header) and not _counts_up(header):
        suspects.append(header)
    if suspects:
        raise DataError(
            f"{path}, line {suspects[0].line}: this looks like data, but no header comes before "
            "it. Put the column names above the data, or give the header's line, as in "
            f"header={header.line}."
        )


def _is_comment(row: Row, header: Row) -> bool:
    first, *rest = row.cells
    return first.startswith(("# ", "```")) and not any(rest) and len(header.cells) > 1


def _is_rule(row: Row) -> bool:
    """Whether the row only underlines the header."""
    return len(row.cells) > 1 and not any(cell.strip("-=:\u2013\u2014") for cell in row.cells)


def _start_of_notes(header: Row, rows: Sequence[Row]) -> int:
    """How many rows are data. In doubt a row is kept, so that a fault in it is reported."""
    column = next(i for i, cell in enumerate(header.cells) if cell)
    size, end = len(_filled(header)), len(rows)
    while end > 1 and _could_be_note(rows[end - 1], size):
        end -= 1
    data = rows[:end]
    keyed_by_number = any(column < len(r.cells) and is_number(r.cells[column]) for r in data[:5])
    has_numbers = any(map(_numbers, data[:SAMPLE_ROWS]))
    has_gaps = any(b.line > a.line + 1 for a, b in pairwise(data))
    for i in range(end, len(rows)):
        first = _filled(rows[i])[0]
        apart = rows[i].line > rows[i - 1].line + 1 and not has_gaps
        prose = len(first.split()) > 1 and not first[0].isdigit()
        if _NOTE.match(first) and not _is_code(first):
            return i
        if size == 1:
            if apart and prose and has_numbers:
                return i
        elif (keyed_by_number and (prose or apart) and not first[0].isdigit()) or (
            has_numbers and prose and (apart or len(rows[i].cells) == 1)
        ):
            return i
    return len(rows)


def _is_code(cell: str) -> bool:
    """Whether the cell is a tag number such as #12, or an error such as #REF!."""
    return bool(re.fullmatch(r"#\S+", cell))


def _could_be_note(row: Row, size: int) -> bool:
    first, *rest = _filled(row)
    if is_number(first) or is_missing(first):
        return False
    # Commas in a sentence split it into cells, of which one may be a year.
    if len(first.split()) > 1 and (_NOTE.match(first) or ": " in first):
        return _numbers(row) == 0 or (
            _numbers(row) == 1 and any(re.fullmatch(r"(19|20)\d\d\.?", cell) for cell in rest)
        )
    if _numbers(row) or any(map(is_missing, rest)):
        return False
    return not rest or len(rest) + 1 < size or all(" " in cell for cell in (first, *rest))
