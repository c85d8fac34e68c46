"""Rows of cells from delimited text."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from admbjax.errors import DataError
from admbjax.files.numerals import is_number
from admbjax.files.text import StrPath

MAX_CELLS = 20_000_000
SAMPLE_ROWS = 200


class Row(NamedTuple):
    """A row that is not blank: its trimmed cells, and the line on which it starts."""

    line: int
    cells: list[str]


def check_size(cells: int, path: StrPath) -> None:
    if cells > MAX_CELLS:
        raise DataError(f"{path} has more than the limit of {MAX_CELLS:,} cells; split it.")


def find_separator(lines: list[str], path: StrPath, known: Callable[[Row], int]) -> str:
    """The separator that reveals the most `known` column names, and then the most numbers."""
    if declared := _declared(lines):
        return declared
    sample = [line[:20_000] for line in islice(filter(str.strip, lines), SAMPLE_ROWS)]

    def merit(separator: str) -> tuple[int, int, int]:
        # Line by line, so that a stray quote cannot hide the rest.
        rows = [row for line in sample for row in split_rows([line], separator, path)]
        wide = [row for row in rows if len(row.cells) > 1]
        digits = sum(len(c) for row in wide for c in row.cells[:50] if is_number(c))
        return max(map(known, wide), default=0), digits, len(wide)

    merits = {separator: merit(separator) for separator in "\t;|,"}
    best = max(merits, key=merits.__getitem__)
    # Spaces also occur in labels and thousands, so they separate only where nothing else does.
    if merits[best][2] <= len(sample) / 2 and (spaced := merit(" "))[:2] > merits[best][:2]:
        whole = max((known(Row(0, [line])) for line in sample), default=0)
        if spaced[0] > whole or not all(is_number(line.strip()) for line in sample[1:]):
            return " "
    return best


def split_rows(lines: list[str], separator: str, path: StrPath) -> Iterator[Row]:
    """The rows that are not blank. A space as `separator` stands for any run of blanks."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    check_size(sum(line.count(separator) + 1 for line in lines if line), path)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start:
                _check_quotes(lines[start - 1 : reader.line_num], cells, separator)
            cells = [cell.strip() for cell in cells]
            if any(cells) and not (start == 1 and _declared(lines)):
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f'{path}, line {start}: a cell runs on too far, probably from a quotation mark (") '
            "that is not closed. Close it or remove it."
        ) from None


def _declared(lines: list[str]) -> str | None:
    """The separator in Excel's optional first line, such as `sep=;`."""
    found = re.fullmatch(r'"?sep=([^"])"?[,;\s]*', lines[0], re.IGNORECASE)
    return found[1] if found else None


def _check_quotes(lines: list[str], cells: list[str], separator: str) -> None:
    """A cell may hold line breaks, but must not have swallowed rows."""
    swallowed = any(
        "\n" in cell
        and cell.count(separator) >= len(cells) - 1
        and any(is_number(part.strip()) for part in re.split(f"[\n{re.escape(separator)}]", cell))
        for cell in cells
    )
    if swallowed:
        raise csv.Error
    list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
