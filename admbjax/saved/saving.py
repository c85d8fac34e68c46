"""`save`: what a result's file holds."""

import platform
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from admbjax.errors import ModelError
from admbjax.estimate.result import Fit
from admbjax.estimate.uncertainty import covariance_factor
from admbjax.files.text import StrPath
from admbjax.model.axes import Axes
from admbjax.posterior import inference_data
from admbjax.posterior.result import Posterior
from admbjax.saved.netcdf import Variable, legal_name, write
from admbjax.saved.results import LoadedFit, LoadedPosterior

PACKAGES = ("admbjax", "jax", "jaxlib", "jaxopt", "numpy", "numpyro", "scipy")
SCALARS = ("objective", "max_gradient", "n_parameters", "n_observations", "aic", "converged")
PARAMETER_ROWS, OTHER_ROWS = 5000, 2000
"""Limits on the covariance matrix, which then takes 200 and 32 MB."""
FACTOR_CELLS = 10_000_000

Contents = tuple[dict[str, Variable], dict[str, Any]]
"""Arrays by name, and a description of the rest that JSON can hold."""


def save(result: Fit | Posterior, path: StrPath) -> None:
    """Write a fit or a posterior to a NetCDF file, whole or not at all."""
    if isinstance(result, Posterior):
        kind, fit, parts = "posterior", result.fit, [_posterior(result)]
    elif isinstance(result, Fit):
        kind, fit, parts = "fit", result, []
    else:
        raise ModelError(f"save takes a Fit or a Posterior, not a {type(result).__name__}.")
    source = fit if isinstance(fit, LoadedFit) else fit.model
    versions = fit.versions if isinstance(fit, LoadedFit) else _versions()
    about = {k: getattr(source.about, k) for k in ("text", "notes", "units", "headline")}
    variables: dict[str, Variable] = {}
    description = {"kind": kind, "versions": versions, "about": about}
    for arrays, rest in (_fit(fit), _covariances(fit), _data(source.data, fit._axes), *parts):
        variables |= arrays
        description |= rest
    packages = ", ".join(f"{name} {number}" for name, number in versions.items())
    write(path, variables, description, {"kind": kind, "packages": packages})


def _versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES} | {"python": platform.python_version()}


def _fit(fit: Fit) -> Contents:
    table, verdict = fit.table(), asdict(fit.verdict)
    columns = {
        "element": fit.estimates.layout.names(fit._axes),
        **{name: table[name].tolist() for name in ("name", "label", "note")},
        "estimate": fit.estimates.flat,
        "se": fit.se.flat,
    }
    scalars = {name: getattr(fit, name) for name in SCALARS}
    scalars |= {"deviance": fit._deviance, "newton_step": verdict.pop("step")}
    variables = {
        **{name: Variable(("element",), column) for name, column in columns.items()},
        **{name: Variable((), value) for name, value in scalars.items()},
        "component": Variable(("component",), list(fit.components)),
        "component_value": Variable(("component",), list(fit.components.values())),
    }
    return variables, {
        "verdict": verdict,
        "shapes": fit.estimates.layout.shapes,
        "parameters": fit._parameters,
        "axes": fit._axes,
    }


def _covariances(fit: Fit) -> Contents:
    """The parameters' covariance and a factor that gives any other; or as much as is sensible."""
    if isinstance(fit, LoadedFit):
        covered, matrix, factor = fit._covered, fit._covariance, fit._factor
    else:
        factor = covariance_factor(fit._search, FACTOR_CELLS)
        names = _covered(fit, more=factor is None and fit._search.spread is not None)
        covered = fit.estimates.positions(names) if names else np.zeros(0, int)
        matrix = fit.covariance(*names).to_numpy() if names else np.zeros((0, 0))
    labels = np.array(fit.estimates.layout.names(fit._axes))[covered]
    variables = {
        "row": Variable(("row",), labels),
        "column": Variable(("column",), labels),
        "covariance": Variable(("row", "column"), matrix),
    }
    if factor is not None:
        variables["covariance_factor"] = Variable(("direction", "element"), factor)
    return variables, {"covered": covered.tolist()}


def _covered(fit: Fit, more: bool) -> tuple[str, ...]:
    """The parameters but for random effects; with `more`, other arrays as they fit."""
    parameters, size = fit.model.parameters, {k: np.size(x) for k, x in fit.estimates.items()}
    first = sorted((k for k, p in parameters.items() if not p.random), key=size.__getitem__)
    then = [*fit.model.about.headline, *parameters, *sorted(size, key=size.__getitem__)] * more
    chosen: dict[str, int] = {}
    for names, room in ((first, PARAMETER_ROWS), (then, OTHER_ROWS)):
        for name in names:
            if name in size and sum(chosen.values()) + size[name] <= room:
                chosen[name] = size[name]
    return tuple(name for name in size if name in chosen)


def _data(data: Mapping[str, Any], axes: Mapping[str, Axes]) -> Contents:
    """Arrays go in the group "data". Static values, and arrays of objects, are described."""
    variables: dict[str, Variable] = {}
    entries, taken = {}, set[str]()
    for name, value in data.items():
        if not isinstance(value, np.ndarray):
            entries[name] = {"value": value}
        elif value.dtype == object:
            entries[name] = {"objects": _known(value), "shape": value.shape}
        else:
            own, dimensions = _claim(name, taken), []
            for i in range(value.ndim):
                axis, along = list(axes[name].items())[i] if axes.get(name) else (str(i + 1), ())
                dimensions.append(dimension := _claim(f"{own}_{axis}", taken))
                if along:
                    variables[f"data/{dimension}"] = Variable((dimension,), _coordinate(along))
            variables[f"data/{own}"] = Variable(tuple(dimensions), value)
            entries[name] = {"variable": f"data/{own}"}
    return variables, {"data": entries}


def _claim(name: str, taken: set[str]) -> str:
    legal = legal_name(name, taken)
    taken |= {legal, f"{legal}_characters"}
    return legal


def _coordinate(labels: tuple[Any, ...]) -> list[Any]:
    numeric = all(isinstance(label, int | float) for label in labels)
    return list(labels) if numeric else [str(label) for label in labels]


def _known(objects: np.ndarray) -> list[Any]:
    import pandas as pd

    return np.where(pd.isna(objects), None, objects).ravel().tolist()  # type: ignore[call-overload]


def _posterior(posterior: Posterior) -> Contents:
    if isinstance(posterior, LoadedPosterior):
        observed, (pointwise, axes) = posterior._observed, posterior._log_likelihood
    else:
        observed = tuple(inference_data.observed_data(posterior.fit.model))
        pointwise, axes = inference_data.log_likelihood(posterior)
    each, names = ("chain", "draw"), list(posterior.components)
    components = np.stack([posterior.components[name] for name in names], axis=-1)
    variables = {
        "draws": Variable((*each, "element"), posterior.draws.flat),
        "term": Variable(("term",), names),
        "term_draws": Variable((*each, "term"), components),
        "term_at_mean": Variable(("term",), [posterior._at_mean[k] for k in names]),
        **{name: Variable(each, values) for name, values in posterior.stats.items()},
    }
    described = None
    for name, values in pointwise.items():  # at most one
        flat = values.reshape(*values.shape[:2], -1)
        variables["log_likelihood"] = Variable((*each, "observation"), flat)
        described = {"name": name, "shape": values.shape, "axes": axes.get(name, {})}
    return variables, {
        "seed": posterior.seed,
        "method": posterior._method,
        "problems": posterior.problems,
        "stats": list(posterior.stats),
        "likelihood": posterior._likelihood,
        "observed": observed,
        "log_likelihood": described,
    }
