"""ADMB's text output: .par, .std, .cor and .rep."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from admbjax.errors import DataError
from admbjax.files.text import StrPath, quote, read_lines

if TYPE_CHECKING:
    import pandas as pd

_FINITE = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
# The forms with # and brackets are those of Microsoft's compilers.
_INFINITE = re.compile(r"[+-]?(inf(inity)?|1\.#inf[0e+]*)", re.IGNORECASE)
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(ind|[qs]nan?)[0e+]*)", re.IGNORECASE)
_PAR_HEADER = re.compile(
    r"# ?Number of parameters ?= ?(\d{1,15}) Objective function value ?= ?(\S+) "
    r"Maximum gradient component ?= ?(\S+)",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Par:
    """A .par file. `values` has every parameter, but `n_parameters` counts only active ones."""

    n_parameters: int
    objective: float
    max_gradient: float
    values: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Cor:
    """A .cor file: the Hessian's log-determinant, the .std table and the full correlations."""

    log_determinant: float
    table: pd.DataFrame
    correlation: NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    path: StrPath
    number: int
    words: list[str]
    indented: bool

    @property
    def text(self) -> str:
        return " ".join(self.words)

    def error(self, problem: str) -> DataError:
        return DataError(f"{self.path}, line {self.number}: {problem}")

    def numbers(self, words: list[str], field: str) -> list[float]:
        values = []
        for word in words:
            if (value := _number(word)) is None:
                raise self.error(f"{field} should be numbers, but has {quote(word)}. Correct it.")
            values.append(value)
        return values


def read_par(path: StrPath) -> Par:
    """Read estimates. A value is a float, a vector, a matrix, or a list of unequal rows."""
    first, *lines = nonblank_lines(path)
    header = _PAR_HEADER.match(first.text)
    if not header:
        raise first.error(
            "a .par file begins '# Number of parameters = '. For starting values, use read_pin."
        )
    objective, gradient = first.numbers([header[2], header[3]], "the objective and gradient")
    blocks: dict[str, list[Line]] = {}
    for line in lines:
        if named := re.fullmatch(r"# ?(\S+?) ?:", line.text):
            if named[1] in blocks:
                raise line.error(f"{named[1]!r} appears twice. Delete one.")
            block = blocks[named[1]] = []
        elif not line.words[0].startswith("#"):
            if not blocks:
                raise line.error("these values have no line '# name:' above them. Add one.")
            block.append(line)
    values, count = {}, 0
    for name, block in blocks.items():
        rows = [line.numbers(line.words, repr(name)) for line in block]
        # Only its indent tells a vector of one from a scalar.
        values[name] = _shaped(rows, scalar=not any(line.indented for line in block))
        count += sum(map(len, rows))
    if count < int(header[1]):
        raise first.error(
            f"there should be at least {header[1]} values, but there are {count}. The file is "
            "cut short."
        )
    return Par(int(header[1]), objective, gradient, values)


def read_std(path: StrPath) -> pd.DataFrame:
    """Read standard errors into the columns name, estimate and se, under ADMB's index."""
    return _estimates(nonblank_lines(path), triangle=False)[0]


def read_cor(path: StrPath) -> Cor:
    """Read correlations, and fill in the upper triangle."""
    first, *lines = nonblank_lines(path)
    if "determinant" not in first.text.lower() or not lines:
        raise first.error("a .cor file begins with the Hessian's log-determinant, then a header.")
    (log_determinant,) = first.numbers([first.text.split("=")[-1].strip()], "the log-determinant")
    table, rows = _estimates(lines, triangle=True)
    # With random effects the header numbers only the fixed ones, so it gives a least count.
    numbered = sum(word.isdecimal() for word in lines[0].words)
    if len(rows) < numbered:
        raise lines[-1].error(f"the file is cut short after {len(rows)} of {numbered} rows.")
    correlation = np.empty((len(rows), len(rows)))
    for i, row in enumerate(rows):
        correlation[i, : i + 1] = correlation[: i + 1, i] = row
    return Cor(log_determinant, table, correlation)


