"""Finding which entries of a symmetric matrix are not zero, from its products with vectors.

A product with the indicator of a class of columns shows which rows touch that class. Classes by
remainder, for two moduli near sqrt(n), leave each row a few candidates, which further classes
confirm. That takes about 5 sqrt(n) products, and one more for each row that touches many.
"""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from admbjax.errors import ModelError

Product = Callable[[np.ndarray], np.ndarray]
FEW = 200
"""Up to this many columns are simply looked at one by one."""
BYTES_PER_ENTRY = 100
"""Values, factors, inverse and indexes, for each entry of the whole matrix."""


def detect(product: Product, n: int) -> Any:
    """The pattern, as a symmetric sparse matrix with a full diagonal."""
    generator = np.random.default_rng(0)
    classes = max(32, math.isqrt(n) + 1)
    label, light = generator.permutation(n), np.full(n, n > FEW)
    found = [] if n > FEW else [_columns(product, np.arange(n), n)]

    def touched(member: np.ndarray, count: int) -> np.ndarray:
        weights = generator.uniform(1, 2, n) * light  # unequal, so that no entries cancel
        return np.array([(product(weights * (member == k)) != 0) & light for k in range(count)])

    while light.any():
        first = touched(label % classes, classes)
        counts = first.sum(0)
        if counts.max() <= classes / 4:
            second = touched(label % (classes + 1), classes + 1)
            found.append(_confirmed(first, second, label, touched, generator))
            break
        heavy = np.flatnonzero(counts > max(classes / 4, 0.7 * counts.max()))
        found.append(_columns(product, heavy, n))
        light[heavy] = False
    rows, columns = np.concatenate(found, axis=1)
    return symmetric(rows, columns, n)


def symmetric(rows: np.ndarray, columns: np.ndarray, n: int) -> Any:
    from scipy import sparse

    given = sparse.csr_array((np.ones(rows.size, bool), (rows, columns)), shape=(n, n))
    return (given + given.T + sparse.eye_array(n, dtype=bool)).tocsr()


def pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of positions in the same run, in two lists cut into runs of these lengths."""
    counts = first * second
    run = np.repeat(np.arange(counts.size), counts)
    left, right = np.divmod(np.arange(run.size) - (counts.cumsum() - counts)[run], second[run])
    return (first.cumsum() - first)[run] + left, (second.cumsum() - second)[run] + right


def require_memory(needed: float, n: int, cause: str) -> None:
    if needed > (present := memory()):
        raise ModelError(
            f"The Laplace approximation for {n:,} random effects needs about {needed / 2**30:,.0f} "
            f"GB, and this machine has {present / 2**30:.0f}: {cause}. A sum, a mean or a running "
            "total of the effects ties them all together. Make the states themselves the random "
            "effects, with a density for each step (aj.RandomWalk, aj.AR1), or use fewer."
        )


def memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 16 * 2**30


def _columns(product: Product, chosen: np.ndarray, n: int) -> np.ndarray:
    """(Rows, columns) of the entries in the chosen columns."""
    order = np.random.default_rng(0).permutation(chosen)
    rows, total = [], 0
    for done, column in enumerate(order, 1):
        rows.append(np.flatnonzero(product((np.arange(n) == column).astype(float))))
        total += rows[-1].size
        if done >= 8:
            cause = f"their Hessian is dense, with {order.size:,} that each touch {total // done:,}"
            require_memory(BYTES_PER_ENTRY * total / done * order.size, n, cause)
    return np.array([np.concatenate(rows), np.repeat(order, [each.size for each in rows])])


def _confirmed(
    first: np.ndarray,
    second: np.ndarray,
    label: np.ndarray,
    touched: Callable[[np.ndarray, int], np.ndarray],
    generator: np.random.Generator,
) -> np.ndarray:
    """(Rows, columns) that agree with the classes touched under both moduli, and under others."""
    classes, n = first.shape
    owner, parts = np.argsort(label), []
    for start in range(0, n, 1024):
        a, b = first[:, start : start + 1024].T, second[:, start : start + 1024].T
        left, right = pairs(a.sum(1), b.sum(1))
        (row, remainder), other = (each[left] for each in a.nonzero()), b.nonzero()[1][right]
        # The Chinese remainder theorem, for moduli that differ by 1.
        whole = remainder + classes * ((remainder - other) % (classes + 1))
        row, column = start + row[whole < n], owner[whole[whole < n]]
        mutual = first[label[row] % classes, column] & second[label[row] % (classes + 1), column]
        parts.append(np.array([row, column])[:, mutual])
    entries = np.concatenate(parts, axis=1)
    while True:
        member = np.asarray(generator.integers(classes, size=n))
        hits, (row, column) = touched(member, classes), entries
        kept = hits[member[column], row] & hits[member[row], column]
        if kept.all():
            return entries
        entries = entries[:, kept]
