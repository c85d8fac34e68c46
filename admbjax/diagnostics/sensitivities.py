"""How far chosen quantities move when a weight or an assumption changes."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.diagnostics import common
from admbjax.errors import ConvergenceWarning
from admbjax.estimate.fitting import fit as fit_model
from admbjax.estimate.result import Fit
from admbjax.model.model import Model
from admbjax.plots.canvas import canvas, literal

if TYPE_CHECKING:
    import pandas as pd

Quantity = Callable[[Mapping[str, Any]], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(common.Diagnostic):
    """`base` has each quantity's value in the first fit."""

    base: Mapping[str, float]
    _rows: Sequence[Mapping[str, Any]]

    def table(self) -> "pd.DataFrame":
        """A row for each run, with each quantity's percent change; NaN if it did not converge."""
        import pandas as pd

        return pd.DataFrame(self._rows, columns=["change", "factor", "converged", *self.base])

    @property
    def checks(self) -> tuple[common.Check, ...]:
        converged = np.array([row["converged"] for row in self._rows], bool)
        return (common.failures("sensitivity runs", converged),)

    def plot(self) -> Any:
        table = self.table()
        figure, (axes,) = canvas(height=1 + 0.22 * len(table))
        for i, name in enumerate(self.base):
            axes.plot(table[name], table.index, "osD^v<>P"[i % 8], ms=4, label=literal(name))
        ticks = [
            literal(row["change"])
            + ("" if np.isnan(row["factor"]) else f" x {row['factor']:g}")
            + ("" if row["converged"] else " (did not converge)")
            for row in self._rows
        ]
        axes.axvline(0, color="0.6", lw=0.8, zorder=0)
        axes.set(yticks=table.index, yticklabels=ticks, xlabel="change (%)")
        axes.set_ylim(len(table) - 0.5, -0.5)
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        return figure


def sensitivity(
    fit: Fit,
    quantities: Iterable[str] | Mapping[str, Quantity] | None = None,
    components: Iterable[str] | None = None,
    factors: Sequence[float] = (0.5, 2),
    alternatives: Mapping[str, Model] | None = None,
    *,
    progress: bool | None = None,
) -> Sensitivity:
    """Refit with each component's weight multiplied by each factor, and fit each alternative.

    quantities: names, or {title: a function of the estimates}. The mean of an array is taken.
    components: those to reweight; by default all. Changing weights compiles nothing.
    alternatives: {title: a model that makes another assumption}.
    """
    common.require_converged(fit, "sensitivity")
    model = fit.model
    if not isinstance(quantities, Mapping):
        quantities = {name: _getter(name) for name in common.followed(fit, quantities)}
    names = model.components if components is None else components
    runs = [(k, f) for k in common.known_components(names, model.components) for f in factors]
    base = {title: float(np.mean(each(fit.estimates))) for title, each in quantities.items()}

    def row(change: str, factor: float, converged: bool, estimates: Any) -> dict[str, Any]:
        ratios = {k: float(np.mean(each(estimates))) / base[k] for k, each in quantities.items()}
        percent = {k: 100 * (x - 1) if converged else np.nan for k, x in ratios.items()}
        return {"change": change, "factor": factor, "converged": bool(converged), **percent}

    rows = []
    if runs:
        variants = [model.weight(**{k: _times(model.weights[k], f)}) for k, f in runs]
        refits = fit.refit_many(variants, progress=progress)
        for i, run in enumerate(runs):
            rows.append(row(*run, refits.converged[i], common.replicate(refits, i)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for title, alternative in (alternatives or {}).items():
            other = fit_model(alternative)
            rows.append(row(title, np.nan, other.converged, other.estimates))
    return Sensitivity(base, rows)


def _getter(name: str) -> Quantity:
    return lambda estimates: estimates[name]


def _times(weight: Any, factor: float) -> Any:
    if isinstance(weight, Mapping):
        return {phase: each * factor for phase, each in weight.items()}
    return weight * factor
