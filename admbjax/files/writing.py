"""Writing files whole or not at all."""

from __future__ import annotations

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from admbjax.files.text import StrPath

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\s']*[=+@-]")
_HARMLESS = re.compile(r"[+-]((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf)?", re.IGNORECASE)


@contextmanager
def atomic_write(path: StrPath) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` only if the block succeeds.

    Missing folders are made. A file that is replaced keeps its permissions, and a link to it
    stays a link.
    """
    if Path(path).exists() and not Path(path).is_file():
        # A device or a pipe must not be replaced, and a folder fails under its own name.
        yield Path(path)
        return
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    # Not mkstemp, whose files only their owner can read. Some writers go by the suffix.
    draft = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield draft
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_table(frame: pd.DataFrame, path: StrPath) -> None:
    """Write a UTF-8 CSV file at full precision, without the index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_table`
    takes off again.
    """
    safe = frame.copy()
    for i, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(i, frame.iloc[:, i].astype(object).map(_guard))
    header = [_guard(str(name)) for name in frame.columns]
    with atomic_write(path) as draft:
        safe.to_csv(draft, index=False, header=header, encoding="utf-8", lineterminator="\n")


def _guard(value: object) -> object:
    if not isinstance(value, str):
        return value
    # Before Python 3.13 the csv module leaves a lone carriage return unquoted, ending the row.
    text = re.sub(r"\r\n?", "\n", value)
    return "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text
