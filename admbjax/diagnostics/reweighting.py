"""Iterative reweighting of compositions."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.diagnostics.residual_checks import mean_bin_residuals
from admbjax.errors import ConvergenceWarning, ModelError, suggest
from admbjax.estimate.result import Fit
from admbjax.fitted import Fitted, final_weight, fitted
from admbjax.model.components.compositions import Multinomial
from admbjax.plots.canvas import canvas, literal
from admbjax.runtime import progress_bar

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Reweighting(common.Diagnostic):
    """`fit` is the last one that converged. Its `weights` multiply the input sample sizes."""

    fit: Fit
    converged: bool
    _history: Sequence[Mapping[str, float]]

    @property
    def weights(self) -> Mapping[str, float]:
        return self._history[-1]

    def table(self) -> "pd.DataFrame":
        """The weights in each iteration."""
        import pandas as pd

        return pd.DataFrame(self._history).rename_axis("iteration").reset_index()

    @property
    def checks(self) -> tuple[common.Check, ...]:
        steps = len(self._history) - 1
        return (common.Check("reweighting: iterations", steps, "weights settle", self.converged),)

    def plot(self) -> Any:
        figure, (axes,) = canvas(height=2.8)
        for name in self.weights:
            axes.plot([each[name] for each in self._history], "o-", ms=4, label=literal(name))
        axes.set(xlabel="iteration", ylabel="weight", ylim=(0, None))
        axes.xaxis.get_major_locator().set_params(integer=True)
        figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
        return figure


def francis(each: Fitted) -> float:
    """1 / var(z), where z is each row's standardized error in the mean bin."""
    return float(1 / np.nanvar(mean_bin_residuals(each), ddof=1))


def mcallister_ianelli(each: Fitted) -> float:
    """The harmonic mean of the rows' effective sizes, over the mean input size."""
    rows = np.isfinite(each.observed).any(axis=-1)
    size = np.nansum(each.observed[rows], axis=-1, keepdims=True)
    o, p = each.observed[rows] / size, each.expected[rows] / size
    effective = np.nansum(p * (1 - p), axis=-1) / np.nansum((o - p) ** 2, axis=-1)
    return float(1 / np.mean(1 / effective) / size.mean())


METHODS = {"francis": francis, "mcallister_ianelli": mcallister_ianelli}


def reweight(
    fit: Fit,
    method: str = "francis",
    *,
    components: Iterable[str] | None = None,
    tolerance: float = 0.001,
    iterations: int = 50,
    progress: bool | None = None,
) -> Reweighting:
    """Scale multinomial sample sizes to match their residuals, and refit, until they settle.

    method: "francis" or "mcallister_ianelli".
    tolerance: the relative change in every weight below which they have settled.
    """
    common.require_converged(fit, "reweight")
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. {suggest(method, METHODS)}")
    suitable = {
        name: each
        for name, each in fitted(fit).items()
        if isinstance(each.component, Multinomial) and np.isfinite(each.pearson).any(-1).sum() > 2
    }
    if not (names := common.known_components(components or suitable, suitable)):
        raise common.NotApplicable("The model has no multinomial with three or more rows.")
    history, reason = [{k: final_weight(fit.model, k) for k in names}], "they are still changing"
    with progress_bar(iterations, "reweighting", progress) as bar:
        for _ in range(iterations):
            parts = fitted(fit)
            factors = {name: METHODS[method](parts[name]) for name in names}
            if all(abs(factor - 1) < tolerance for factor in factors.values()):
                return Reweighting(fit, True, history)
            weights = {name: history[-1][name] * factors[name] for name in names}
            if not all(0 < weight < 1e6 for weight in weights.values()):
                reason = "a composition is fitted exactly, so its weight grows without end"
                break
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                refit = fit.refit(fit.model.weight(**weights))
            if not refit.converged:
                reason = f"the next fit failed. {refit.verdict.reasons[0].rstrip('.')}"
                break
            fit, history = refit, [*history, weights]
            bar.update()
    warnings.warn(f"The weights did not settle: {reason}.", ConvergenceWarning, stacklevel=2)
    return Reweighting(fit, False, history)
