"""Files whose values are known only by their order, such as ADMB's, ASAP's and Lowestoft's."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from admbjax.errors import DataError
from admbjax.files.text import StrPath, quote, read_lines

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?,?", re.ASCII | re.IGNORECASE)
_TO_PYTHON = str.maketrans("dD\u2212", "ee-", ",")
# A spreadsheet puts quotes around a comment that holds a comma.
_COMMENT = re.compile(r'(?<!\S)"?#')


class Cursor:
    """Reads a file's whitespace-separated values in order, skipping blank lines and # comments.

    Whatever matches the regular expression `ignore` counts as blank, and may span lines. Each
    method takes the name of the field, for its messages. `lines` holds the whole file, comments
    included, and `line_number` the line last read from.
    """

    def __init__(
        self, path: StrPath, *, ignore: str | None = None, encoding: str | None = None
    ) -> None:
        self.path = path
        self.lines = tuple(read_lines(path, encoding))
        self.line_number = 1
        self._kept: Sequence[str] = self.lines
        if ignore:
            blanked = re.sub(
                ignore, lambda m: " " + "\n" * m[0].count("\n"), "\n".join(self.lines), flags=re.S
            )
            self._kept = blanked.split("\n")
        self._loaded = 0  # how many lines have been split into words
        self._words: list[str] = []  # what is left of the last of them, in reverse
        self._fresh = False  # whether that is all of it
        self._last = ""
        self._hint = ""

    def take(self, name: str, shape: int | Sequence[int] = (), *, integer: bool = False) -> Any:
        """The next values, across any lines: a Python number, or an array filled row by row."""
        sizes = (shape,) if isinstance(shape, int | np.integer) else tuple(shape)
        sizes = tuple(map(int, sizes))
        field = f"{name!r} of shape {sizes}" if sizes else repr(name)
        if any(size < 0 for size in sizes):
            raise self.error(f"{field} has a negative size. Check the values that give its shape.")
        count, values = math.prod(sizes), list[float]()
        self._note_shared_line()
        while len(values) < count:
            if not self._advance():
                raise self.error(
                    f"the file ends before value {len(values) + 1} of {field}. It is cut short, "
                    f"or a value is missing here or earlier.{self._hint}"
                )
            values.append(self._number(field, len(values), integer))
        self._last = field
        array = np.array(values, dtype=np.int64 if integer else np.float64).reshape(sizes)
        return array if sizes else array.item()

    def row(self, name: str, size: int | None = None, *, integer: bool = False) -> NDArray[Any]:
        """The numbers on the next line, or the rest of this one; exactly `size`, if given."""
        self._require(name)
        if size is not None and len(self._words) != size:
            raise self.error(
                f"{name!r} needs {size} values on this line, but has {len(self._words)}. Check "
                "the line, and the values that give its size."
            )
        return self.take(name, len(self._words), integer=integer)

    def line(self, name: str) -> str:
        """The next line as text, such as a title, or the rest of this one."""
        self._require(name)
        text = self.peek() or ""
        self._words, self._last = [], repr(name)
        return text

    def peek(self) -> str | None:
        """What `line` would return, without taking it; None at the end of the file."""
        if not self._advance():
            return None
        if self._fresh:
            return self._kept[self._loaded - 1].strip()
        return " ".join(reversed(self._words))

    def finish(self) -> None:
        """Raise a DataError unless every value has been taken."""
        if self._advance():
            self.line_number = self._loaded
            raise self.error(
                f"{quote(self._words[-1])} is left over after the last field, {self._last}. There "
                f"is a value too many here or earlier; delete it, or put # before it.{self._hint}"
            )

    def error(self, problem: str) -> DataError:
        """An error to raise, which names the file and the line last read from."""
        return DataError(f"{self.path}, line {self.line_number}: {problem}")

    def _advance(self) -> bool:
        while not self._words and self._loaded < len(self._kept):
            text = _COMMENT.split(self._kept[self._loaded], maxsplit=1)[0]
            self._words = [word for word in reversed(text.split()) if word != ","]
            self._loaded += 1
            self._fresh = True
        return bool(self._words)

    def _require(self, name: str) -> None:
        if not self._advance():
            raise self.error(f"the file ends before {name!r}. It is cut short, or lacks a line.")
        self.line_number = self._loaded

    def _note_shared_line(self) -> None:
        """Arrays usually end with a line, so the first that does not shows where a slip began."""
        if self._words and not self._fresh and not self._hint and self._last.endswith(")"):
            self._hint = (
                f" Look first at {self._last}, which ends partway through line {self.line_number}."
            )

    def _number(self, field: str, position: int, integer: bool) -> float:
        word, self.line_number, self._fresh = self._words.pop(), self._loaded, False
        value = math.nan
        if _NUMBER.fullmatch(word.replace("\u2212", "-")):
            value = float(word.translate(_TO_PYTHON))
        if math.isfinite(value) and (not integer or (value.is_integer() and abs(value) <= 2**53)):
            return value
        if re.search(r"\d[,;][\d.+-]", word):
            remedy = "Separate values with spaces, use decimal points, and do not group thousands."
        elif math.isfinite(value):
            remedy = "Correct it, or look for a value too many or too few before it."
        else:
            remedy = "Correct it or, if it is a remark, put a space and # before it."
        raise self.error(
            f"value {position + 1} of {field} should be a {'whole ' * integer}number, but is "
            f"{quote(word)}. {remedy}{self._hint}"
        )
