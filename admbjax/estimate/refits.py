"""Fitting again from a known optimum: once, or many times over."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from admbjax.errors import DataError, ModelError
from admbjax.estimate.batch import batch_size, descend_together
from admbjax.estimate.fitting import EVALUATIONS, announced, from_start
from admbjax.estimate.laplace import search as laplace
from admbjax.estimate.named import Named
from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point
from admbjax.estimate.quasi_newton import End
from admbjax.estimate.restart import Restart
from admbjax.estimate.result import Fit, component_totals, fit_from
from admbjax.estimate.search import SOLVERS, finish
from admbjax.estimate.start import compile_programs
from admbjax.estimate.structure import Structure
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
    se: the standard errors, if they were asked for.
    """

    converged: np.ndarray
    status: tuple[str, ...]
    objective: np.ndarray
    max_gradient: np.ndarray
    components: Mapping[str, np.ndarray]
    estimates: Named
    se: Named | None = None

    def table(self) -> "pd.DataFrame":
        """One row for each replicate."""
        import pandas as pd

        columns = ("converged", "objective", "max_gradient", "status")
        return pd.DataFrame({k: getattr(self, k) for k in columns}).rename_axis("replicate")

    def __repr__(self) -> str:
        failed = np.flatnonzero(~self.converged)
        lines = [f"{self.converged.sum()} of {self.converged.size} refits converged"]
        return "\n".join(lines + [f"replicate {i}: {self.status[i]}" for i in failed[:10]])


class Options(NamedTuple):
    """trusted: a search that rests this near the first fit's objective needs no Hessian."""

    hessian: bool = True
    se: bool = False
    warm: bool = True
    trusted: float = 0.0


def refit(fit: Fit, variant: Any, hessian: bool) -> Fit:
    with small_matrices(fit.n_parameters), np.errstate(all="ignore"):
        restart = Restart(fit._search)
        objective = restart.objective(variant)
        search = _marginal if objective.inner.size else _plain
        result = fit_from(replace(search(restart, objective, hessian), ends=fit._search.ends))
    return announced(result, stacklevel=4)


def refit_many(
    fit: Fit, variants: Iterable[Any], options: Options, progress: bool | None
) -> Refits:
    if hasattr(variants, "items") or isinstance(variants, Model):
        raise DataError("refit_many takes a list of data sets or models; for one, use refit.")
    if options.se and not options.hessian:
        raise ModelError("Standard errors need the Hessian; leave out hessian=False or se=True.")
    variants, base, rows = list(variants), fit._search.objective, []
    size = 1 if base.inner.size else batch_size(base)
    batches = [variants[i : i + size] for i in range(0, len(variants), size)]
    with small_matrices(fit.n_parameters), progress_bar(len(variants), "refits", progress) as bar:
        with np.errstate(all="ignore"):
            restart = Restart(fit._search, options.warm)
        # With random effects much of the work is in Python, where threads only contend.
        each_batch = map if base.inner.size else partial(in_parallel, spread=True)
        for batch in each_batch(lambda each: _refit_batch(restart, each, options), batches):
            rows += batch
            bar.update(len(batch))
    layout = base.structure.reported
    estimates, se = np.full((2, len(rows), layout.size), np.nan)
    for i, row in enumerate(rows):
        estimates[i], se[i] = row.reported, row.se
    names = dict.fromkeys([*fit.components, *(name for row in rows for name in row.components)])
    return Refits(
        converged=np.array([row.status == CONVERGED for row in rows], bool),
        status=tuple(row.status for row in rows),
        objective=np.array([row.objective for row in rows]),
        max_gradient=np.array([row.max_gradient for row in rows]),
        components={k: np.array([row.components.get(k, np.nan) for row in rows]) for k in names},
        estimates=Named(layout, estimates),
        se=Named(layout, se) if options.se else None,
    )


class _Row(NamedTuple):
    status: str
    objective: float = np.nan
    max_gradient: float = np.nan
    components: Mapping[str, float] = {}
    reported: Any = np.nan
    se: Any = np.nan


@np.errstate(all="ignore")
def _refit_batch(restart: Restart, variants: list[Any], options: Options) -> list[_Row]:
    rows: dict[int, _Row] = {}
    groups: dict[Structure, dict[int, Objective]] = {}
    for i, variant in enumerate(variants):
        try:
            objective = restart.objective(variant)
            _require_same_report(objective, restart.base.objective)
            if objective.inner.size:
                rows[i] = _examined_row(_marginal(restart, objective, options.hessian), options.se)
            else:
                groups.setdefault(objective.structure, {})[i] = objective
        except (ModelError, DataError) as error:
            rows[i] = _Row(f"REFUSED: {error}")
    for group in groups.values():
        hessian = options.hessian and options.trusted < np.inf
        compile_programs(next(iter(group.values())), hessian, options.se)
        early = {i: leg for i, each in group.items() if (leg := restart.steering_leg(each))}
        reached = descend_together(list(early.values()), restart.evaluations)
        starts = {i: early[i].objective.complete(p.x) for i, p in zip(early, reached, strict=True)}
        legs = [restart.leg(objective, starts.get(i)) for i, objective in group.items()]
        ends = descend_together(legs, restart.evaluations)
        for (i, objective), end in zip(group.items(), ends, strict=True):
            rows[i] = _row(objective, end, options, restart.base.point.value)
    return [rows[i] for i in range(len(variants))]


def _row(objective: Objective, end: End, options: Options, first: float) -> _Row:
    point, trusted = end.point(objective), end.at_rest and abs(end.value - first) < options.trusted
    if options.se or not (trusted or plainly_converged(point, options.hessian)):
        try:
            return _examined_row(_settle(objective, point, options.hessian), options.se)
        except (ModelError, DataError) as error:
            return _Row(f"REFUSED: {error}")
    outputs = objective.outputs(point.x)
    totals = component_totals(objective, outputs.pointwise)
    return _Row(CONVERGED, point.value, point.max_gradient, totals, outputs.reported)


def _examined_row(result: Examined, se: bool) -> _Row:
    fit = fit_from(result if se else replace(result, spread=None))
    status = " ".join(fit.verdict.reasons) or CONVERGED
    numbers = (fit.objective, fit.max_gradient, fit.components, fit.estimates.flat, fit.se.flat)
    return _Row(status, *numbers)


def _plain(restart: Restart, objective: Objective, hessian: bool) -> Examined:
    start = None
    if early := restart.steering_leg(objective):
        start = early.objective.complete(early.objective.descend(*early[1:], restart.evaluations).x)
    end = objective.descend(*restart.leg(objective, start)[1:], restart.evaluations)
    return _settle(objective, end.point(objective), hessian)


def _marginal(restart: Restart, objective: Objective, hessian: bool) -> Examined:
    start, guess = restart.start(objective), restart.hessian(objective)
    result = laplace.finish(objective, start, guess, hessian, EVALUATIONS)
    return _or_from_start(objective, result if result.point.usable else None, hessian)


def _settle(objective: Objective, point: Point, hessian: bool) -> Examined:
    """The verdict on the loop's point. If that fails: search on from it, then from the starts."""
    judge = examine if hessian else by_gradient
    result = judge(objective, point) if point.usable else None
    if result is not None and not result.verdict.converged:
        result = finish(objective, objective.complete(point.x), SOLVERS["compiled"], EVALUATIONS)
        result = result if hessian else by_gradient(result.objective, result.point)
    return _or_from_start(objective, result, hessian)


def _or_from_start(objective: Objective, result: Examined | None, hessian: bool) -> Examined:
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
