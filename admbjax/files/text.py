"""From a path to lines of text, whatever the encoding and the line ends."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from admbjax.errors import DataError, suggest

StrPath = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
MAX_LINES = 10_000_000

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
# What other code pages look like when taken for Windows-1252: runs of accented letters,
# symbols inside words, and mis-decoded UTF-8.
_NOT_WESTERN = re.compile(
    "[\ufffd\u0192\u02c6\u02dc]|[\xa1-\xff]{4}|[ÂÃ][\xa0-\xbf]|[a-z][ŠŽŸŒ]|[£¥][A-Za-zÀ-ÿ]"
    "|[A-Za-z][\u201a\u201e†‡‰\u2039\u203a¡¢£¤¥¦§¨¯¹³¼¾¿][a-z]"
)


def read_bytes(path: StrPath, limit: int | None = None) -> bytes:
    """The whole file, or a DataError that says why not."""
    file, limit = Path(path), limit or MAX_BYTES
    try:
        if file.is_dir():
            raise DataError(f"{path} is a folder; name a file in it.")
        if file.stat().st_size <= limit:
            with file.open("rb") as stream:
                # A pipe reports no size.
                raw = stream.read() if file.is_file() else stream.read(limit + 1)
            if len(raw) <= limit:
                return raw
    except FileNotFoundError:
        names = sorted(p.name for p in file.parent.glob("*"))
        hint = f" {suggest(file.name, names)}" if names else ""
        raise DataError(f"{path} does not exist.{hint}") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    raise DataError(f"{path} is larger than the limit of {limit / 2**20:g} MiB; split it.")


def decode(
    raw: bytes, path: StrPath, encoding: str | None = None, *, labels: bool = False
) -> list[str]:
    """The lines of a text file, without their ends.

    Bytes that are not Unicode are taken as Windows-1252. Numbers read the same in every code
    page, so a poor match is an error only where the file's `labels` matter.
    """
    encoding = next((e for mark, e in _MARKS.items() if raw.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(raw)
    guessed = False
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f"encoding={encoding!r} is unknown; try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise DataError(
                f"{path} is not valid {encoding} at byte {error.start}: it is cut short, or in "
                "another encoding. Save it again as UTF-8."
            ) from None
        text, guessed = raw.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise DataError(f"{path} is not a text file, or is damaged: it holds zero bytes.")
    # DOS programs end a file with Ctrl-Z.
    text = _INVISIBLE.sub("", text).rstrip("\r\n").removesuffix("\x1a")
    text = unicodedata.normalize("NFC", text)
    if max(text.count("\n"), text.count("\r")) >= MAX_LINES:
        raise DataError(f"{path} has more than the limit of {MAX_LINES:,} lines; split it.")
    # str.splitlines would also break at form feeds, and disagree with editors' line numbers.
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if guessed and labels:
        _require_western(lines, path)
    return lines


def read_lines(path: StrPath, encoding: str | None = None, *, labels: bool = False) -> list[str]:
    return decode(read_bytes(path), path, encoding, labels=labels)


def quote(value: str) -> str:
    """A value from a file, short enough for a message."""
    return repr(value if len(value) <= 40 else value[:37] + "...")


def _unmarked_utf16(raw: bytes) -> str | None:
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _require_western(lines: list[str], path: StrPath) -> None:
    for number, line in enumerate(lines, 1):
        if found := _NOT_WESTERN.search(line):
            near = line[max(found.start() - 10, 0) : found.end() + 10]
            raise DataError(
                f"{path}, line {number}: the encoding is neither UTF-8 nor, going by "
                f"{quote(near)}, Windows-1252. Save the file as UTF-8, or name its code page, "
                "as in encoding='cp1251'."
            )
