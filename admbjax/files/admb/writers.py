"""Writing ADMB's formats. Each function takes what the reader of its format returns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.files.admb.binary import ESTIMATES_FOLLOW, InternalMatrix
from admbjax.files.admb.outputs import Cor, Par
from admbjax.files.text import StrPath
from admbjax.files.writing import atomic_write

if TYPE_CHECKING:
    import pandas as pd


def write_par(path: StrPath, par: Par) -> None:
    lines = [
        f"# Number of parameters = {par.n_parameters} Objective function value = "
        f"{par.objective:#.15g}  Maximum gradient component = {par.max_gradient:#.15g}"
    ]
    for name, value in par.values.items():
        lines += [f"# {one_word(name)}:", *_rows(value, "#.15g")]
    write_lines(path, lines)


def write_rep(path: StrPath, values: Mapping[str, Any]) -> None:
    """Write arrays as R's readers of reports expect: a name alone on a line, then its rows."""
    blocks = ([one_word(name), *_rows(value, ".12g")] for name, value in values.items())
    write_lines(path, (line for block in blocks for line in block))


def write_std(path: StrPath, table: pd.DataFrame) -> None:
    write_lines(path, _estimates(table, gap=0))


def write_cor(path: StrPath, cor: Cor) -> None:
    header, *rows = _estimates(cor.table, gap=1)

    def lines() -> Iterator[str]:
        yield f" The logarithm of the determinant of the hessian = {cor.log_determinant:g}"
        yield header + "".join(f"{i + 1:8d}" for i in range(len(rows))) + "   "
        for i, row in enumerate(rows):
            yield f"{row} " + "%8.4f" * (i + 1) % tuple(cor.correlation[i, : i + 1].tolist())

    write_lines(path, lines())


def write_bar(path: StrPath, values: Mapping[str, Any]) -> None:
    _write_binary(path, *(np.asarray(value, float) for value in values.values()))


def write_psv(path: StrPath, draws: np.ndarray) -> None:
    _write_binary(path, draws.shape[1], draws)


def write_matrix(path: StrPath, internal: InternalMatrix) -> None:
    """admodel.hes, which ends with the estimates, or admodel.cov, which has none."""
    ending = () if internal.estimates is None else (ESTIMATES_FOLLOW, internal.estimates)
    _write_binary(
        path, len(internal.scales), internal.matrix, internal.hbf, internal.scales, *ending
    )


def one_word(name: str) -> str:
    """Readers split lines at spaces, and R's also stop at # and quotes."""
    return re.sub(r"""[\s#'"]+""", "_", name) or "_"


def write_lines(path: StrPath, lines: Iterable[str]) -> None:
    with atomic_write(path) as draft, draft.open("w", encoding="utf-8") as stream:
        stream.writelines(f"{line}\n" for line in lines)


def _rows(value: Any, style: str) -> list[str]:
    """A number unindented; otherwise a line for each row along the last axis."""
    if isinstance(value, list) and any(np.ndim(row) for row in value):
        return [line for row in value for line in _rows(row, style)]
    array = np.asarray(value, float)
    if not array.ndim:
        return [format(array.item(), style)]
    rows = array.reshape(-1, array.shape[-1]).tolist() if array.size else []
    return ["".join(f" {number:{style}}" for number in row) for row in rows]


def _estimates(table: pd.DataFrame, gap: int) -> list[str]:
    names = [one_word(name) for name in table["name"]]
    width = max(map(len, names), default=0)
    header = f" index   name{' ' * (max(width - 2, 3) + gap)}value      std.dev"
    rows = enumerate(zip(names, table["estimate"], table["se"], strict=True), 1)
    return [header, *(f"{i:6d}   {k:<{width}} {x:11.4e} {se:10.4e}" for i, (k, x, se) in rows)]


def _write_binary(path: StrPath, *parts: int | np.ndarray) -> None:
    with atomic_write(path) as draft, draft.open("wb") as stream:
        for part in parts:
            stream.write(np.asarray(part, "<i4" if isinstance(part, int) else "<f8").tobytes())
