"""Fitting again from a known optimum: once, or many times over."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from admbjax.errors import DataError, ModelError
from admbjax.estimate.batch import batch_size, compile_batch, descend_together, evaluate_together
from admbjax.estimate.fitting import EVALUATIONS, announced, from_start
from admbjax.estimate.named import Named
from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point
from admbjax.estimate.quasi_newton import descend
from admbjax.estimate.restart import Restart
from admbjax.estimate.result import Fit, component_totals, fit_from
from admbjax.estimate.search import SOLVERS, finish
from admbjax.estimate.structure import Outputs, Structure
from admbjax.estimate.verdict import Examined, by_gradient, examine, plainly_converged
from admbjax.model.model import Model
from admbjax.runtime import in_parallel, progress_bar, small_matrices

if TYPE_CHECKING:
    import pandas as pd

CONVERGED = "converged"


@dataclass(frozen=True, eq=False, repr=False)
class Refits:
    """Many refits; each array's first axis is the replicate.

    status: "converged", or the reasons why not. A replicate whose data were refused has the
    error here, and NaN everywhere else.
    """

    converged: np.ndarray
    status: tuple[str, ...]
    objective: np.ndarray
    max_gradient: np.ndarray
    components: Mapping[str, np.ndarray]
    estimates: Named

    def table(self) -> "pd.DataFrame":
        """One row for each replicate."""
        import pandas as pd

        columns = ("converged", "objective", "max_gradient", "status")
        return pd.DataFrame({k: getattr(self, k) for k in columns}).rename_axis("replicate")

    def __repr__(self) -> str:
        failed = np.flatnonzero(~self.converged)
        lines = [f"{self.converged.sum()} of {self.converged.size} refits converged"]
        return "\n".join(lines + [f"replicate {i}: {self.status[i]}" for i in failed[:10]])


def refit(fit: Fit, variant: Any, hessian: bool) -> Fit:
    with small_matrices(fit.n_parameters), np.errstate(all="ignore"):
        restart = Restart(fit._search)
        objective = restart.objective(variant)
        start = None
        if early := restart.steering_leg(objective):
            start = early.objective.complete(descend(*early, restart.evaluations)[0].x)
        point, _, _ = descend(*restart.leg(objective, start), restart.evaluations)
        result = fit_from(replace(_settle(objective, point, hessian), ends=fit._search.ends))
    return announced(result, stacklevel=4)


def refit_many(fit: Fit, variants: Iterable[Any], hessian: bool, progress: bool | None) -> Refits:
    if hasattr(variants, "items") or isinstance(variants, Model):
        raise DataError("refit_many takes a list of data sets or models; for one, use refit.")
    variants, base, rows = list(variants), fit._search.objective, []
    size = batch_size(base)
    batches = [variants[i : i + size] for i in range(0, len(variants), size)]
    with small_matrices(fit.n_parameters), progress_bar(len(variants), "refits", progress) as bar:
        with np.errstate(all="ignore"):
            restart = Restart(fit._search)
        compile_batch(base, hessian)
        for batch in in_parallel(lambda each: _refit_batch(restart, each, hessian), batches):
            rows += batch
            bar.update(len(batch))
    layout = base.structure.reported
    estimates = np.full((len(rows), layout.size), np.nan)
    for i, row in enumerate(rows):
        estimates[i] = row.reported
    names = dict.fromkeys([*fit.components, *(name for row in rows for name in row.components)])
    return Refits(
        converged=np.array([row.status == CONVERGED for row in rows], bool),
        status=tuple(row.status for row in rows),
        objective=np.array([row.objective for row in rows]),
        max_gradient=np.array([row.max_gradient for row in rows]),
        components={k: np.array([row.components.get(k, np.nan) for row in rows]) for k in names},
        estimates=Named(layout, estimates),
    )


class _Row(NamedTuple):
    status: str
    objective: float = np.nan
    max_gradient: float = np.nan
    components: Mapping[str, float] = {}
    reported: Any = np.nan


@np.errstate(all="ignore")
def _refit_batch(restart: Restart, variants: list[Any], hessian: bool) -> list[_Row]:
    rows: dict[int, _Row] = {}
    groups: dict[Structure, dict[int, Objective]] = {}
    for i, variant in enumerate(variants):
        try:
            objective = restart.objective(variant)
            _require_same_report(objective, restart.base.objective)
            groups.setdefault(objective.structure, {})[i] = objective
        except (ModelError, DataError) as error:
            rows[i] = _Row(f"REFUSED: {error}")
    for group in groups.values():
        early = {i: leg for i, each in group.items() if (leg := restart.steering_leg(each))}
        reached = descend_together(list(early.values()), restart.evaluations)
        starts = {i: early[i].objective.complete(p.x) for i, p in zip(early, reached, strict=True)}
        legs = [restart.leg(objective, starts.get(i)) for i, objective in group.items()]
        points = descend_together(legs, restart.evaluations)
        results = evaluate_together(list(group.values()), points, hessian)
        for (i, objective), point, outputs in zip(group.items(), points, results, strict=True):
            rows[i] = _row(objective, point, outputs, hessian)
    return [rows[i] for i in range(len(variants))]


def _row(objective: Objective, point: Point, outputs: Outputs, hessian: bool) -> _Row:
    status = CONVERGED
    if not plainly_converged(point, hessian):
        try:
            result = _settle(objective, point, hessian)
        except (ModelError, DataError) as error:
            return _Row(f"REFUSED: {error}")
        objective, point = result.objective, result.point
        status, outputs = " ".join(result.verdict.reasons) or CONVERGED, objective.outputs(point.x)
    totals = component_totals(objective, outputs.pointwise)
    return _Row(status, point.value, point.max_gradient, totals, outputs.reported)


def _settle(objective: Objective, point: Point, hessian: bool) -> Examined:
    """The verdict on the loop's point. If that fails: search on from it, then from the starts."""
    judge = examine if hessian else by_gradient
    result = judge(objective, point) if point.usable else None
    if result is not None and not result.verdict.converged:
        result = finish(objective, objective.complete(point.x), SOLVERS["compiled"], EVALUATIONS)
        result = result if hessian else by_gradient(result.objective, result.point)
    if result is not None and result.verdict.converged:
        return result
    try:
        fresh = from_start(objective.at(objective.start), "jaxopt", hessian, EVALUATIONS)
    except ModelError:
        if result is None:
            raise
        return result
    return fresh if result is None or fresh.point.value < result.point.value + 1e-6 else result


def _require_same_report(objective: Objective, base: Objective) -> None:
    if objective.structure.reported != base.structure.reported:
        raise DataError(
            "its predictions have other shapes than the first fit's, so they cannot share an "
            "array. Pad the data with NaN, or use refit."
        )
