"""A posterior in ArviZ's form. Only this module imports ArviZ."""

import math
import warnings
from typing import Any

import numpy as np

from admbjax.estimate.labelling import point_axes
from admbjax.estimate.result import weighted
from admbjax.model.axes import Axes, labels, subscript
from admbjax.model.model import Model
from admbjax.posterior.result import Posterior, outputs_at

Pointwise = tuple[dict[str, np.ndarray], dict[str, Axes]]


def to_arviz(posterior: Posterior) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
    return assembled(posterior, observed_data(posterior.fit.model), log_likelihood(posterior))


def observed_data(model: Model) -> dict[str, np.ndarray]:
    names = [getattr(component, "observed", None) for component in model.likelihood.values()]
    return {k: np.array(model.data[k]) for k in names if isinstance(k, str) and k in model.data}


def assembled(posterior: Posterior, observed: dict[str, np.ndarray], pointwise: Pointwise) -> Any:
    """ArviZ's object, from parts that need no model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz
    import xarray as xr

    known, dimensions = posterior.fit._axes, _Dimensions(set(posterior.draws))
    chains, draws = posterior.draws.flat.shape[:2]

    def dataset(arrays: dict[str, Any], axes: Any, leading: tuple[str, ...] = ()) -> Any:
        variables = {
            name: ((*leading, *dimensions.of(name, x.shape[len(leading) :], axes.get(name))), x)
            for name, x in arrays.items()
        }
        used = {dim for dims, _ in variables.values() for dim in dims}
        coords = {"chain": range(chains), "draw": range(draws), **dimensions.coords}
        return xr.Dataset(variables, {dim: list(x) for dim, x in coords.items() if dim in used})

    # Constants would break ArviZ's density plots and fill its summaries with NaN.
    varying = {k: np.array(x) for k, x in posterior.draws.items() if np.any(x != x[0, 0])}
    constant = {k: np.array(x[0, 0]) for k, x in posterior.draws.items() if k not in varying}
    groups = {
        "posterior": dataset(varying, known, ("chain", "draw")),
        "sample_stats": dataset(dict(posterior.stats), {}, ("chain", "draw")),
        "observed_data": dataset(observed, known),
        "constant_data": dataset(constant, known),
        "log_likelihood": dataset(*pointwise, ("chain", "draw")),
    }
    groups = {name: group for name, group in groups.items() if group.data_vars}
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def log_likelihood(posterior: Posterior) -> Pointwise:
    """One variable for the whole likelihood, as LOO needs, without missing observations."""
    fit, objective = posterior.fit, posterior.fit._search.objective
    model, points = objective.model, objective.structure.points
    if not model.likelihood:
        return {}, {}
    x = posterior.draws.flat[..., : objective.start.size]
    count = sum(math.prod(points.shapes[name]) for name in model.likelihood)
    values = np.empty((*x.shape[:2], count))
    for index, outputs in outputs_at(fit, x):
        values[index] = -weighted(objective, outputs.pointwise)[:, :count]
    kept = ((outputs.observations[0] != 0) & (objective.inputs.weights != 0))[:count]
    axes, (first, *others) = point_axes(model, objective.structure), model.likelihood
    if not others and kept.all() and points.shapes[first]:
        return {first: values.reshape(x.shape[:2] + points.shapes[first])}, axes
    tags = [
        subscript(k, x) for k in model.likelihood for x in labels(points.shapes[k], axes.get(k))
    ]
    name = "likelihood" if others else first
    return {name: values[..., kept]}, {name: {"observation": tuple(np.array(tags)[kept])}}


class _Dimensions:
    """Dimension names. xarray allows a name one set of labels, so "year" may need variants."""

    def __init__(self, variables: set[str]) -> None:
        self.taken = variables | {"chain", "draw"}
        self.coords: dict[str, tuple[Any, ...]] = {}

    def of(self, name: str, shape: tuple[int, ...], axes: Axes | None) -> list[str]:
        axes = axes or {f"{name}_dim_{i}": tuple(range(n)) for i, n in enumerate(shape)}
        dims = []
        for axis, along in axes.items():
            while axis in self.taken or self.coords.setdefault(axis, along) != along:
                axis = f"{name}_{axis}"
            dims.append(axis)
        return dims
