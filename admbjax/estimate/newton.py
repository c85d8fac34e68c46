"""Exact Newton steps within bounds, damped where the quadratic model fails."""

import numpy as np

from admbjax.estimate.curvature import WEAK
from admbjax.estimate.point import Point

GRADIENT_LIMIT = 1e-4
"""ADMB's limit on the largest gradient."""
CLOSE = 1e-6
"""A remaining step, in standard errors, that is not worth taking."""
SAME_HESSIAN = 3e-5
"""A step, in standard errors, over which the Hessian changes too little to compute again."""
DAMPINGS = (0.0, *10.0 ** np.arange(-8, 9))


def newton(point: Point, steps: int = 50) -> Point:
    """Go on until both the step and the gradient are negligible, or rounding stops them."""
    for _ in range(steps):
        if point.on_bound.all():
            break
        factor = point.curvature.factor()
        better = None if _finished(point, point, factor) else _damped_step(point, factor)
        if better is None and (better := _leave_saddle(point)) is None:
            break
        base, point = point, _chord_steps(point, better, factor)
        if base.curvature.least >= WEAK and _remaining(base, base, factor) < SAME_HESSIAN:
            point.adopt(base.hessian)
    return point


def remaining_step(factor: np.ndarray, gradient: np.ndarray) -> float:
    """The Newton step's length in standard errors, which no single element's can exceed."""
    return float(np.linalg.norm(gradient @ factor))


def _remaining(base: Point, point: Point, factor: np.ndarray) -> float:
    return remaining_step(factor, np.where(point.pressing, 0.0, point.gradient)[~base.on_bound])


def _finished(base: Point, point: Point, factor: np.ndarray) -> bool:
    # Beside a curved ridge the least eigenvalue is about the size of the gradient, so it shows
    # as flat only once the gradient is down to rounding.
    close = CLOSE if base.curvature.least >= WEAK else 0.0
    return _remaining(base, point, factor) <= close and point.max_gradient < GRADIENT_LIMIT


def _damped_step(point: Point, undamped: np.ndarray) -> Point | None:
    nearly_there = _remaining(point, point, undamped) < CLOSE
    for damping in DAMPINGS[:1] if nearly_there else DAMPINGS:
        step = _bounded_step(point, point, point.curvature.factor(damping))
        trial = point.moved(step)
        if not trial.usable:  # perhaps only on the bound itself
            trial = point.moved(0.999 * step)
        if _improves(point, point, trial, undamped):
            return trial
        if not nearly_there and _improves(point, point, trial := point.moved(step / 4), undamped):
            return trial
    return None


def _chord_steps(base: Point, point: Point, factor: np.ndarray) -> Point:
    """More steps with the Hessian in hand, while they pay: each costs one gradient."""
    for _ in range(8):
        if _finished(base, point, factor):
            break
        trial = point.moved(_bounded_step(base, point, factor))
        if not _improves(base, point, trial, factor):
            break
        point = trial
    return point


def _improves(base: Point, point: Point, trial: Point, factor: np.ndarray) -> bool:
    """Judge by the objective, or by the gradient once the gain is lost in rounding."""
    if not trial.usable:
        return False
    rounding = 1e-9 + 1e-12 * abs(point.value)
    if trial.value < point.value - rounding:
        return True
    shorter = _remaining(base, trial, factor) < 0.7 * _remaining(base, point, factor)
    return shorter and trial.value < point.value + 100 * rounding


def _bounded_step(base: Point, point: Point, factor: np.ndarray) -> np.ndarray:
    """The minimum of the quadratic model within the bounds."""
    inside = ~base.on_bound
    pull = point.gradient[inside] @ factor
    below, above = (room[inside] for room in point.room)
    inner = -factor @ pull
    if np.any((inner < below) | (inner > above)):
        from scipy.optimize import lsq_linear

        unit = base.curvature.unit
        root = np.linalg.inv(factor / unit[:, None])
        solved = lsq_linear(root, -pull, (below / unit, above / unit), method="bvls")
        inner = np.choose(solved.active_mask.astype(int) + 1, [below, solved.x * unit, above])
    step = np.zeros(inside.size)
    step[inside] = inner
    return step


def _leave_saddle(point: Point) -> Point | None:
    """A lower point along the most negative curvature, which the gradient cannot see."""
    curvature = point.curvature
    if curvature.least > -1e-8:
        return None
    direction = np.zeros(point.gradient.size)
    direction[~point.on_bound] = curvature.unit * curvature.eigen[1][:, 0]
    for length in (1.0, -1.0, 0.1, -0.1, 0.01, -0.01):
        trial = point.moved(length * direction)
        if trial.usable and trial.value < point.value - 1e-9:
            return trial
    return None
