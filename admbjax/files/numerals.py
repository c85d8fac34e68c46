"""Numbers as people spell them: decimal marks, thousands separators and missing values."""

import math
import re

# Spellings that mean missing even in a column of labels, where "none" or "-" may be a label.
NO_LABEL = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "NULL"})
_MISSING = frozenset(
    {word.casefold() for word in NO_LABEL}
    | {"n.a.", "#na", "nd", "n.d.", "none", "missing", "\\n", "?", ".", "..", "-", "--", "---"}
    | {"\u2013", "\u2014"}
)
_SPELLING = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in b"0123456789+-.,"}  # full-width forms
)


class Stored(str):
    """A number that a workbook stores as such, so that its decimal mark is not in doubt."""


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{group} '])\d{{3}}(?:(?P=by)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    return re.compile(
        rf"[+-]?(?:{plain}|inf|infinity|(?:{grouped}|{lakhs})(?:[{mark}]\d*)?)",
        re.ASCII | re.IGNORECASE,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's value under this decimal mark: NaN if missing, None if it is no number."""
    if isinstance(cell, Stored):
        return float(cell)
    spelled = cell if cell.isascii() else cell.translate(_SPELLING)
    if _GRAMMARS[decimal].fullmatch(spelled):
        return float(spelled.translate(_TO_PYTHON[decimal]))
    return math.nan if is_missing(cell) else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in ".,")
