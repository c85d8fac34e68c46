"""Restarts from scattered values, to look for other optima."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.errors import ModelError
from admbjax.estimate.refits import Options, refit_many
from admbjax.estimate.result import Fit
from admbjax.model.model import Model
from admbjax.model.parameter import Parameter, balanced
from admbjax.plots.canvas import COLOURS, canvas

if TYPE_CHECKING:
    import pandas as pd

SAME = 1e-3
"""Objectives this close are the same optimum, if the estimates are close too."""
RIVAL = 1.92
OUTCOMES = ("same", "better", "worse", "tied elsewhere", "failed")


@dataclass(frozen=True, eq=False, repr=False)
class Jitter(common.Diagnostic):
    """`estimates` has each restart's, with the restart as the first axis."""

    estimates: dict[str, np.ndarray]
    _change: np.ndarray
    _distance: np.ndarray
    _status: Sequence[str]

    def table(self) -> "pd.DataFrame":
        """A row for each restart: its outcome, its objective less the fit's, and the farthest
        that a parameter ended from the fit's, in standard errors."""
        import pandas as pd

        columns = {"change": self._change, "distance": self._distance, "status": self._status}
        return pd.DataFrame({"run": range(self._change.size), "outcome": self._outcomes, **columns})

    @property
    def checks(self) -> tuple[common.Check, ...]:
        outcomes, total = self._outcomes, self._change.size
        same, better = (int(np.sum(outcomes == each)) for each in ("same", "better"))
        rivals = int(np.sum(np.isin(outcomes, OUTCOMES[2:4]) & (self._change < RIVAL)))
        half = f"at least half of {total}"
        return (
            common.Check("jitters that beat the fit", better, "none", not better),
            common.Check("jitters at another optimum within 1.92", rivals, "none", not rivals),
            common.Check("jitters that reach the fit's optimum", same, half, 2 * same >= total),
        )

    def plot(self) -> Any:
        figure, (axes,) = canvas(height=2.6)
        for outcome, colour, marker in zip(OUTCOMES, COLOURS, "ov^Dx", strict=False):
            if (runs := np.flatnonzero(self._outcomes == outcome)).size:
                change = np.zeros(runs.size) if outcome == "failed" else self._change[runs]
                label = f"{outcome} ({runs.size})"
                axes.plot(runs, change, marker, color=colour, ms=4, label=label)
        low, high = axes.get_ylim()
        axes.set(xlabel="restart", ylabel="change in objective", ylim=(min(low, -1), max(high, 1)))
        figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize="small")
        return figure

    @property
    def _outcomes(self) -> np.ndarray:
        failed = np.array([status != "converged" for status in self._status])
        better, worse = self._change < -SAME, self._change > SAME
        cases = [better, failed, worse, self._distance > 0.1]  # a lower point counts regardless
        return np.select(cases, ["better", "failed", "worse", "tied elsewhere"], "same")


def jitter(
    fit: Fit,
    runs: int = 50,
    *,
    spread: float = 1.0,
    factors: Sequence[float] = (),
    seed: int = 0,
    progress: bool | None = None,
) -> Jitter:
    """Refit from starts scattered around the estimates, within bounds and without phases.

    spread: multiplies the scatter's SD. That is the largest of 3 standard errors, a tenth of the
        estimate, and half its distance from the declared start.
    factors: further restarts from the declared starts times each of these, such as (0.5, 2).
    """
    common.require_converged(fit, "jitter")
    common.require_count("runs", runs)
    if not spread > 0:
        raise ModelError(f"spread is {spread}; it must be above 0.")
    names, seeds = common.fixed_effects(fit), common.seeds(seed, runs)
    total = runs + len(factors)
    estimates, objective = np.empty((total, fit.estimates.flat.size)), np.empty(total)
    status, pending = [""] * total, list(range(total))

    def start(i: int, shrinkage: float) -> Model:
        if i >= runs:
            return _restarted(fit, {k: factors[i - runs] * _declared(fit, k).start for k in names})
        rng = np.random.default_rng(seeds[i])
        return _restarted(fit, {k: _scattered(fit, k, spread * shrinkage, rng) for k in names})

    # A start where the objective is NaN says nothing about optima, so it is drawn in closer.
    for shrinkage in (1.0, 0.3, 0.1):
        variants = [start(i, shrinkage) for i in pending]
        refits = refit_many(fit, variants, Options(warm=False, trusted=1e-6), progress)
        estimates[pending], objective[pending] = refits.estimates.flat, refits.objective
        for i, each in zip(pending, refits.status, strict=True):
            status[i] = each
        if not (pending := [i for i in pending if i < runs and status[i].startswith("REFUSED")]):
            break
    chosen = fit.estimates.positions(names)
    chosen = chosen[fit.se.flat[chosen] > 0]
    apart = np.abs(estimates - fit.estimates.flat)[:, chosen] / fit.se.flat[chosen]
    by_name = fit.estimates.layout.split(estimates)
    return Jitter(by_name, objective - fit.objective, apart.max(axis=1, initial=0.0), status)


def _declared(fit: Fit, name: str) -> Parameter:
    return fit.model.parameters[name]


def _scattered(fit: Fit, name: str, spread: float, rng: np.random.Generator) -> np.ndarray:
    from scipy.special import ndtr, ndtri

    declared, se = _declared(fit, name), fit.se[name]
    lower, upper = declared.bounds
    centre = np.where(np.isnan(se), declared.start, fit.estimates[name])  # it may have run off
    sizes = [3 * np.nan_to_num(se), 0.1 * np.abs(centre), 0.5 * np.abs(centre - declared.start)]
    sd = spread * np.where(np.max(sizes, axis=0) > 0, np.max(sizes, axis=0), 0.1)
    low, high = ndtr((lower - centre) / sd), ndtr((upper - centre) / sd)
    return centre + sd * ndtri(low + (high - low) * rng.uniform(0.001, 0.999, centre.shape))


def _restarted(fit: Fit, starts: dict[str, np.ndarray]) -> Model:
    parameters = {}
    for name, start in starts.items():
        declared = _declared(fit, name)
        moves = (declared.phase > 0) & (fit.se[name] != 0)
        start = np.where(moves, np.clip(start, *declared.bounds), declared.start)
        if declared.sum_to_zero:
            start = balanced(start, moves)
            while np.any((start < declared.bounds[0]) | (start > declared.bounds[1])):
                start = (start + declared.start) / 2
        parameters[name] = replace(declared, start=start)
    return fit.model.with_parameters(**parameters)