def read_rep(path: StrPath, *, encoding: str | None = None) -> dict[str, Any]:
    """Read a report's numbers, each block under the line of text above it.

    A line such as `name = 1 2` with no numbers under it is a block of its own. Numbers before
    any text have the name "", and a name's second use is "name (2)".
    """
    blocks: list[tuple[list[str], list[list[float]]]] = [([], [])]
    for line in _split(path, read_lines(path, encoding, labels=True)):
        is_number = [_number(word) is not None for word in line.words]
        # A spoilt row must not pass for a title, which would split its matrix.
        above = blocks[-1][1]
        fits = bool(above) and len(above[-1]) == len(line.words) > 1
        if all(is_number) or (is_number[0] and fits and sum(is_number) * 2 >= len(is_number)):
            above.append(line.numbers(line.words, repr(" ".join(blocks[-1][0]))))
        elif all(re.fullmatch(r"[\d.,e+-]*\d", word) for word in line.words) and "," in line.text:
            raise line.error("these numbers hold commas. Use spaces and decimal points.")
        else:
            blocks.append((line.words, []))
    report, uses = {}, Counter[str]()
    for words, rows in blocks:
        if not rows:
            words, rows = _split_inline(words)
        if rows:
            name = " ".join(words).strip("#$:= ")
            uses[name] += 1
            key = name if uses[name] == 1 else f"{name} ({uses[name]})"
            report[key] = _shaped(rows, scalar=True)
    return report


def _split(path: StrPath, texts: list[str]) -> list[Line]:
    return [
        Line(path, number, words, text[0].isspace())
        for number, text in enumerate(texts, 1)
        if (words := text.split())
    ]


def nonblank_lines(path: StrPath) -> list[Line]:
    lines = _split(path, read_lines(path))
    if not lines:
        raise DataError(f"{path} is empty. The run that should have written it may have failed.")
    return lines


def _number(word: str) -> float | None:
    if _FINITE.fullmatch(word):
        return float(word)
    if _INFINITE.fullmatch(word):
        return -math.inf if word.startswith("-") else math.inf
    return math.nan if word == "NA" or _NAN.fullmatch(word) else None


def _shaped(rows: list[list[float]], scalar: bool) -> Any:
    if len(rows) == 1:
        return rows[0][0] if scalar and len(rows[0]) == 1 else np.array(rows[0])
    if len(set(map(len, rows))) > 1:
        return [np.array(row) for row in rows]
    return np.array(rows, dtype=np.float64)


def _split_inline(words: list[str]) -> tuple[list[str], list[list[float]]]:
    """The name in a line of text, and the row of numbers that ends it, if any."""
    words, row = " ".join(words).replace("=", " = ").split(), []
    while words and (value := _number(words[-1])) is not None:
        row.append(value)
        words.pop()
    return words, [row[::-1]] if row else []


def _estimates(lines: list[Line], triangle: bool) -> tuple[pd.DataFrame, list[list[float]]]:
    """The table that .std and .cor share, and the correlations that follow each of its rows."""
    import pandas as pd

    header, *body = lines
    if [word.lower() for word in header.words[:3]] != ["index", "name", "value"]:
        raise header.error(f"expected 'index name value std.dev', but found {quote(header.text)}.")
    if not body:
        raise header.error("the file is cut short after its header.")
    records, rows = [], []
    for index, line in enumerate(body, 1):
        size = 4 + index * triangle
        if line.words[0] != str(index) or len(line.words) != size:
            extra = f", then {index} correlations" if triangle else ""
            raise line.error(
                f"expected the index {index}, a name, a value and a standard error{extra}, but "
                f"found {len(line.words)} items: {quote(line.text)}. The file is cut short or "
                "was edited."
            )
        estimate, se, *row = line.numbers(line.words[2:], repr(line.words[1]))
        records.append((line.words[1], estimate, se))
        rows.append(row)
    indices = pd.RangeIndex(1, len(body) + 1, name="index")
    return pd.DataFrame(records, indices, ["name", "estimate", "se"]), rows
