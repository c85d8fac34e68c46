"""The linear algebra of a Hessian, in units in which its diagonal is 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

FLAT = 1e-12
"""Eigenvalues below this cannot be told from 0 in double precision."""
WEAK = 1e-6
"""Eigenvalues below this get a closer look."""


@dataclass(frozen=True, eq=False)
class Curvature:
    unit: np.ndarray  # each element's length in these units
    scaled: np.ndarray
    precision: float = FLAT  # of the eigenvalues

    @staticmethod
    def of(hessian: np.ndarray, size: np.ndarray) -> "Curvature":
        """`size` is the unit of an element that has no curvature."""
        diagonal = np.abs(np.diag(hessian))
        unit = np.where(diagonal > 1e-200, np.maximum(diagonal, 1e-200) ** -0.5, size)
        return Curvature(unit, hessian * unit * unit[:, None])

    @cached_property
    def eigen(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.scaled)
        return values, vectors

    @cached_property
    def _inverse_cholesky(self) -> np.ndarray | None:
        """The quick way to a factor of the inverse; None unless no eigenvalue is weak."""
        from scipy.linalg import lapack

        if not self.unit.size:
            return self.scaled
        root, failed = lapack.dpotrf(self.scaled)
        if failed:
            return None
        inverse, _ = lapack.dtrtri(root)
        # The squares sum to the trace of the inverse, which is at least 1 / least eigenvalue.
        return inverse if np.square(inverse).sum() < 1 / WEAK else None

    @property
    def least(self) -> float:
        """The least eigenvalue, or WEAK if it is known to be above that."""
        return WEAK if self._inverse_cholesky is not None else min(WEAK, self.eigen[0][0])

    @property
    def flat_below(self) -> float:
        # Rounding in the eigenvalues grows with the largest of them.
        return self.precision * (max(1.0, self.eigen[0][-1] / 4) if self.least < WEAK else 1.0)

    def directions(self, low: float, high: float) -> np.ndarray:
        """The eigenvectors with eigenvalues in [low, high), as columns. `high` is at most WEAK."""
        if self.least >= high:
            return np.zeros((self.unit.size, 0))
        values, vectors = self.eigen
        return vectors[:, (values >= low) & (values < high)]

    def factor(self, damping: float = 0.0, flat: float = 1.0) -> np.ndarray:
        """F, in natural units, such that F F' inverts the Hessian made positive definite.

        Negative eigenvalues change sign, flat ones become `flat`, and all grow by `damping`.
        """
        if not damping and self._inverse_cholesky is not None:
            return self.unit[:, None] * self._inverse_cholesky
        values, vectors = self.eigen
        values = np.where(np.abs(values) < self.flat_below, flat, np.abs(values))
        return self.unit[:, None] * vectors / np.sqrt(values + damping)


def separated(directions: np.ndarray) -> np.ndarray:
    """Unit columns that span the same space, each with as few elements as elimination leaves.

    Eigenvectors that share an eigenvalue come out mixed, which would hide separate faults.
    """
    from scipy.linalg import qr

    if directions.shape[1] < 2:
        return directions
    pivots = np.sort(qr(directions.T, pivoting=True)[2][: directions.shape[1]])
    reduced = directions @ np.linalg.inv(directions[pivots])
    return reduced / np.linalg.norm(reduced, axis=0)


def loading(direction: np.ndarray) -> np.ndarray:
    """The positions that load on a unit direction, largest first.

    That is above 0.1; or lower, where many small loadings together are much of the direction.
    """
    weight = np.abs(direction)
    order = np.argsort(-np.round(weight, 6), kind="stable")
    last_needed = order[np.argmax(np.cumsum(weight[order] ** 2) > 0.95)]
    return order[weight[order] > min(0.1, 0.5 * weight[last_needed])]
