"""Fields of a positional file, read line by line so that a slip is caught where it is."""

import math
import re
from typing import Any

import numpy as np

import admbjax as aj

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)


class Fields:
    """A field starts on a new line. A row may be wrapped, but no line holds parts of two rows.

    lines: for each field, the line on which each of its rows starts.
    """

    def __init__(self, cursor: aj.Cursor, missing: tuple[str, ...] = ()) -> None:
        self.cursor, self.missing = cursor, missing
        self.lines: dict[str, list[int]] = {}
        self._suspect = ""

    def take(self, name: str, *shape: int, whole: bool = False) -> Any:
        """A number, or an array of this shape."""
        field = _called(name, shape)
        count, width = math.prod(shape), shape[-1] if shape else 1
        values: list[float] = []
        starts = self.lines[name] = []
        previous, lengths = 0, {}
        while len(values) < count:
            if self.cursor.peek() is None:
                raise self.error(
                    f"the file ends after {len(values)} of the {count} values of {field}. It is "
                    "cut short, or lacks a line here or earlier."
                )
            row, filled = self._line(name, field, whole), len(values) % width
            line = self.cursor.line_number
            if values and self._comment_between(previous, line):
                self._note(f"{field} runs on past the heading above line {line}")
            whole_rows = not filled and len(row) % width == 0 and len(values) + len(row) <= count
            if filled + len(row) > width and not whole_rows:
                found = f"this line has {len(row)}"
                if filled:
                    found = (
                        f"the row that starts on line {starts[-1]} has {filled} before this line"
                    )
                raise self.error(
                    f"{field} needs {width} value{'s' * (width > 1)} in a row, but {found}. Look "
                    "for a value too many or too few."
                )
            starts += [line] * math.ceil(len(row) / width) if not filled else []
            values, previous, lengths[line] = values + row, line, len(row)
        crowded = [line for line, length in lengths.items() if length > 1]
        if len(crowded) == 1 and len(lengths) > 2 and self._data_follow(previous):
            self._suspect = f" See line {crowded[0]}: elsewhere {field} has one value on a line."
        if count > 1 and self._headed(starts[0]) and self._data_follow(previous):
            self._note(f"{field} is followed by more numbers, on line {previous + 1}")
        array = np.array(values, int if whole else float).reshape(shape)
        return array if shape else array.item()

    def within(self, name: str, low: float, high: float, *shape: int) -> Any:
        """Whole numbers from `low` to `high`."""
        values = self.take(name, *shape, whole=True)
        for value in np.extract((values < low) | (values > high), values):
            field = _called(name, shape)
            raise self.error(f"{field} has {value}; it must be from {low:g} to {high:g}.")
        return values

    def error(self, problem: str) -> aj.DataError:
        return self.cursor.error(problem + self._suspect)

    def _line(self, name: str, field: str, whole: bool) -> list[float]:
        row = []
        for word in re.sub(r"(^|\s)\"?#.*", "", self.cursor.line(name)).split():
            text = word.rstrip(",").replace("\u2212", "-").lower()
            if text in self.missing and not whole:
                row.append(math.nan)
                continue
            value = float(text.replace("d", "e")) if NUMBER.fullmatch(text) else math.nan
            if text and not (math.isfinite(value) and (value % 1 == 0 or not whole)):
                raise self.error(
                    f"{field} needs {'whole ' * whole}numbers, but has {word[:40]!r}. Correct it "
                    "or, if it is a remark, put a space and # before it."
                )
            if whole and abs(value) > 2**62:
                raise self.error(f"{field} has {word[:40]}, which is too large. Correct it.")
            row += [value] * bool(text)
        return row

    def _comment_between(self, first: int, last: int) -> bool:
        return any(line.lstrip().startswith("#") for line in self.cursor.lines[first : last - 1])

    def _headed(self, line: int) -> bool:
        return line > 1 and self._comment_between(line - 2, line)

    def _data_follow(self, line: int) -> bool:
        words = " ".join(self.cursor.lines[line : line + 1]).split()
        return bool(words and NUMBER.fullmatch(words[0]))

    def _note(self, oddity: str) -> None:
        self._suspect = self._suspect or f" The slip may be earlier: {oddity}."


def _called(name: str, shape: tuple[int, ...]) -> str:
    return f"{name!r} of shape {shape}" if shape else f"{name!r} (one number)"
