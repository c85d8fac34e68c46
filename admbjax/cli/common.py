"""What the commands share: exit statuses, the model's arguments, and printing that cannot fail."""

import argparse
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from admbjax.loading import built_in_models

SUCCESS, FAILURE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def add_model_arguments(parser: argparse.ArgumentParser, without_data: str) -> None:
    add, names = parser.add_argument, ", ".join(sorted(built_in_models()))
    add("model", metavar="MODEL", help=f"{names}; or a Python file that defines build(path)")
    add("data", metavar="DATA", nargs="?", type=Path, help=f"without it, {without_data}")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="an option of the model")


def say(result: object) -> None:
    """Print a result on standard output."""
    _write(sys.stdout, f"{result}\n")


def show(line: str) -> None:
    """Print progress on standard error."""
    _write(sys.stderr, f"{line}\n")


def tell(note: str) -> None:
    """Print a note or an error on standard error."""
    show(f"admbjax: {note}")


def doing(work: str) -> None:
    """Say what a wait is for, where standard error is a terminal."""
    if sys.stderr is not None and sys.stderr.isatty():
        show(f"{work} ...")


@contextmanager
def lenient_streams() -> Iterator[None]:
    """Have characters that the terminal lacks written as escapes, and flush at the end."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        with suppress(OSError):
            _write(sys.stdout, "")


def _write(stream: Any, text: str) -> None:
    """If the reader has gone, as `head` does, the work goes on: there are files to write."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
