"""`Fit`: the mode of a model, with its uncertainty and its verdict."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.errors import ModelError, listing
from admbjax.estimate import uncertainty
from admbjax.estimate.named import Named
from admbjax.estimate.objective import Objective
from admbjax.estimate.simulation import simulate
from admbjax.estimate.verdict import Examined, Verdict
from admbjax.model.axes import Axes
from admbjax.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

    from admbjax.estimate.refits import Refits


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` returns. Print it for the verdict and the estimates.

    objective: the weighted sum of `components`, which has each one's part.
    max_gradient: the largest element of the projected gradient.
    estimates, se: parameters and predictions by name, each in its own shape. A fixed parameter
        has standard error 0; NaN means that there is none, and the printout says why.
    n_parameters: how many elements were estimated. n_observations: how many observations the
        likelihood has, or NaN where a component returns only their sum.
    """

    verdict: Verdict
    objective: float
    max_gradient: float
    components: Mapping[str, float]
    estimates: Named
    se: Named
    n_parameters: int
    n_observations: float
    _deviance: float
    _parameters: tuple[str, ...]
    _axes: Mapping[str, Axes]
    _flags: Mapping[int, str]
    _search: Examined = field(compare=False)

    @property
    def converged(self) -> bool:
        """Finite estimates, a positive definite Hessian, and under 0.001 SE left to go."""
        return self.verdict.converged

    @property
    def model(self) -> Model:
        return self._search.objective.model

    @property
    def values(self) -> Mapping[str, Any]:
        """`v` at the estimates, to call components on: `component.residuals(fit.values)`."""
        objective = self._search.objective
        x = objective.complete(self._search.point.x)
        return objective.structure.values(x, objective.inputs.data)

    @property
    def aic(self) -> float:
        """Twice the likelihood's components, plus twice the number of parameters."""
        return self._deviance + 2 * self.n_parameters

    @property
    def aicc(self) -> float:
        """AIC corrected for `n_observations`; NaN if that is unknown or too small."""
        k, n = self.n_parameters, self.n_observations
        return self.aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.nan

    def table(self, *names: str) -> "pd.DataFrame":
        """One row for each element of the named quantities, or of all of them."""
        import pandas as pd

        chosen = self.estimates.positions(names)
        elements = self.estimates.layout.elements(self._axes)
        table = pd.DataFrame([elements[i] for i in chosen], columns=["name", "label"])
        return table.assign(
            estimate=self.estimates.flat[chosen],
            se=self.se.flat[chosen],
            kind=np.where(table["name"].isin(self._parameters), "parameter", "prediction"),
            note=[self._flags.get(i, "") for i in chosen.tolist()],
        )

    def covariance(self, *names: str) -> "pd.DataFrame":
        """Among the elements of the named parameters and predictions, or of all parameters."""
        import pandas as pd

        chosen = self.estimates.positions(names or self._parameters)
        matrix = uncertainty.covariance(self._search, chosen)
        lacking = np.isnan(self.se.flat[chosen])
        matrix[lacking], matrix[:, lacking] = np.nan, np.nan
        labels = np.array(self.estimates.layout.names(self._axes))[chosen]
        return pd.DataFrame(matrix, index=labels, columns=labels)

    def correlation(self, *names: str) -> "pd.DataFrame":
        """As `covariance`. Fixed parameters have no correlations, and show NaN."""
        covariance = self.covariance(*names)
        sd = np.sqrt(np.diag(covariance))
        sd = np.where(sd > 0, sd, np.nan)
        return covariance / np.outer(sd, sd)

    def refit(self, data: Any, *, hessian: bool = True) -> "Fit":
        """Fit new data, or a variant of the model, from this optimum and its inverse Hessian."""
        from admbjax.estimate.refits import refit

        return refit(self, data, hessian)

    def refit_many(
        self, data: Iterable[Any], *, hessian: bool = True, progress: bool | None = None
    ) -> "Refits":
        """`refit` for each item, on every core. One that fails is marked, and the rest go on."""
        from admbjax.estimate.refits import refit_many

        return refit_many(self, data, hessian, progress)

    def simulate(self, seed: int) -> dict[str, Any]:
        """The model's data, with every observation drawn afresh at the estimates."""
        return simulate(self._search.objective, self._search.point.x, seed)

    def __repr__(self) -> str:
        from admbjax.report.text import fit_text

        return fit_text(self)


def fit_from(result: Examined) -> Fit:
    objective, point = result.objective, result.point
    layout, model = objective.structure.reported, objective.model
    outputs = objective.outputs(point.x)
    components = component_totals(objective, outputs.pointwise)
    se, lacking = uncertainty.standard_errors(result)
    fixed = np.flatnonzero(~objective.active)
    se[fixed] = 0.0
    flags = {**dict.fromkeys(fixed.tolist(), "fixed"), **result.flags}
    verdict = result.verdict
    spoilt = ~np.isfinite(outputs.reported) | (np.isnan(se) & ~lacking)
    if spoilt.any():
        names = np.array(layout.names(model.axes))[spoilt]
        note = f"NOT FINITE: the value or slope of {listing(names)}. Nothing else is affected."
        verdict = replace(verdict, notes=(*verdict.notes, note))
        se[spoilt] = np.nan
    counted = objective.structure.points.split(
        np.where(objective.inputs.weights != 0, outputs.observations, 0.0)
    )
    return Fit(
        verdict=verdict,
        objective=point.value,
        max_gradient=point.max_gradient,
        components=MappingProxyType(components),
        estimates=Named(layout, outputs.reported),
        se=Named(layout, se),
        n_parameters=objective.free.size,
        n_observations=float(sum(counted[name].sum() for name in model.likelihood)),
        _deviance=2 * sum(components[name] for name in model.likelihood),
        _parameters=tuple(model.parameters),
        _axes=model.axes,
        _flags=flags,
        _search=result,
    )


def weighted(objective: Objective, pointwise: np.ndarray) -> np.ndarray:
    weights = objective.inputs.weights
    return np.where(weights != 0, pointwise, 0.0) * weights


def component_totals(objective: Objective, pointwise: np.ndarray) -> dict[str, Any]:
    """Each component's weighted sum over the last axis."""
    terms = weighted(objective, pointwise)
    totals = {k: terms[..., part].sum(-1) for k, part in objective.structure.points.slices.items()}
    return {name: total if total.ndim else float(total) for name, total in totals.items()}


def require_fit(fit: Any, function: str) -> None:
    if not isinstance(fit, Fit):
        raise ModelError(
            f"{function} takes a Fit, not a {type(fit).__name__}; write "
            f"aj.{function}(aj.fit(model))."
        )
