"""The marginal's Hessian, by differences of its exact gradient.

An exact one would need fourth derivatives of the model, which take long to compile. Each
difference follows the tangent to the mode, so it needs no inner search; and an element that the
log determinant does not depend on needs none at all.
"""

import numpy as np

from admbjax.estimate.curvature import Curvature
from admbjax.estimate.laplace.inner import gradient_near
from admbjax.estimate.laplace.marginal import MarginalPoint

SHORT, LONG = 1e-5, 1e-3
"""Steps for one-sided and for central differences, in standard errors given all else."""
WEAK = 1e-3
"""Eigenvalues below this would show the error of a one-sided difference."""


def differenced(point: MarginalPoint, bend: np.ndarray) -> np.ndarray:
    """`bend` is a guess at the diagonal. Differences are central where rounding shows."""
    unit, inward = _units(point, bend)
    curved = point.curved_given(point.cornered) if point.cornered.any() else point.curved
    chosen = np.flatnonzero((curved | point.cancelled) & ~point.cornered)
    hessian = point.profile.copy()
    block = np.ix_(chosen, chosen)
    for central in (False, True) if chosen.size > 1 else (True,):
        for i in chosen:
            step = inward[i] * unit[i] * (np.arange(unit.size) == i)
            change = _central(point, step, LONG) if central else np.full(unit.size, np.nan)
            if not np.isfinite(change).all():
                change = (_gradient(point, SHORT * step) - point.gradient) / SHORT
            hessian[i, chosen] = change[chosen] / step[i]
        root = np.maximum(np.sqrt(np.abs(np.diag(hessian))), 1 / unit)[chosen]
        skew = np.abs(hessian[block] - hessian[block].T) / np.outer(root, root)
        if skew.max(initial=0.0) < 1e-4:
            break
    return (hessian + hessian.T) / 2


def sketched(point: MarginalPoint, bend: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Good enough to steer by: the log determinant's part is taken for the `chosen` rows only."""
    (unit, inward), hessian = _units(point, bend), point.profile.copy()
    for i in np.flatnonzero(chosen):
        step = LONG * inward[i] * unit[i] * (np.arange(unit.size) == i)
        hessian[i] = hessian[:, i] = (_gradient(point, step) - point.gradient) / step[i]
    return hessian


def steering(point: MarginalPoint) -> np.ndarray:
    """The elements, such as variances, whose curvature the log determinant changes much."""
    if point.mode.tilt is None:
        return point.curved
    slope = point.tangents @ point.mode.tilt
    near = np.minimum(-point.room[0], point.room[1]) < 0.1 * point.size
    return point.curved & ~point.pressing & (near | (4 * slope**2 > np.diag(point.profile)))


def refined(point: MarginalPoint, hessian: np.ndarray) -> np.ndarray:
    """The Hessian with its weakest directions measured again, to tell them from flat ones."""
    kept, curvature = determined(point, hessian)
    values, vectors = curvature.eigen
    weak = vectors[:, np.abs(values) < WEAK]
    if not weak.size or not point.curved[kept].any():
        return hessian if point.curved.any() else point.profile
    errors = np.zeros(weak.shape)
    for k, direction in enumerate(weak.T):
        step = np.zeros(kept.size)
        step[kept] = direction * curvature.unit
        change = (4 * _central(point, step, LONG) - _central(point, step, 2 * LONG)) / 3
        if np.isfinite(change).all():
            errors[:, k] = change[kept] * curvature.unit - curvature.scaled @ direction
    half = (errors - weak @ (weak.T @ errors) / 2) @ weak.T
    hessian = hessian.copy()
    hessian[np.ix_(kept, kept)] += (half + half.T) / np.outer(curvature.unit, curvature.unit)
    return hessian


def determined(point: MarginalPoint, hessian: np.ndarray) -> tuple[np.ndarray, Curvature]:
    """The elements that are neither at a bound nor on a plateau, and the curvature among them."""
    kept = ~point.pressing & (np.abs(np.diag(hessian)) * np.maximum(point.size, 1.0) ** 2 > 1e-4)
    kept &= np.isfinite(np.where(kept, hessian, 0.0)).all(axis=1)
    return kept, Curvature.of(hessian[np.ix_(kept, kept)], point.size[kept])


def _units(point: MarginalPoint, bend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(Each element's standard error given all else, the sign that leads away from its bounds)."""
    below, above = point.room
    unit = np.minimum(np.maximum(bend, 1e-200) ** -0.5, np.maximum(point.size, 1.0))
    return unit, np.where(above < -below, -1.0, 1.0)


def _central(point: MarginalPoint, step: np.ndarray, length: float) -> np.ndarray:
    """The gradient's rate of change along a step; NaN if a bound is in the way."""
    below, above = point.room
    if np.any(length * np.abs(step) > np.minimum(-below, above) / 4):
        return np.full(step.size, np.nan)
    return (_gradient(point, length * step) - _gradient(point, -length * step)) / (2 * length)


def _gradient(point: MarginalPoint, step: np.ndarray) -> np.ndarray:
    x = point.x + step @ point.tangents
    return gradient_near(point.surface.derivatives, x)[point.surface.free]
