"""Delta-method standard errors and covariances."""

import numpy as np

from admbjax.estimate.laplace import variance
from admbjax.estimate.laplace.marginal import MarginalPoint
from admbjax.estimate.verdict import Examined


def standard_errors(result: Examined) -> tuple[np.ndarray, np.ndarray]:
    """For each reported quantity: its standard error, and whether it has none by right.

    One that the data do not determine, or that hangs only on a parameter at a bound, has NaN.
    Slopes are taken forwards, so a quantity that is NaN spoils no other.
    """
    count = result.objective.structure.reported.size
    if result.spread is None:
        return np.full(count, np.nan), np.ones(count, bool)
    se, flat, held = (_length(result, rows) for rows in (result.spread, result.flat, result.held))
    if isinstance(result.point, MarginalPoint):
        se = np.sqrt(se**2 + variance.variances(result.point))
    lacking = (flat > 1e-5 * se) | ((held > 0) & (se == 0))
    lacking[list(result.flags)] = True
    return np.where(lacking | ~np.isfinite(se), np.nan, se), lacking


def covariance(result: Examined, chosen: np.ndarray) -> np.ndarray:
    """Among the reported quantities at the `chosen` positions."""
    if result.spread is None:
        return np.full((chosen.size, chosen.size), np.nan)
    total = np.zeros((chosen.size, chosen.size))
    for block in result.objective.slopes(result.point.x, result.spread):
        total += block[:, chosen].T @ block[:, chosen]
    if isinstance(result.point, MarginalPoint):
        total += variance.covariance(result.point, chosen)
    return total


def covariance_factor(result: Examined, cells: int) -> np.ndarray | None:
    """F, where F'F is the covariance of all reported quantities; None if it has over `cells`."""
    objective, point, rows = result.objective, result.point, result.spread
    width = objective.structure.reported.size
    if rows is None or (len(rows) + objective.inner.size) * width > cells:
        return None
    if isinstance(point, MarginalPoint):
        rows = np.concatenate([rows, variance.root(point)])
    return np.concatenate([np.zeros((0, width)), *objective.slopes(point.x, rows)])


def _length(result: Examined, directions: np.ndarray) -> np.ndarray:
    squares = np.zeros(result.objective.structure.reported.size)
    for block in result.objective.slopes(result.point.x, directions):
        squares += np.einsum("ij,ij->j", block, block)
    return np.sqrt(squares)
