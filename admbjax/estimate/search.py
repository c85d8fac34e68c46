"""The search for the mode: a quasi-Newton solver by phases, then Newton steps."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from admbjax.estimate import lbfgs
from admbjax.estimate.newton import newton
from admbjax.estimate.objective import LAST, Objective
from admbjax.estimate.point import Point
from admbjax.estimate.start import check_start
from admbjax.estimate.verdict import Examined, examine

Solver = Callable[[Objective, Point, int, float], tuple[Point, int, bool]]
"""From a point, a limit on evaluations and a step that may remain, in standard errors, to
(the point reached, the evaluations used, whether progress had ceased)."""
RESTARTS = 4
ROUNDS = 25
ROUGH = 0.03
"""The step that may remain at the end of an early phase, in standard errors."""


def _compiled(
    objective: Objective, start: Point, evaluations: int, enough: float
) -> tuple[Point, int, bool]:
    limit, root = min(evaluations, 200 + 5 * objective.free.size), start.guide
    end = objective.descend(start.x, objective.embedded(root @ root.T), limit, enough)
    return end.point(objective), end.evaluations, end.evaluations < limit


SOLVERS: Mapping[str, Solver] = {"jaxopt": lbfgs.minimize, "compiled": _compiled}


def phase_numbers(objective: Objective) -> list[int]:
    """The phases in which something changes: a parameter starts to move, or a weight."""
    schedules = [w for w in objective.model.weights.values() if isinstance(w, Mapping)]
    numbers = set(np.unique(objective.phases[objective.phases > 0]).tolist()).union(*schedules)
    return sorted(numbers) or [1]


def steering_phase(objective: Objective) -> int | None:
    """The last phase in which some weight is not yet its final one."""
    changes = [max(w) for w in objective.model.weights.values() if isinstance(w, Mapping)]
    if not changes:
        return None
    return max((phase for phase in phase_numbers(objective) if phase < max(changes)), default=None)


def search(objective: Objective, solver: Solver, evaluations: int) -> Examined:
    """From the model's starts to its mode. `evaluations` limits the solver in each phase."""
    x, ends, earlier = objective.start, {}, None
    check_start(objective, x)
    for phase in phase_numbers(objective)[:-1]:
        early = objective.at(x, phase)
        earlier = _begun(early, x, earlier)
        point, _ = _solve(early, earlier, solver, evaluations, ROUGH)
        # A component with no weight so far can be NaN where this phase ended.
        reached = early.complete(point.x)
        x = reached if np.isfinite(objective.at(reached).value(reached)) else x
        ends[phase] = x
    return replace(finish(objective, x, solver, evaluations, earlier), ends=ends)


def finish(
    objective: Objective,
    x: np.ndarray,
    solver: Solver,
    evaluations: int,
    earlier: Point | None = None,
) -> Examined:
    """The last phase from x, begun again for as long as that finds a lower point."""
    before, left = np.inf, evaluations
    for _ in range(RESTARTS):
        objective = objective.at(x, LAST)
        point, used = _solve(objective, _begun(objective, x, earlier), solver, left)
        if not used or np.array_equal(point.x, x):
            point = Point.at(objective, x)  # whose Hessian is its own
        if (left := left - used) <= 0:
            return out_of_evaluations(examine(objective, point), evaluations)
        result, earlier = examine(objective, newton(point)), None
        stuck = result.point.value > before - 1e-8
        if result.lower_point is None and (result.at_rest or stuck):
            break
        x, before = objective.complete((result.lower_point or result.point).x), result.point.value
    return result


def _begun(objective: Objective, x: np.ndarray, earlier: Point | None) -> Point:
    """A phase's first point. If few elements are new, the rest keep their earlier curvature."""
    point, free = Point.at(objective, x), objective.free
    if earlier is None or not earlier.usable or not isinstance(earlier.surface, Objective):
        return point
    old = np.isin(free, earlier.surface.free)
    if objective.same_inputs(earlier.surface) and old.sum() > 0.9 * old.size:
        hessian = np.empty((free.size,) * 2)
        hessian[np.ix_(old, old)] = earlier.hessian
        hessian[~old] = objective.hessian_rows(x, free[~old])[:, free]
        hessian[:, ~old] = hessian[~old].T
        point.adopt(hessian)
    return point


def _solve(
    objective: Objective, point: Point, solver: Solver, evaluations: int, enough: float = 0.0
) -> tuple[Point, int]:
    total, settled = 0, not objective.free.size
    for _ in range(ROUNDS):
        if settled or total >= evaluations or not point.usable:
            break
        point, used, settled = solver(objective, point, evaluations - total, enough)
        total += used
    return point, total


def out_of_evaluations(result: Examined, evaluations: int) -> Examined:
    if result.verdict.converged:
        return result
    reason = f"STOPPED: the search used its {evaluations} evaluations. Raise max_evaluations."
    verdict = replace(result.verdict, reasons=(reason, *result.verdict.reasons))
    return replace(result, verdict=verdict)
