"""From columns of cells to numbers, settling what points and commas mean."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from admbjax.errors import DataError
from admbjax.files.numerals import NO_LABEL, Stored, is_missing, is_number, to_number
from admbjax.files.text import StrPath, quote


@dataclass(frozen=True)
class Column:
    """A column's cells, with what a message needs to point at one."""

    path: StrPath
    name: str
    lines: list[int]
    cells: tuple[str, ...]

    def error(self, cell: str, problem: str) -> DataError:
        line = self.lines[self.cells.index(cell)]
        return DataError(f"{self.path}, line {line}, column {self.name!r}: {quote(cell)} {problem}")


def holds_numbers(column: Column, required: bool) -> bool:
    """Whether every cell is a number or missing; if `required`, a word is an error."""
    distinct = dict.fromkeys(column.cells)
    word = next((c for c in distinct if not is_number(c) and not is_missing(c)), None)
    if word is None:
        return required or any(map(is_number, distinct)) or NO_LABEL.issuperset(distinct)
    if required:
        raise column.error(
            word,
            "is not a number. Correct it, leave the cell empty if the value is missing, or "
            "delete the row if it is not data.",
        )
    return False


def to_numbers(
    columns: list[Column], separator: str | None, decimal: str | None
) -> dict[str, NDArray[np.float64]]:
    """Each column's values. One that leaves its decimal mark open follows the others."""
    shown = [{} if decimal else _marks_shown(column) for column in columns]
    in_file = {mark for marks in shown for mark in marks}
    values = {}
    for column, marks in zip(columns, shown, strict=True):
        if len(marks) > 1:
            raise column.error(
                marks[","],
                f"and {quote(marks['.'])} use different decimal marks. Use one throughout.",
            )
        mark = decimal or next(iter(marks), None) or _open_mark(column, in_file, separator)
        if (decimal, separator, mark) == (None, ",", ","):
            # Here one mistyped 2,5 must not turn every 1.234 into thousands.
            for cell in _punctuated(column):
                if "," not in cell:
                    raise _ambiguous(column, cell)
        numbers = [to_number(cell, mark) for cell in column.cells]
        if None in numbers:
            cell = column.cells[numbers.index(None)]
            raise column.error(cell, f"is not a number with decimal={mark!r}. Correct either.")
        values[column.name] = np.array(numbers, dtype=np.float64)
    return values


def names_total(cell: str) -> bool:
    return cell.casefold().rstrip("s:") in {"total", "sum", "grand total"}


def refuse_totals(label: Column, values: dict[str, NDArray[np.float64]]) -> None:
    """A last row that adds up the others would count everything twice."""
    last = label.cells[-1]
    if not names_total(last) or len(label.cells) < 3:
        return
    for column in values.values():
        if column[-1] and math.isclose(
            sum(filter(math.isfinite, column[:-1])), column[-1], rel_tol=1e-3
        ):
            raise label.error(last, "adds up the rows above it, so it is not data. Delete the row.")


def _punctuated(column: Column) -> list[str]:
    typed = (c for c in column.cells if ("." in c or "," in c) and not isinstance(c, Stored))
    return [cell for cell in dict.fromkeys(typed) if not is_missing(cell)]


def _marks_shown(column: Column) -> dict[str, str]:
    """For each decimal mark, a cell that can be read with no other."""
    shown: dict[str, str] = {}
    for cell in _punctuated(column):
        for mark, other in (".,", ",."):
            if mark not in shown and to_number(cell, other) is None:
                shown[mark] = cell
    return shown


def _open_mark(column: Column, in_file: set[str], separator: str | None) -> str:
    """The mark for a column whose only punctuation is of the kind 1,234 or 1.234."""
    doubtful = _punctuated(column)
    if len(in_file) == 1:
        return next(iter(in_file))
    if not doubtful or (separator == "," and not in_file):
        return "."
    # 1.234 beside 987 looks like thousands, and semicolons suggest a decimal comma.
    hundreds = any(cell.isdecimal() and len(cell) in (2, 3) for cell in column.cells)
    if not (in_file or hundreds or separator == ";" or any("," in cell for cell in doubtful)):
        return "."
    raise _ambiguous(column, doubtful[0])


def _ambiguous(column: Column, cell: str) -> DataError:
    return column.error(
        cell,
        "is ambiguous: its mark could be decimal or could group thousands. Pass decimal='.' or "
        "decimal=',', or save the file with decimal points, commas between cells and no "
        "thousands separators.",
    )
