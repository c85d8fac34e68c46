"""The inner problem: the mode of the random effects, and the marginal objective there.

With f the joint objective, H its Hessian among the n effects u, and h half of ln det H,

    marginal = f + h - (n / 2) ln 2 pi,    its gradient = d(f + h) - f_xu H^-1 d(f + h)/du.
"""

import math
from dataclasses import dataclass

import numpy as np

from admbjax.estimate.curvature import loading
from admbjax.estimate.laplace.derivatives import Derivatives
from admbjax.estimate.laplace.factor import Factor

TIGHT = 1e-8
"""The Newton step that may remain, in the effects' standard errors."""
STEPS = 200
DAMPINGS = 10.0 ** np.arange(-6, 9)


@dataclass(frozen=True, eq=False)
class Mode:
    x: np.ndarray
    value: float
    gradient: np.ndarray  # over all elements
    factor: Factor | None = None
    tilt: np.ndarray | None = None  # the gradient of h


class NoMode(Exception):
    """`effects` are the positions of those most to blame."""

    def __init__(self, cause: str, effects: np.ndarray) -> None:
        self.cause, self.effects = cause, effects


def find_mode(
    derivatives: Derivatives, x: np.ndarray, guide: Factor | None, tolerance: float = TIGHT
) -> Mode:
    """From the effects in x. `guide` is the factor at a point nearby."""
    while True:
        x, value, gradient, guide = _minimize(derivatives, x, guide, tolerance)
        mode, drift = _marginal(derivatives, x, value, gradient, guide)
        # On the way to infinity the steps shrink in standard errors, but h never settles.
        if abs(drift.sum()) < 0.05 or not np.isfinite(drift).all():
            return mode
        if tolerance <= TIGHT:
            raise NoMode("they run off to infinity", _largest(derivatives, drift))
        tolerance = TIGHT


def gradient_near(derivatives: Derivatives, x: np.ndarray) -> np.ndarray:
    """The marginal's gradient where the effects in x are all but at their mode; NaN if none."""
    value, gradient = derivatives.joint.value_and_gradient(x)
    values = derivatives.entries(x)
    if not np.isfinite(values).all() or (factor := derivatives.factor(values)) is None:
        return np.full(x.size, np.nan)
    return _marginal(derivatives, x, value, gradient, factor)[0].gradient


def _marginal(
    derivatives: Derivatives, x: np.ndarray, value: float, gradient: np.ndarray, factor: Factor
) -> tuple[Mode, np.ndarray]:
    """The result, corrected for the step that remains; and each effect's change to h in it."""
    tilt = derivatives.pullback(x, factor.inverse[derivatives.plan.slots])
    slopes = derivatives.among_effects(np.array([gradient, tilt]))
    step, pull = factor.solve(slopes.T).T
    drift = slopes[1] * step
    value += factor.half_log_determinant - derivatives.live.sum() / 2 * math.log(2 * math.pi)
    total = gradient + tilt - derivatives.product(x, derivatives.among_elements(step + pull))
    return Mode(x, float(value - slopes[0] @ step / 2 - drift.sum()), total, factor, tilt), drift


