"""jaxopt's L-BFGS-B solver. Only this module uses jaxopt, which is unmaintained."""

import logging
import warnings
from functools import cache
from typing import Any

import numpy as np

from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point

LOG = logging.getLogger("admbjax.search")
ROUND = 400
"""Iterations before the units are measured afresh."""
OPTIONS = {"maxcor": 15, "ftol": 1e-9, "gtol": 1e-9, "maxls": 40}


def minimize(
    objective: Objective, start: Point, unit: np.ndarray, evaluations: int
) -> tuple[Point, int, bool]:
    """(The best point met, the evaluations used, whether progress had ceased)."""
    free, best, used = objective.free, start, 0
    below, above = start.room

    # jaxopt sees a vector of every element, so that its own small programs serve every phase.
    def padded(values: np.ndarray) -> np.ndarray:
        vector = np.zeros(start.x.size)
        vector[free] = values
        return vector

    def value_and_gradient(u: Any) -> tuple[float, np.ndarray]:
        nonlocal best, used
        if used == evaluations:
            raise _OutOfEvaluations
        u = np.asarray(u)[free]
        step = np.where(u <= below / unit, below, np.where(u >= above / unit, above, u * unit))
        point, used = start.moved(step), used + 1
        log_evaluation(objective, point)
        if not point.usable:
            # The line search aborts on NaN, but backs away from a finite rise.
            slope = abs(best.gradient @ (point.x - best.x)[free])
            return start.value + np.nan_to_num(slope, posinf=1e100) + 1.0, padded(0 * unit)
        if point.value < best.value:
            best = point
        return point.value, padded(point.gradient * unit)

    solver = _jaxopt().ScipyBoundedMinimize(
        fun=value_and_gradient,
        value_and_grad=True,
        method=_lbfgsb,
        jit=False,
        maxiter=ROUND,
        options=dict(OPTIONS),
    )
    try:
        result = solver.run(np.zeros(start.x.size), (padded(below / unit), padded(above / unit)))
    except _OutOfEvaluations:
        return best, used, False
    return best, used, result.state.iter_num < ROUND


def log_evaluation(objective: Objective, point: Point) -> None:
    """For whoever follows the search. The point's gradient is over `point.surface.free`."""
    LOG.debug("evaluation", extra={"objective": objective, "point": point})


def _lbfgsb(fun: Any, x0: np.ndarray, *, jac: Any, bounds: Any, **options: Any) -> Any:
    """L-BFGS-B without its inverse Hessian, for which jaxopt compiles programs in every call."""
    from scipy import optimize

    options = {name: options[name] for name in ("maxiter", *OPTIONS)}
    result = optimize.minimize(fun, x0, method="L-BFGS-B", jac=jac, bounds=bounds, options=options)
    del result["hess_inv"]
    return result


class _OutOfEvaluations(Exception):
    pass


@cache
def _jaxopt() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        import jaxopt
    return jaxopt
