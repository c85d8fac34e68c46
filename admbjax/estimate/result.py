"""`Fit`: the mode of a model, with its uncertainty and its verdict."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from admbjax.errors import ModelError, listing
from admbjax.estimate import hints, uncertainty
from admbjax.estimate.laplace.bias import corrections
from admbjax.estimate.laplace.criteria import marginal_deviance
from admbjax.estimate.laplace.marginal import MarginalPoint
from admbjax.estimate.named import Named
from admbjax.estimate.objective import Objective
from admbjax.estimate.simulation import simulate, with_new_effects
from admbjax.estimate.verdict import Examined, Verdict
from admbjax.model.axes import Axes
from admbjax.model.model import LAPLACE, Model

if TYPE_CHECKING:
    from os import PathLike

    import pandas as pd

    from admbjax.estimate.refits import Refits


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` returns. Print it for the verdict and the estimates.

    objective: the weighted sum of `components`, which has each one's part. With random effects
        it is the marginal, and the component "laplace" is what integrating them out adds.
    max_gradient: the largest element of the projected gradient.
    estimates, se: parameters and predictions by name, each in its own shape. A fixed parameter
        has standard error 0; NaN means that there is none, and the printout says why.
    n_parameters: how many elements were estimated, random effects apart.
    n_observations: how many the likelihood has, or NaN where a component returns only their sum.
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
        """Twice the negative log (marginal) likelihood, plus twice the number of parameters."""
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

    def bias_corrected(self, name: str) -> Any:
        """A quantity's mean over the random effects, where `estimates` has it at their mode.

        This is TMB's epsilon method. Without random effects it is the estimate.
        """
        estimate, point = self.estimates[name], self._search.point
        if not isinstance(point, MarginalPoint):
            return estimate
        with np.errstate(all="ignore"):
            shift = corrections(point, self.estimates.positions((name,)))
        return estimate + shift.reshape(np.shape(estimate))

    def refit(self, data: Any, *, hessian: bool = True) -> "Fit":
        """Fit new data, or a variant of the model, from this optimum and its inverse Hessian."""
        from admbjax.estimate.refits import refit

        return refit(self, data, hessian)

    def refit_many(
        self,
        data: Iterable[Any],
        *,
        hessian: bool = True,
        se: bool = False,
        warm: bool = True,
        progress: bool | None = None,
    ) -> "Refits":
        """`refit` for each item, on every core. One that fails is marked, and the rest go on.

        se: True adds standard errors. warm: False starts each from its model's own starts.
        """
        from admbjax.estimate.refits import Options, refit_many

        return refit_many(self, data, Options(hessian, se, warm), progress)

    def simulate(self, seed: int, *, effects: bool = False) -> dict[str, Any]:
        """The model's data, with every observation drawn afresh at the estimates.

        effects: True first draws new random effects from their densities.
        """
        objective, x = self._search.objective, self._search.point.x
        return simulate(objective, with_new_effects(objective, x, seed) if effects else x, seed)

    def save(self, path: "str | PathLike[str]") -> None:
        """Write the results to a file that `load` reads without the model."""
        from admbjax.saved import save

        save(self, path)

    def _repr_html_(self) -> str:
        from admbjax.report.html import fit_html

        return fit_html(self)

    def __repr__(self) -> str:
        from admbjax.report.text import fit_text

        return fit_text(self)


def fit_from(result: Examined) -> Fit:
    objective, point = result.objective, result.point
    layout, model = objective.structure.reported, objective.model
    outputs = objective.outputs(point.x)
    components = component_totals(objective, outputs.pointwise)
    deviance: float = 2 * sum(components[name] for name in model.likelihood)
    if objective.inner.size:
        components[LAPLACE] = point.value - sum(components.values())
        deviance = marginal_deviance(objective, point.x, outputs.pointwise, components)
    se, lacking = uncertainty.standard_errors(result)
    fixed = np.flatnonzero(~objective.active)
    se[fixed] = 0.0
    flags = {**dict.fromkeys(fixed.tolist(), "fixed"), **result.flags}
    estimates = Named(layout, outputs.reported)
    causes = () if result.verdict.converged else hints.causes(model, estimates, components)
    notes = (*model.about.notes, *causes, *hints.misplaced(model), *result.verdict.notes)
    verdict = replace(result.verdict, notes=notes)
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
        estimates=estimates,
        se=Named(layout, se),
        n_parameters=objective.free.size - _random_effects(objective),
        n_observations=float(sum(counted[name].sum() for name in model.likelihood)),
        _deviance=deviance,
        _parameters=tuple(model.parameters),
        _axes=model.axes,
        _flags=flags,
        _search=result,
    )


def _random_effects(objective: Objective) -> int:
    active = objective.structure.parameters.split(objective.active)
    return sum(int(active[k].sum()) for k, p in objective.model.parameters.items() if p.random)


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