def _minimize(
    derivatives: Derivatives, x: np.ndarray, factor: Factor | None, tolerance: float
) -> tuple[np.ndarray, float, np.ndarray, Factor]:
    """Newton's method. A factor is used again for as long as it shortens the step quickly."""
    value, gradient = derivatives.joint.value_and_gradient(x)
    before, at_last_factor, nudged = math.inf, math.inf, False
    abyss = value - 1e8 * (1 + abs(value))
    for _ in range(STEPS):
        slope = derivatives.among_effects(gradient)
        if not (math.isfinite(value) and np.isfinite(slope).all()):
            raise NoMode("the objective is not finite", derivatives.effects[~np.isfinite(slope)])
        if factor is not None:
            step = factor.solve(slope)
            length = math.sqrt(abs(slope @ step))
            if tolerance < length < before / 5 and (
                moved := _line_search(derivatives, x, value, step, length, 1)
            ):
                (x, value, gradient), before = moved, length
                continue
        factor, values, definite = _fresh_factor(derivatives, x)
        step = factor.solve(slope)
        length = before = math.sqrt(abs(slope @ step))
        if value < abyss and not definite:
            raise NoMode("the objective falls without limit", _largest(derivatives, slope * step))
        rounded = at_last_factor / 2 < length < 1e-5
        if definite and (length <= 3 * tolerance or rounded):
            return x, value, gradient, factor
        moved = _line_search(derivatives, x, value, step, length, 30) if length > TIGHT else None
        if moved is None and definite and length < 1e-4:
            return x, value, gradient, factor
        if moved is None and definite:
            raise NoMode("no step lowers the objective", _largest(derivatives, slope * step))
        if moved is None:
            weakest, scaled = _weakest(derivatives, factor, values)
            moved = None if nudged else _line_search(derivatives, x, value - 1e-8, weakest, 0.0, 8)
            if moved is None:
                raise NoMode(
                    "their Hessian is not positive definite", _largest(derivatives, scaled)
                )
            nudged = True
        elif not definite:
            moved = _lengthened(derivatives, x, moved)
        (x, value, gradient), at_last_factor = moved, length
    raise NoMode(f"{STEPS} steps did not reach it", _largest(derivatives, slope * step))


def _fresh_factor(derivatives: Derivatives, x: np.ndarray) -> tuple[Factor, np.ndarray, bool]:
    """(A factor, the Hessian's entries, whether they needed no damping)."""
    values = derivatives.entries(x)
    if not np.isfinite(values).all():
        rows = np.unique(derivatives.plan.rows[~np.isfinite(values)])
        raise NoMode("their Hessian is not finite", derivatives.effects[rows])
    if factor := derivatives.factor(values):
        return factor, values, True
    for damping in DAMPINGS:
        # The least damping that succeeds can leave the matrix all but singular.
        if derivatives.factor(values, damping) and (
            factor := derivatives.factor(values, 2 * damping)
        ):
            return factor, values, False
    raise NoMode("their Hessian is not positive definite", derivatives.effects[derivatives.live])


def _line_search(
    derivatives: Derivatives,
    x: np.ndarray,
    value: float,
    step: np.ndarray,
    length: float,
    tries: int,
) -> tuple[np.ndarray, float, np.ndarray] | None:
    full, rounding = derivatives.among_elements(step), 1e-10 + 1e-13 * abs(value)
    for fraction in 0.3 ** np.arange(tries):
        trial = x - fraction * full
        reached, gradient = derivatives.joint.value_and_gradient(trial)
        if -math.inf < reached <= value - 0.1 * fraction * length**2 + rounding:
            return trial, reached, gradient
        if 0 < fraction * length < TIGHT:
            break
    return None


def _lengthened(
    derivatives: Derivatives, x: np.ndarray, moved: tuple[np.ndarray, float, np.ndarray]
) -> tuple[np.ndarray, float, np.ndarray]:
    """A damped step can be far too short: triple it for as long as the objective falls."""
    for _ in range(8):
        trial = x + 3 * (moved[0] - x)
        reached, gradient = derivatives.joint.value_and_gradient(trial)
        if not (-math.inf < reached < moved[1] and np.isfinite(gradient).all()):
            break
        moved = trial, reached, gradient
    return moved


def _weakest(
    derivatives: Derivatives, factor: Factor, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The direction of least curvature, by inverse iteration: in natural and in scaled units."""
    bend = np.abs(values[derivatives.plan.diagonal])
    root = np.sqrt(np.where(bend > 0, bend, 1.0))
    scaled = np.random.default_rng(0).normal(size=root.size) * derivatives.live
    for _ in range(20):
        scaled = root * factor.solve(root * scaled)
        scaled /= np.linalg.norm(scaled)
    return scaled / root, scaled


def _largest(derivatives: Derivatives, blame: np.ndarray) -> np.ndarray:
    blame = np.nan_to_num(blame / np.abs(blame).max(), nan=1.0)
    return derivatives.effects[np.sort(loading(blame / np.linalg.norm(blame)))]
