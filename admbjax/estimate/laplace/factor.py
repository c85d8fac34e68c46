"""A sparse Cholesky factor: its determinant, its solves, and the inverse on its own pattern."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from admbjax.estimate.laplace.ordering import Ordering


@dataclass(frozen=True, eq=False)
class Factor:
    ordering: Ordering
    pivots: list[np.ndarray]  # for each level
    multipliers: list[np.ndarray]  # each level's entries over their pivots
    band: np.ndarray  # (row, offset) the Cholesky factor of the band
    reach: np.ndarray  # (band, border) the band's inverse times the border
    corner: np.ndarray  # the lower Cholesky factor of the border's Schur complement

    @cached_property
    def half_log_determinant(self) -> float:
        roots = np.log(self.band[:, 0]).sum() + np.log(np.diag(self.corner)).sum()
        return float(roots + sum(np.log(each).sum() for each in self.pivots) / 2)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse times a vector, or times each column of a matrix."""
        from scipy.linalg import lapack

        ordering, x = self.ordering, right[self.ordering.order]
        for level, (_, transposed) in zip(ordering.levels, self._matrices, strict=True):
            x[level.stop :] -= transposed @ x[level.start : level.stop]
        edge = len(x) - ordering.border
        band, border = x[edge - ordering.band : edge], x[edge:]
        if ordering.border:
            border[:] = lapack.dpotrs(self.corner, border - self.reach.T @ band, lower=1)[0]
        if ordering.band:
            band[:] = lapack.dpbtrs(self.band.T, band, lower=1)[0]
        if ordering.band and ordering.border:
            band -= self.reach @ border
        steps = zip(ordering.levels, self.pivots, self._matrices, strict=True)
        for level, pivots, (matrix, _) in reversed(list(steps)):
            own = slice(level.start, level.stop)
            x[own] = (x[own].T / pivots).T - matrix @ x[level.stop :]
        return x[ordering.position]

    def spread(self, z: np.ndarray) -> np.ndarray:
        """Standard normals made into a draw whose covariance is the inverse."""
        from scipy.linalg import lapack

        ordering, x = self.ordering, z.copy()
        edge = len(x) - ordering.border
        band, border = x[edge - ordering.band : edge], x[edge:]
        if ordering.border:
            border[:] = lapack.dtrtrs(self.corner, border, lower=1, trans=1)[0]
        if ordering.band:
            band[:] = lapack.dtbtrs(self.band.T, band[:, None], uplo="L", trans="T")[0][:, 0]
        if ordering.band and ordering.border:
            band -= self.reach @ border
        steps = zip(ordering.levels, self.pivots, self._matrices, strict=True)
        for level, pivots, (matrix, _) in reversed(list(steps)):
            own = slice(level.start, level.stop)
            x[own] = x[own] / np.sqrt(pivots) - matrix @ x[level.stop :]
        return x[ordering.position]

    @cached_property
    def inverse(self) -> np.ndarray:
        """The inverse's entries, by the ordering's slots (Takahashi's recurrence)."""
        from scipy.linalg import lapack

        ordering, z = self.ordering, np.zeros(self.ordering.size)
        band, beside, corner = ordering.core(z)
        if ordering.band:
            band[:] = _band_inverse(self.band) if ordering.width else self.band**-2
        if ordering.border:
            corner[:] = lapack.dpotri(self.corner, lower=1)[0]
        if ordering.band and ordering.border:
            through = self.reach @ (corner + np.tril(corner, -1).T)
            beside[:] = -through.T
            for offset in range(ordering.width + 1):
                rows = ordering.band - offset
                band[:rows, offset] += np.einsum("ij,ij->i", through[:rows], self.reach[offset:])
        steps = zip(ordering.levels, self.pivots, self.multipliers, strict=True)
        for level, pivots, multipliers in reversed(list(steps)):
            terms = z[level.target] * multipliers[level.right]
            z[level.slots] = column = -np.bincount(level.left, terms, multipliers.size)
            own = np.bincount(level.pivot, multipliers * column, pivots.size)
            z[level.diagonal] = 1 / pivots - own
        return z

    @cached_property
    def _matrices(self) -> list[list[Any]]:
        pairs = zip(self.ordering.levels, self.multipliers, strict=True)
        return [[_filled(blank, values) for blank in level.blanks] for level, values in pairs]


def factorize(ordering: Ordering, slots: np.ndarray, values: np.ndarray) -> Factor | None:
    """The factor of the matrix with these finite entries; None unless it is positive definite."""
    from scipy.linalg import lapack

    work, pivots, multipliers = np.zeros(ordering.size), [], []
    work[slots] = values
    for level in ordering.levels:
        pivots.append(work[level.diagonal])
        if not pivots[-1].min() > 0:
            return None
        column, lower = work[level.slots], slice(level.lower)
        multipliers.append(column / pivots[-1][level.pivot])
        update = multipliers[-1][level.left[lower]] * column[level.right[lower]]
        np.subtract.at(work, level.target[lower], update)
    band, beside, corner = ordering.core(work)
    reach, failed = beside.T, 0
    if ordering.band:
        root, failed = lapack.dpbtrf(band.T, lower=1)
        band = root.T
    if ordering.band and ordering.border and not failed:
        reach = lapack.dpbtrs(band.T, beside.T, lower=1)[0]
        corner = corner - beside @ reach
    if ordering.border and not failed:
        corner, failed = lapack.dpotrf(corner, lower=1)
    return None if failed else Factor(ordering, pivots, multipliers, band, reach, corner)


def _filled(blank: Any, values: np.ndarray) -> Any:
    matrix = copy(blank)  # SciPy's constructor checks the pattern, which costs more than a solve
    matrix.data = values
    return matrix


@jax.jit
def _band_inverse(root: Array) -> Array:
    def row(window: Array, entries: Array) -> tuple[Array, Array]:
        multipliers = entries[1:] / entries[0]
        beside = -(window * multipliers[:, None]).sum(0)
        new = jnp.append(entries[0] ** -2 - (multipliers * beside).sum(), beside)
        below = jnp.concatenate([beside[:-1, None], window[:-1, :-1]], axis=1)
        return jnp.concatenate([new[None, :-1], below]), new

    return lax.scan(row, jnp.zeros((root.shape[1] - 1,) * 2), root, reverse=True)[1]
