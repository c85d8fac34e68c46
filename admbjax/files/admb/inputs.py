"""ADMB's .dat and .pin files, read by a declaration of names and shapes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admbjax.errors import ModelError, suggest
from admbjax.files.positional import Cursor
from admbjax.files.text import StrPath

Size = int | str | Callable[[dict[str, Any]], Any] | ArrayLike
Shape = Size | tuple[Size, ...]


def read_dat(
    path: StrPath,
    fields: Mapping[str, Shape],
    *,
    integers: Iterable[str] = (),
    allow_extra: bool = False,
) -> dict[str, Any]:
    """Read a data file, given its fields' names and shapes in the file's order.

    A shape is `()` for a number, one size for a vector, or a tuple of sizes. A size is an
    integer, the name of an earlier field, or a function of the earlier fields. A size that is a
    vector gives each row its own length, and the field is then a list of arrays.

    Fields named as sizes or in `integers` are integers. Values left over at the end are an
    error, unless `allow_extra`.
    """
    shapes = {name: s if isinstance(s, tuple) else (s,) for name, s in fields.items()}
    whole = _integer_fields(shapes, [integers] if isinstance(integers, str) else integers)
    cursor = Cursor(path)
    values: dict[str, Any] = {}
    for name, shape in shapes.items():
        sizes = [_evaluate(size, values, name, cursor) for size in shape]
        values[name] = _take(cursor, name, sizes, name in whole)
    if not allow_extra:
        cursor.finish()
    return values


def read_pin(
    path: StrPath, shapes: Mapping[str, Shape], *, allow_extra: bool = False
) -> dict[str, Any]:
    """Read starting values from a .pin or .par file, given every parameter's shape in order.

    As in ADMB, only position counts: names in comments are not read.
    """
    return read_dat(path, shapes, allow_extra=allow_extra)


def _integer_fields(shapes: dict[str, tuple[Size, ...]], integers: Iterable[str]) -> set[str]:
    whole, earlier = set(integers), dict[str, None]()
    if unknown := sorted(whole - shapes.keys()):
        raise ModelError(
            f"integers names {unknown[0]!r}, which is not a field. {suggest(unknown[0], shapes)}"
        )
    for name, shape in shapes.items():
        for size in shape:
            if isinstance(size, str):
                if size not in earlier:
                    raise _not_earlier(name, size, earlier)
                whole.add(size)
        earlier[name] = None
    return whole


def _not_earlier(name: str, size: object, earlier: Iterable[str]) -> ModelError:
    return ModelError(
        f"The shape of {name!r} uses {size!r}, which is not an earlier field. For arithmetic, "
        f"give a function, as in lambda d: d['n'] - 1. {suggest(size, earlier)}"
    )


def _evaluate(size: Size, values: dict[str, Any], name: str, cursor: Cursor) -> Any:
    try:
        result = np.asarray(
            values[size] if isinstance(size, str) else size(values) if callable(size) else size
        )
    except KeyError as error:
        raise _not_earlier(name, error.args[0], values) from error
    if result.dtype.kind not in "iuf":
        raise ModelError(f"The shape of {name!r} holds {size!r}; use () for a single number.")
    if not np.all((result >= 0) & (result < 2**31) & (result == np.floor(result))):
        source = f" from {size!r}" if isinstance(size, str) else ""
        raise cursor.error(
            f"{name!r} would have the size {result}{source}, which is not a possible count. "
            "Check the values that give its shape."
        )
    return result.astype(np.int64)


def _take(cursor: Cursor, name: str, sizes: list[Any], integer: bool) -> Any:
    if not any(size.ndim for size in sizes):
        return cursor.take(name, sizes, integer=integer)
    rows, *inner = sizes
    if rows.ndim or any(size.ndim and len(size) != rows for size in inner):
        raise ModelError(
            f"The ragged field {name!r} needs a number of rows and then one length for each "
            f"row, but its shape is {tuple(size.tolist() for size in sizes)}."
        )
    return [
        _take(cursor, f"{name}[{i + 1}]", [s[i] if s.ndim else s for s in inner], integer)
        for i in range(rows)
    ]
