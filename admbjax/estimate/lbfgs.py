"""jaxopt's L-BFGS-B solver. Only this module uses jaxopt, which is unmaintained."""

import logging
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point

LOG = logging.getLogger("admbjax.search")
ROUND = 400
"""Iterations before the units are measured afresh."""
WHITENED_ROUND = 40
"""Evaluations before a whitening is taken to be out of date."""
AIM, NEAR = 1e-5, 1e-2
"""Remaining steps in standard errors: one to stop at, and one that Newton's method can finish."""
OPTIONS = {"maxcor": 15, "gtol": 1e-9, "maxls": 40}


def minimize(
    objective: Objective, start: Point, evaluations: int, enough: float
) -> tuple[Point, int, bool]:
    """First whitened by the Hessian, which is quick but hides the bounds; then within them."""
    search = _Search(objective, start, min(evaluations, WHITENED_ROUND))
    if search.whitened(max(enough, AIM)) < max(enough, NEAR):
        return search.best, search.used, True
    if search.used >= evaluations or (search.inside and search.best.value < start.value - 1):
        return search.best, search.used, False
    rest = _Search(objective, search.best, evaluations - search.used)
    settled = rest.bounded()
    return rest.best, search.used + rest.used, settled


class _Search:
    def __init__(self, objective: Objective, start: Point, evaluations: int) -> None:
        self.objective, self.start, self.evaluations = objective, start, evaluations
        self.best, self.used, self.inside = start, 0, True

    def whitened(self, enough: float) -> float:
        """The step that remains, in standard errors."""
        root, (below, above) = self.start.guide, self.start.room
        outside, remaining = 0, np.inf

        def value_and_gradient(u: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal outside, remaining
            step = root @ u
            if np.any((step < below) | (step > above)):
                if (outside := outside + 1) > 3:
                    self.inside = False
                    raise _Stop
                return self._wall(step), 0 * u
            value, gradient = self._evaluate(step)
            if value == self.best.value:
                remaining = float(np.linalg.norm(gradient @ root))
            if remaining < enough:
                raise _Stop
            return value, gradient @ root

        endless = np.full(len(root), np.inf)
        self._run(value_and_gradient, -endless, endless, 1e-15)
        return remaining

    def bounded(self) -> bool:
        """Whether progress ceased."""
        unit, (below, above) = self.start.unit, self.start.room

        def value_and_gradient(u: np.ndarray) -> tuple[float, np.ndarray]:
            step = np.where(u <= below / unit, below, np.where(u >= above / unit, above, u * unit))
            value, gradient = self._evaluate(step)
            return value, gradient * unit

        return self._run(value_and_gradient, below / unit, above / unit, 1e-9)

    def _evaluate(self, step: np.ndarray) -> tuple[float, np.ndarray]:
        if self.used == self.evaluations:
            raise _Stop
        point, self.used = self.start.moved(step), self.used + 1
        log_evaluation(self.objective, point)
        if not point.usable:
            return self._wall(step), 0 * step
        if point.value < self.best.value:
            self.best = point
        return point.value, point.gradient

    def _wall(self, step: np.ndarray) -> float:
        """The line search aborts on NaN, but backs away from a finite rise."""
        taken = (self.best.x - self.start.x)[self.objective.free]
        slope = abs(self.best.gradient @ (step - taken))
        return float(self.start.value + np.nan_to_num(slope, posinf=1e100) + 1.0)

    def _run(self, function: Callable[..., Any], lower: Any, upper: Any, gain: float) -> bool:
        """Whether the solver stopped of its own accord, as it does at a relative `gain`."""
        free, size = self.objective.free, self.start.x.size

        # jaxopt sees a vector of every element, so that its own small programs serve every phase.
        def padded(values: np.ndarray) -> np.ndarray:
            vector = np.zeros(size)
            vector[free] = values
            return vector

        def of_all(u: Any) -> tuple[float, np.ndarray]:
            value, gradient = function(np.asarray(u)[free])
            return value, padded(gradient)

        solver = library().ScipyBoundedMinimize(
            fun=of_all,
            value_and_grad=True,
            method=_lbfgsb,
            jit=False,
            maxiter=ROUND,
            options={**OPTIONS, "ftol": gain},
        )
        result = solver.run(np.zeros(size), (padded(lower), padded(upper)))
        return bool(result.state.iter_num < ROUND)


def log_evaluation(objective: Objective, point: Point) -> None:
    """For whoever follows the search. The point's gradient is over `point.surface.free`."""
    LOG.debug("evaluation", extra={"objective": objective, "point": point})


def _lbfgsb(fun: Any, x0: np.ndarray, *, jac: Any, bounds: Any, **options: Any) -> Any:
    """L-BFGS-B without its inverse Hessian, for which jaxopt compiles programs in every call."""
    from scipy import optimize

    options = {name: options[name] for name in ("maxiter", "ftol", *OPTIONS)}
    try:
        result = optimize.minimize(fun, x0, (), "L-BFGS-B", jac, bounds=bounds, options=options)
    except _Stop:  # caught here, because JAX is slow to pass an exception on
        return optimize.OptimizeResult(x=x0, fun=0.0, success=False, status=1, nit=ROUND, nfev=0)
    del result["hess_inv"]
    return result


class _Stop(Exception):
    pass


@cache
def library() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        import jaxopt
    return jaxopt
