"""The outer problem: BFGS on the marginal, within bounds.

An evaluation is dear here, so the search keeps a full matrix, starts it from the exact part of
the Hessian, and solves the inner problem only as closely as its own step needs.
"""

from dataclasses import dataclass

import numpy as np

from admbjax.estimate.curvature import Curvature
from admbjax.estimate.laplace.differences import sketched, steering
from admbjax.estimate.laplace.inner import TIGHT, NoMode
from admbjax.estimate.laplace.marginal import MarginalPoint
from admbjax.estimate.lbfgs import log_evaluation
from admbjax.estimate.newton import GRADIENT_LIMIT

CLOSE = 5e-5
"""A remaining step, in standard errors, that is not worth taking."""
SETBACKS = 100
"""With so many more failed inner problems than solved ones, a search only creeps along an edge."""


@dataclass
class Effort:
    """What a search may still spend, and the last inner problem that it had to back away from."""

    evaluations: int
    failure: NoMode | None = None
    setbacks: int = 0

    @property
    def spent(self) -> bool:
        return self.evaluations <= 0 or self.setbacks >= SETBACKS

    def moved(self, point: MarginalPoint, step: np.ndarray, tolerance: float) -> MarginalPoint:
        trial = point.moved(step, tolerance)
        log_evaluation(point.surface.joint, trial)
        self.evaluations -= 1
        self.failure = trial.failure or self.failure
        self.setbacks = self.setbacks + 1 if trial.failure else max(self.setbacks - 1, 0)
        return trial


def descend(
    point: MarginalPoint, hessian: np.ndarray | None, effort: Effort, close: float = CLOSE
) -> tuple[MarginalPoint, np.ndarray]:
    """(The point reached, an approximation to its Hessian). `hessian` is one to begin with."""
    curved = point.curved
    matrix = _positive(point, point.profile if hessian is None else hessian, curved)
    # By then the steps have cost about as much as a Hessian.
    patience = 12 + int(0.6 * curved.sum() + 0.1 * curved.size)
    age, stalls, slack, gained = 0, 0, TIGHT, point.value
    while not effort.spent:
        step = _step(point, matrix, curved)
        length = np.sqrt(max(-point.gradient @ step, 0.0))
        if length < close and (close > CLOSE or point.max_gradient < GRADIENT_LIMIT):
            break
        tolerance = float(np.clip(1e-3 * length, TIGHT / 10, 1e-2))
        left = effort.evaluations
        if (trial := _line_search(point, step, tolerance, effort)) is not None:
            moved = (trial.x - point.x)[point.surface.free]
            matrix = _bfgs(matrix, moved, trial.gradient - point.gradient)
            point, age, slack = trial, age + 1, tolerance
        if trial is None or age >= patience:
            stalls = stalls + 1 if point.value > gained - 1e-7 else 0
            if stalls >= 2 or (trial is None and length < close):
                break
            point, slack = _tightened(point, slack), TIGHT
            matrix = _positive(point, sketched(point, np.diag(matrix), curved), curved)
            age, gained = 0, point.value
        elif effort.evaluations < left - 1:  # the step had to be shortened, so the matrix misleads
            matrix = _positive(point, sketched(point, np.diag(matrix), steering(point)), curved)
    return _tightened(point, slack), matrix


def _tightened(point: MarginalPoint, slack: float) -> MarginalPoint:
    if slack <= 100 * TIGHT:
        return point
    tight = point.moved(0 * point.gradient)
    return tight if tight.usable else point


def _positive(point: MarginalPoint, hessian: np.ndarray, curved: np.ndarray) -> np.ndarray:
    """A positive definite matrix like the Hessian, whose steps are of a sensible size."""
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    reach = np.maximum(point.size, 1.0) * np.where(curved, 1.0, 1e3)
    least = np.abs(point.gradient) / reach + 1e-12 / reach**2
    unit = np.maximum(np.abs(np.diag(hessian)), least) ** -0.5
    values, vectors = np.linalg.eigh(hessian * unit * unit[:, None])
    floor = np.clip(np.abs(point.gradient * unit @ vectors) / _span(vectors, unit, reach), 1e-8, 1)
    root = vectors / unit[:, None] * np.sqrt(np.maximum(np.abs(values), floor))
    return root @ root.T


def _span(vectors: np.ndarray, unit: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """How far along each scaled direction some element has moved by its reach."""
    return 1 / np.abs(vectors * (unit / reach)[:, None]).max(axis=0, initial=1e-300)


def _step(point: MarginalPoint, matrix: np.ndarray, curved: np.ndarray) -> np.ndarray:
    """The quasi-Newton step. It stops short of a bound until that is near, since a variance
    that lands on 0 has no slope to bring it back."""
    reach = np.where(curved, 2 * np.maximum(point.size, 1.0), np.inf)
    below, above = (np.where(np.abs(x) > 1e-3 * point.size, 0.7 * x, x) for x in point.room)
    step, moving = np.zeros(point.gradient.size), ~point.pressing
    while moving.any():
        factor = Curvature.of(matrix[np.ix_(moving, moving)], point.size[moving]).factor()
        full = np.zeros(step.size)
        full[moving] = -factor @ ((point.gradient + matrix @ step)[moving] @ factor)
        # Go as far as the first limit, hold that element there, and solve again for the rest.
        room = np.where(full > 0, above, below) - step
        shares = np.where(full != 0, room / full, np.inf)
        first = int(np.argmin(shares))
        step += min(shares[first], 1.0) * full
        if shares[first] >= 1:
            break
        step[first], moving[first] = (above if full[first] > 0 else below)[first], False
    return step / max(1.0, np.max(np.abs(step) / reach, initial=0.0))


def _line_search(
    point: MarginalPoint, step: np.ndarray, tolerance: float, effort: Effort
) -> MarginalPoint | None:
    slope, fraction = point.gradient @ step, 1.0
    rounding = 1e-9 + 1e-12 * abs(point.value)
    for _ in range(min(20, effort.evaluations)):
        trial = effort.moved(point, fraction * step, tolerance)
        rise = trial.value - point.value
        if trial.usable:
            # Once the gain is lost in rounding, the slope at the far end judges the step.
            level = rise < rounding and abs(trial.gradient @ step) < -0.9 * slope
            if rise < 1e-4 * fraction * slope - rounding or level:
                return trial
        if -fraction * slope < rounding / 100:
            break
        parabola = -fraction * slope / (2 * (rise - fraction * slope)) if trial.usable else 0.5
        fraction *= float(np.clip(parabola, 0.1, 0.5))
    return None


def _bfgs(matrix: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The update, with Powell's damping to keep the matrix positive definite."""
    mapped = matrix @ step
    expected, found = step @ mapped, step @ change
    if not expected > 0:
        return matrix
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        change = share * change + (1 - share) * mapped
    return matrix + np.outer(change, change) / (step @ change) - np.outer(mapped, mapped) / expected
