"""The search for the marginal's mode by phases, and its verdict."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from admbjax.estimate.laplace.corners import LEVEL, cornered
from admbjax.estimate.laplace.derivatives import product
from admbjax.estimate.laplace.differences import determined, differenced, refined
from admbjax.estimate.laplace.inner import TIGHT, NoMode
from admbjax.estimate.laplace.marginal import Marginal, MarginalPoint
from admbjax.estimate.laplace.outer import Effort, descend
from admbjax.estimate.newton import GRADIENT_LIMIT
from admbjax.estimate.objective import LAST, Objective
from admbjax.estimate.search import out_of_evaluations, phase_numbers
from admbjax.estimate.start import check_start, compile_together
from admbjax.estimate.verdict import STEP_LIMIT, Examined, Verdict, by_gradient, condensed, examine

ROUNDS = 8
ROUGH = 1e-2
"""The step that may remain at the end of an early phase, in standard errors."""


def search(objective: Objective, hessian: bool, evaluations: int) -> Examined:
    """From the model's starts. `evaluations` limits the outer search in each phase."""
    x, ends = objective.start, {}
    compile_programs(objective)
    for phase in phase_numbers(objective)[:-1]:
        early = objective.at(x, phase)
        if (point := Marginal(early).point(x)).usable:
            reached = early.complete(descend(point, None, Effort(evaluations), ROUGH)[0].x)
            x = reached if np.isfinite(objective.at(reached).value(reached)) else x
        ends[phase] = x
    return replace(finish(objective, x, None, hessian, evaluations), ends=ends)


def finish(
    objective: Objective, x: np.ndarray, guess: np.ndarray | None, hessian: bool, evaluations: int
) -> Examined:
    """The last phase from x, begun again until it is at rest. `guess` is a Hessian nearby."""
    objective, effort, before = objective.at(x, LAST), Effort(evaluations), np.inf
    if not (point := Marginal(objective).point(x)).usable:
        return _without_mode(objective, point)
    for _ in range(ROUNDS):
        point, guess = descend(point, guess, effort)
        for _ in range(2 * point.gradient.size):
            if (marked := cornered(point, guess)).value >= point.value - LEVEL:
                point = marked
                break
            point, guess = descend(marked, None, effort)
        if not hessian:
            result = by_gradient(objective, point)
            break
        point = _with_hessian(point, guess)
        result, guess = examine(objective, point), point.hessian
        lower = result.lower_point or _off_saddle(point)
        done = result.verdict.step < STEP_LIMIT / 3 or point.value > before - 1e-8
        if effort.spent or (lower is None and done):
            break
        before, point = point.value, lower if isinstance(lower, MarginalPoint) else point
    result = _with_effects(result, effort)
    return out_of_evaluations(result, evaluations) if effort.evaluations <= 0 else result


def compile_programs(objective: Objective) -> None:
    """Check the start, find the pattern, and compile side by side what every fit needs."""
    x = objective.start

    def compile_all() -> None:
        first: list[Callable[[], Any]] = [
            lambda: product(objective, x, x),
            lambda: check_start(objective, x),
            lambda: objective.outputs(x),
        ]
        compile_together(first, "twice")
        own = Marginal(objective).derivatives
        then: list[Callable[[], Any]] = [
            lambda: own.pullback(x, np.ones(own.plan.slots.size)),
            lambda: Marginal(objective).derivatives.entries(x),
            lambda: list(objective.slopes(x, x[None])),
        ]
        compile_together(then, "three times")

    objective.structure.kept((compile_programs, objective.integrated.tobytes()), compile_all)
    check_start(objective, x)


def _with_hessian(point: MarginalPoint, guess: np.ndarray) -> MarginalPoint:
    hessian = differenced(point, np.diag(guess))
    kept, curvature = determined(point, hessian)
    values, vectors = curvature.eigen
    firm = values > 1e-4
    # Beside a curved ridge the least eigenvalue is about the size of the gradient, so it shows
    # as flat only once the gradient across the ridge is down to rounding.
    if not firm.all() or point.max_gradient >= GRADIENT_LIMIT:
        factor = curvature.unit[:, None] * vectors[:, firm] / np.sqrt(values[firm])
        for _ in range(3):
            step, pull = np.zeros(kept.size), point.gradient[kept] @ factor
            step[kept] = -factor @ pull
            if not 1e-11 < np.linalg.norm(pull) < STEP_LIMIT:
                break
            trial = point.moved(step, TIGHT / 1000)
            if not np.linalg.norm(trial.gradient[kept] @ factor) < np.linalg.norm(pull):
                break
            point = trial.knowing(cornered=point.cornered)
    return point.knowing(hessian=refined(point, hessian))


def _off_saddle(point: MarginalPoint) -> MarginalPoint | None:
    """A lower point along the most negative curvature, which the gradient cannot see."""
    kept, curvature = determined(point, point.hessian)
    if not kept.any() or curvature.eigen[0][0] > -1e-6:
        return None
    direction = np.zeros(kept.size)
    direction[kept] = curvature.unit * curvature.eigen[1][:, 0]
    trials = (point.moved(length * direction) for length in (1.0, -1.0, 0.1, -0.1))
    return next((x for x in trials if x.usable and x.value < point.value - 1e-8), None)


def _with_effects(result: Examined, effort: Effort) -> Examined:
    """The result with the effects following each direction, and with what went wrong in them."""
    objective, point, reasons = result.objective, result.point, result.verdict.reasons
    assert isinstance(point, MarginalPoint)
    if reasons and effort.failure is not None and not result.at_rest:
        reasons += (_inner_line(objective, effort.failure, "beside the last point"),)
    x, inner = point.x, objective.inner
    if (outside := inner[((x < objective.lower) | (x > objective.upper))[inner]]).size:
        names = condensed([objective.names[i] for i in outside])
        reasons += (
            f"OUTSIDE BOUNDS: the mode of {names}. The Laplace approximation integrates over all "
            "values; widen or remove the bounds, or integrate a transformed parameter.",
        )

    def followed(rows: np.ndarray) -> np.ndarray:
        return rows[:, objective.outer] @ np.nan_to_num(point.tangents) if rows.size else rows

    return replace(
        result,
        verdict=replace(result.verdict, reasons=reasons),
        spread=None if result.spread is None else followed(result.spread),
        flat=followed(result.flat),
    )


def _without_mode(objective: Objective, point: MarginalPoint) -> Examined:
    failure = point.failure or NoMode("their third derivatives are not finite", objective.inner)
    reasons = (_inner_line(objective, failure, "at the start of the last phase"),)
    verdict, none = Verdict(reasons, (), "NOT REACHED", np.nan, ""), np.zeros((0, point.x.size))
    return Examined(objective, point, verdict, {}, None, none, none, False)


def _inner_line(objective: Objective, failure: NoMode, where: str) -> str:
    effects = failure.effects if failure.effects.size else objective.inner
    names = condensed([objective.names[i] for i in effects])
    return (
        f"INNER PROBLEM: no mode for {names} {where}: {failure.cause}. Give each random effect a "
        "smooth density with weight above 0, or try other starts."
    )
