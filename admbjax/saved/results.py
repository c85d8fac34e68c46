"""Results that were loaded from a file, and so lack their model's code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from admbjax.errors import ModelError, listing
from admbjax.estimate.result import Fit
from admbjax.model.about import About
from admbjax.model.axes import Axes
from admbjax.model.model import Model
from admbjax.posterior import inference_data
from admbjax.posterior.result import Posterior
from admbjax.saved.starts import evaluated, started_at

if TYPE_CHECKING:
    import pandas as pd


class NoModel(ModelError, AttributeError):
    """Also an AttributeError, so that `hasattr(fit, "model")` is False."""


class NoSearch:
    """Stands where a fit keeps its model and its derivatives."""

    def __getattr__(self, name: str) -> NoReturn:
        raise NoModel(
            "This needs the model's code, which a saved result does not hold. Build the model, "
            "and go on from fit.refit(model)."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoadedFit(Fit):
    """A `Fit` from `load`.

    about: the model's text, units and headline. data: its data.
    versions: those of the packages that saved it.
    """

    about: About
    data: Mapping[str, Any]
    versions: Mapping[str, str]
    _covered: np.ndarray  # the positions that `_covariance` is among
    _covariance: np.ndarray
    _factor: np.ndarray | None  # F, (direction, element), where F'F is the whole covariance

    def covariance(self, *names: str) -> "pd.DataFrame":
        """Among the elements of the named parameters and predictions, or of all parameters."""
        import pandas as pd

        chosen = self.estimates.positions(names or self._parameters)
        labels = np.array(self.estimates.layout.names(self._axes))[chosen]
        lacking = np.isnan(self.se.flat[chosen])
        if (covered := np.isin(chosen, self._covered)).all():
            rows = np.searchsorted(self._covered, chosen)
            matrix = self._covariance[np.ix_(rows, rows)]
        elif self._factor is not None:
            matrix = self._factor[:, chosen].T @ self._factor[:, chosen]
        elif self.verdict.hessian == "skipped" or lacking.all():
            matrix = np.full((chosen.size, chosen.size), np.nan)
        else:
            raise ModelError(
                f"The covariance of {listing(labels[~covered], 3)} was too large to save. Name "
                "other quantities, or get it from fit.refit(model)."
            )
        matrix[lacking], matrix[:, lacking] = np.nan, np.nan
        return pd.DataFrame(matrix, index=labels, columns=labels)

    def refit(self, data: Any, *, hessian: bool = True) -> Fit:
        """Fit a model from these estimates. Give it the model, with whatever data are wanted."""
        if not isinstance(model := data, Model):
            raise ModelError(
                "A saved result does not hold the model's code, so refit needs the model: "
                "fit.refit(model), or fit.refit(model.with_data(data))."
            )
        saved = {name: self.estimates[name].shape for name in self._parameters}
        given = {name: p.start.shape for name, p in model.parameters.items()}
        if differing := [k for k in saved | given if saved.get(k) != given.get(k)]:
            raise ModelError(
                "A refit needs the same parameters, in the same shapes, but the model and the "
                f"saved fit differ in {listing(differing)}. Use aj.fit."
            )
        starts = {
            name: np.where(p.phase > 0, np.clip(self.estimates[name], *p.bounds), p.start)
            for name, p in model.parameters.items()
        }
        return evaluated(started_at(model, starts)).refit(model, hessian=hessian)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoadedPosterior(Posterior):
    """A `Posterior` from `load`. Its `fit` is a `LoadedFit`."""

    fit: LoadedFit
    _observed: tuple[str, ...]
    _log_likelihood: tuple[dict[str, np.ndarray], dict[str, Axes]]

    def to_arviz(self) -> Any:
        """ArviZ's form of the draws, with labels, sampler statistics and log likelihoods."""
        observed = {name: np.array(self.fit.data[name]) for name in self._observed}
        return inference_data.assembled(self, observed, self._log_likelihood)
