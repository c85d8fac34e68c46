"""ADMB's binary output: .bar, .psv, admodel.hes and admodel.cov."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from admbjax.errors import DataError
from admbjax.files.text import StrPath, read_bytes

MAX_BINARY_BYTES = 4 * 2**30
ESTIMATES_FOLLOW = -987


@dataclass(frozen=True, eq=False)
class InternalMatrix:
    """A Hessian or a covariance of the active parameters, on ADMB's unbounded scale.

    `scales` is d(natural)/d(internal), so the natural covariance is
    `matrix * np.outer(scales, scales)`. `hbf` is 1 where bounds used the logistic transform and
    0 for the sine. Only the Hessians of recent versions of ADMB come with `estimates`.
    """

    matrix: NDArray[np.float64]
    hbf: int
    scales: NDArray[np.float64]
    estimates: NDArray[np.float64] | None = None


def read_bar(path: StrPath, shapes: Mapping[str, int | tuple[int, ...]]) -> dict[str, Any]:
    """Read binary estimates, given every parameter's shape in order."""
    raw = read_bytes(path, MAX_BINARY_BYTES)
    sizes = {name: s if isinstance(s, tuple) else (s,) for name, s in shapes.items()}
    needed = sum(map(math.prod, sizes.values()))
    if len(raw) != 8 * needed:
        raise DataError(
            f"{path} holds {len(raw) / 8:.12g} values, but the parameters have {needed}, fixed "
            "and random ones included. It is damaged, or comes from another model."
        )
    values, offset = {}, 0
    for name, shape in sizes.items():
        array = _doubles(raw, offset, shape)
        values[name] = array if shape else array.item()
        offset += array.nbytes
    return values


def read_psv(path: StrPath) -> NDArray[np.float64]:
    """Read saved draws, shaped (draw, active parameter), on the natural scale."""
    raw, n = _counted(path)
    draws, rest = divmod(len(raw) - 4, 8 * n)
    if rest:
        raise DataError(
            f"{path} ends partway through draw {draws + 1} of {n} parameters. The run was "
            "interrupted or is still going, or this is not a .psv file."
        )
    return _doubles(raw, 4, (draws, n))


def read_cov(path: StrPath) -> InternalMatrix:
    """Read admodel.cov."""
    return _matrix(path, "covariance")


def read_hes(path: StrPath) -> InternalMatrix:
    """Read admodel.hes. ADMB differences gradients, so the matrix is slightly asymmetric."""
    return _matrix(path, "Hessian")


def _matrix(path: StrPath, kind: str) -> InternalMatrix:
    raw, n = _counted(path)
    flag_at = 4 + 8 * n * n
    end = flag_at + 4 + 8 * n
    size = end + (4 + 8 * n) * (kind == "Hessian")
    if len(raw) not in (end, size):
        raise DataError(
            f"{path} has {len(raw)} bytes, but a {kind} of {n} parameters takes {size}. It is "
            "cut short, or is another kind of file."
        )
    hbf, has_estimates = _integer(raw, flag_at), len(raw) > end
    if hbf not in (0, 1) or (has_estimates and _integer(raw, end) != ESTIMATES_FOLLOW):
        raise DataError(f"{path} is damaged: the flags after its {kind} are not ADMB's.")
    estimates = _doubles(raw, end + 4, (n,)) if has_estimates else None
    return InternalMatrix(
        _doubles(raw, 4, (n, n)), hbf, _doubles(raw, flag_at + 4, (n,)), estimates
    )


def _counted(path: StrPath) -> tuple[bytes, int]:
    raw = read_bytes(path, MAX_BINARY_BYTES)
    # Any four characters of text make a count above this.
    if len(raw) < 4 or not 0 < _integer(raw, 0) < 2**24:
        raise DataError(
            f"{path} does not begin with a number of parameters. It is empty, damaged, or not "
            "one of ADMB's binary files."
        )
    return raw, _integer(raw, 0)


def _integer(raw: bytes, offset: int) -> int:
    return int.from_bytes(raw[offset : offset + 4], "little", signed=True)


def _doubles(raw: bytes, offset: int, shape: tuple[int, ...]) -> NDArray[np.float64]:
    return np.frombuffer(raw, "<f8", math.prod(shape), offset).astype(np.float64).reshape(shape)
