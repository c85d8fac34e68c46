"""The search for the mode: a quasi-Newton solver by phases, then Newton steps."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from admbjax.estimate import lbfgs
from admbjax.estimate.newton import newton
from admbjax.estimate.objective import LAST, Objective
from admbjax.estimate.point import Point
from admbjax.estimate.quasi_newton import descend, embedded
from admbjax.estimate.start import check_start
from admbjax.estimate.verdict import Examined, examine

Solver = Callable[[Objective, Point, np.ndarray, int], tuple[Point, int, bool]]
RESTARTS = 4


def _compiled(
    objective: Objective, start: Point, unit: np.ndarray, evaluations: int
) -> tuple[Point, int, bool]:
    limit = min(evaluations, 200 + 5 * unit.size)
    point, used, _ = descend(objective, start.x, embedded(objective, np.diag(unit**2)), limit)
    return point, used, used < limit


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
    x, ends = objective.start, {}
    check_start(objective, x)
    for phase in phase_numbers(objective)[:-1]:
        early = objective.at(x, phase)
        point, _ = _solve(early, x, solver, evaluations)
        # A component with no weight so far can be NaN where this phase ended.
        reached = early.complete(point.x)
        x = reached if np.isfinite(objective.at(reached).value(reached)) else x
        ends[phase] = x
    return replace(finish(objective, x, solver, evaluations), ends=ends)


def finish(objective: Objective, x: np.ndarray, solver: Solver, evaluations: int) -> Examined:
    """The last phase from x, begun again for as long as that finds a lower point."""
    before, left = np.inf, evaluations
    for _ in range(RESTARTS):
        objective = objective.at(x, LAST)
        point, used = _solve(objective, x, solver, left)
        if (left := left - used) <= 0:
            return out_of_evaluations(examine(objective, point), evaluations)
        result = examine(objective, newton(point))
        stuck = result.point.value > before - 1e-8
        if result.lower_point is None and (result.at_rest or stuck):
            break
        x, before = objective.complete((result.lower_point or result.point).x), result.point.value
    return result


def _solve(
    objective: Objective, x: np.ndarray, solver: Solver, evaluations: int
) -> tuple[Point, int]:
    point, total, settled = Point.at(objective, x), 0, not objective.free.size
    for _ in range(10):
        if settled or total >= evaluations or not point.usable:
            break
        point, used, settled = solver(objective, point, units(point), evaluations - total)
        total += used
    return point, total


def units(point: Point) -> np.ndarray:
    """A length for each free element over which the objective changes by about 1.

    It comes from the curvature, so that the user's choice of units does not matter. Near an
    inflection that is no guide, and the slope keeps the first step within ten times the size.
    """
    bend = np.nan_to_num(np.abs(np.diag(point.hessian)), posinf=0.0)
    bend = np.maximum(bend, np.abs(point.gradient) / (10 * point.size))
    unit = np.where(bend > 1e-200, np.maximum(bend, 1e-200) ** -0.5, point.size)
    return np.minimum(unit, point.room[1] - point.room[0])


def out_of_evaluations(result: Examined, evaluations: int) -> Examined:
    if result.verdict.converged:
        return result
    reason = f"STOPPED: the search used its {evaluations} evaluations. Raise max_evaluations."
    verdict = replace(result.verdict, reasons=(reason, *result.verdict.reasons))
    return replace(result, verdict=verdict)
