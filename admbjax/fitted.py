"""Each likelihood component's observations beside what a fit expects of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.errors import ModelError
from admbjax.estimate.hints import random_effect_of
from admbjax.estimate.labelling import point_axes
from admbjax.estimate.objective import LAST
from admbjax.estimate.result import Fit
from admbjax.estimate.structure import Data, Structure
from admbjax.model.axes import Axes, masked, shape_of
from admbjax.model.components import base, compositions, continuous, counts
from admbjax.model.components.adapter import Distribution
from admbjax.model.components.series import Series
from admbjax.model.model import Model
from admbjax.model.weights import weight_in


@dataclass(frozen=True, eq=False)
class Fitted:
    """Arrays have the shape of the observations, and are NaN where one is missing or masked.

    For a composition, `observed` and `expected` are counts, and a multinomial's weight scales
    its sample size. `arguments` are the component's own, evaluated.
    """

    name: str
    component: Any
    axes: Axes
    observed: np.ndarray
    expected: np.ndarray
    pearson: np.ndarray
    arguments: Mapping[str, np.ndarray]

    @property
    def is_composition(self) -> bool:
        return isinstance(self.component, compositions.Composition)

    @property
    def bins(self) -> np.ndarray:
        """A number for each bin of a composition: its label, or else its position."""
        along = list(self.axes.values())[-1]
        numeric = all(isinstance(label, int | float) for label in along)
        return np.array(along if numeric else range(len(along)), float)

    def distribution(self) -> Any:
        """The observations' SciPy distribution, for an elementwise built-in; else None."""
        from scipy import stats

        a = self.arguments
        match self.component:
            case continuous.Normal() | Series():
                return stats.norm(a["mean"], a["sd"])
            case continuous.LogNormal():
                return stats.lognorm(a["sd"], scale=np.exp(a["mu"]))
            case continuous.StudentT():
                return stats.t(a["df"], a["mean"], a["sd"])
            case continuous.Gamma():
                return stats.gamma(a["cv"] ** -2, scale=a["mean"] * a["cv"] ** 2)
            case counts.Poisson():
                return stats.poisson(a["mean"])
            case counts.NegativeBinomial():
                return stats.nbinom(a["size"], a["size"] / (a["size"] + a["mean"]))
            case counts.Binomial():
                return stats.binom(np.round(a["trials"]), a["p"])
        return None


def fitted(
    fit: Fit,
    estimates: Mapping[str, Any] | None = None,
    model: Model | None = None,
    *,
    effects: bool = False,
) -> dict[str, Fitted]:
    """For each likelihood component that has weight and gives residuals.

    `estimates` and `model` stand in for the fit's own, to look at a refit. `effects` adds the
    densities of random effects.
    """
    model, structure = model or fit.model, fit._search.objective.structure
    priors = {k: x for k, x in model.priors.items() if effects and random_effect_of(model, x)}
    chosen = {**model.likelihood, **priors}
    names = tuple(k for k, each in chosen.items() if hasattr(each, "residuals"))
    x = structure.parameters.join(fit.estimates if estimates is None else estimates)
    program = structure.program(_evaluate, names, use="once")
    parts = jax.tree.map(np.asarray, program(x, structure.pack(model)))
    weights = {name: final_weight(model, name) for name in names}
    return {k: _assemble(model, structure, k, parts[k], w) for k, w in weights.items() if w}


def final_weight(model: Model, name: str) -> float:
    return weight_in(model.weights[name], LAST)


def _assemble(
    model: Model, structure: Structure, name: str, parts: dict[str, np.ndarray], weight: float
) -> Fitted:
    component, pearson = model.components[name], parts.pop("pearson")
    axes = _axes(model, structure, name, pearson.shape)
    if (shape := np.shape(parts.get("observed", pearson))) != pearson.shape:
        raise ModelError(
            f"Component {name!r} gives residuals of shape {pearson.shape} for observations of "
            f"shape {shape}. Give one for each observation."
        )
    left_out = np.isnan(pearson) | np.isnan(parts.get("observed", 0)) | masked(axes, model.masks)
    scale = weight if isinstance(component, compositions.Multinomial) else 1.0
    observed, expected = (
        np.where(left_out, np.nan, scale * parts.pop(key, np.nan))
        for key in ("observed", "expected")
    )
    pearson = np.where(left_out, np.nan, pearson * np.sqrt(scale))
    return Fitted(name, component, axes, observed, expected, pearson, parts)


def _axes(model: Model, structure: Structure, name: str, shape: tuple[int, ...]) -> Axes:
    """The observations' axes, with positions along any that has no labels."""
    observed = getattr(model.components[name], "observed", None)
    known = dict(point_axes(model, structure).get(name, {}))
    for source in (name, observed):
        if isinstance(source, str) and shape_of(model.axes.get(source, {})) == shape:
            known = dict(model.axes.get(source, {}))
    known = known if shape_of(known) == shape[: len(known)] else {}
    titles = ["observation", *(f"axis {i}" for i in range(2, len(shape))), "column"]
    return known | {titles[i]: tuple(range(shape[i])) for i in range(len(known), len(shape))}


def _evaluate(structure: Structure, names: tuple[str, ...], x: Array, data: Data) -> Any:
    v = structure.values(x, data)
    components: Any = structure.components
    return {k: {"pearson": components[k].residuals(v), **_parts(components[k], v)} for k in names}


def _parts(component: Any, v: Any) -> dict[str, Array]:
    if isinstance(component, compositions.Composition):
        sample, _, given = component._resolve(v)
        return {"observed": sample.counts, "expected": sample.size * sample.shares, **given}
    if isinstance(component, Series):
        y, (error, sd, _) = base.observe(component.observed, v)[0], component._innovations(v)
        return {"observed": y, "expected": y - error, "mean": y - error, "sd": sd}
    if isinstance(component, Distribution):
        y, _, distribution = component._resolve(v)
        return {"observed": y, "expected": jnp.broadcast_to(distribution.mean, y.shape)}
    if not isinstance(component, base.Elementwise):
        observed = getattr(component, "observed", None)
        return {"observed": v[observed]} if isinstance(observed, str) else {}
    y, _, given = component._resolve(v)
    if isinstance(component, counts.Binomial):
        trials = given.pop("trials")
        given = {"trials": trials, "p": counts._probability(**given)}
        centre = trials * given["p"]
    else:
        centre = jnp.exp(given["mu"]) if "mu" in given else given["mean"]
    return {"observed": y, "expected": jnp.broadcast_to(centre, y.shape), **given}
