"""Program MARK's input files of dead recoveries."""

import re
from os import PathLike

import numpy as np

import admbjax as aj

from ..rows import label
from .tags import Tags, checked

IGNORED = r"/\*.*?\*/"
TITLE = re.compile(r"recovery\s+matrix(?:\s+group\s*=\s*(\d+))?\s*;?", re.IGNORECASE)
GROUP_LABEL = re.compile(r"glabel\s*\(\s*(\d+)\s*\)\s*=\s*(.*?)\s*(?:;|\*/|$)", re.IGNORECASE)
Statement = tuple[int, str]
"""What stands before a semicolon, and the line on which it starts."""


def read_mark(path: str | PathLike[str]) -> dict[str, Tags]:
    """Each group's tags, under its `glabel` or else its number. Years count from 1."""
    cursor = aj.Cursor(path, ignore=IGNORED)
    statements = _statements(cursor)
    if not statements:
        raise cursor.error("the file has no data; it should begin 'recovery matrix group=1;'.")
    groups = (_matrices if TITLE.match(statements[0][1]) else _histories)(statements, cursor)
    names = {int(m[1]): label(m[2]) for line in cursor.lines for m in GROUP_LABEL.finditer(line)}
    if len(set(names.values())) < len(names):
        names = {}
    return {names.get(number) or str(number): tags for number, tags in groups.items()}


def _statements(cursor: aj.Cursor) -> list[Statement]:
    statements: list[Statement] = []
    start, text = 0, ""
    while cursor.peek() is not None:
        *ended, rest = cursor.line("data").split(";")
        for part in ended:
            statements.append((start if text.strip() else cursor.line_number, f"{text} {part}"))
            text = ""
        start, text = start if text.strip() else cursor.line_number, f"{text} {rest}"
    if text.strip():
        raise _error(cursor, start, "this row has no semicolon at its end; add one.")
    return [(line, text.strip()) for line, text in statements if text.strip()]


def _matrices(statements: list[Statement], cursor: aj.Cursor) -> dict[int, Tags]:
    """A title, a row of returns for each release from its own year on, then the releases."""
    starts = [i for i, (_, text) in enumerate(statements) if TITLE.fullmatch(text)]
    if starts[:1] != [0]:
        raise _error(cursor, statements[0][0], "write the title as 'recovery matrix group=1;'.")
    groups: dict[int, Tags] = {}
    for start, end in zip(starts, [*starts[1:], len(statements)], strict=True):
        (line, title), *body = statements[start:end]
        number = int(re.sub(r"\D", "", title) or len(groups) + 1)
        if number in groups or len(body) < 2:
            fault = "appears twice" if number in groups else "needs returns, then the releases"
            raise _error(cursor, line, f"group {number} {fault}.")
        *returns, released = (_counts(cursor, at, text.split()) for at, text in body)
        if len(released) != len(returns):
            raise _error(
                cursor,
                body[-1][0],
                f"the last row of a matrix gives the number released for each of the "
                f"{len(returns)} rows above it, but has {len(released)} values.",
            )
        matrix = np.zeros((len(returns), len(returns[0])))
        for i, row in enumerate(returns):
            if len(row) not in (len(matrix.T) - i, len(matrix.T)):
                wanted = f"release {i + 1} needs {len(matrix.T) - i} counts, from its own year on"
                raise _error(cursor, body[i][0], f"{wanted}; it has {len(row)}.")
            matrix[i, -len(row) :] = row
        places = {i + 1: f"{cursor.path}, line {at}" for i, (at, _) in enumerate(body)}
        groups[number] = checked({"released": released, "recoveries": matrix}, places)
    return groups


def _histories(statements: list[Statement], cursor: aj.Cursor) -> dict[int, Tags]:
    """A live and a dead digit for each year, then how many of each group had that history."""
    first, *frequencies = statements[0][1].split()
    years, groups = len(first) // 2, len(frequencies)
    released, returns = np.zeros((groups, years)), np.zeros((groups, years, years))
    for line, text in statements:
        history, *counts = text.split()
        release, death = history[::2].find("1"), history[1::2].find("1")
        valid = re.fullmatch(r"(?:00)*(?:11|10(?:00)*(?:01)?)(?:00)*", history)
        if not (valid and len(history) == 2 * years and len(counts) == groups > 0):
            raise _error(
                cursor,
                line,
                f"{text[:40]!r} is neither 'recovery matrix group=1' nor a history like the "
                "first, with one release, at most one recovery and a count for each group.",
            )
        released[:, release] += (numbers := _counts(cursor, line, counts))
        if death >= 0:
            returns[:, release, death] += numbers
    kept = np.flatnonzero(released.sum(0)).max(initial=0) + 1
    return {
        i + 1: checked({"released": released[i, :kept], "recoveries": returns[i, :kept]})
        for i in range(groups)
    }


def _counts(cursor: aj.Cursor, line: int, words: list[str]) -> np.ndarray:
    for word in words:
        if not re.fullmatch(r"[0-9]+(\.0*)?", word):
            raise _error(cursor, line, f"{word!r} is not a count; write a whole number, 0 or more.")
    return np.array(words, float)


def _error(cursor: aj.Cursor, line: int, problem: str) -> aj.DataError:
    cursor.line_number = line
    return cursor.error(problem)
