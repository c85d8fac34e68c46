"""`load`: from a result's file back to the result."""

from types import MappingProxyType
from typing import Any, cast

import numpy as np

from admbjax.estimate.layout import Layout
from admbjax.estimate.named import Named
from admbjax.estimate.verdict import Verdict
from admbjax.files.text import StrPath
from admbjax.model.about import About
from admbjax.saved.netcdf import read
from admbjax.saved.results import LoadedFit, LoadedPosterior, NoSearch

Arrays = dict[str, np.ndarray]


def load(path: StrPath) -> Any:
    """The `Fit` or the `Posterior` that was saved at `path`. Nothing in the file is run.

    It prints, tabulates and compares without the model's code; `fit.refit(model)` goes on from it.
    """
    arrays, description = read(path)
    description = _frozen(description)
    fit = _fit(arrays, description)
    return _posterior(fit, arrays, description) if description["kind"] == "posterior" else fit


def _frozen(value: Any) -> Any:
    """JSON's lists as the tuples that they were."""
    if isinstance(value, dict):
        return {key: _frozen(each) for key, each in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _fit(arrays: Arrays, description: dict[str, Any]) -> LoadedFit:
    layout = Layout(description["shapes"])
    components = zip(arrays["component"].tolist(), arrays["component_value"].tolist(), strict=True)
    return LoadedFit(
        verdict=Verdict(**description["verdict"], step=arrays["newton_step"].item()),
        objective=arrays["objective"].item(),
        max_gradient=arrays["max_gradient"].item(),
        components=MappingProxyType(dict(components)),
        estimates=Named(layout, arrays["estimate"]),
        se=Named(layout, arrays["se"]),
        n_parameters=arrays["n_parameters"].item(),
        n_observations=arrays["n_observations"].item(),
        about=About(**description["about"]),
        data=MappingProxyType({k: _datum(x, arrays) for k, x in description["data"].items()}),
        versions=MappingProxyType(description["versions"]),
        _deviance=arrays["deviance"].item(),
        _parameters=description["parameters"],
        _axes=description["axes"],
        _flags={i: note for i, note in enumerate(arrays["note"].tolist()) if note},
        _search=cast(Any, NoSearch()),
        _covered=np.array(description["covered"], int),
        _covariance=arrays["covariance"],
        _factor=arrays.get("covariance_factor"),
    )


def _datum(entry: dict[str, Any], arrays: Arrays) -> Any:
    if "objects" in entry:
        return np.fromiter(entry["objects"], object).reshape(entry["shape"])
    return arrays[entry["variable"]] if "variable" in entry else entry["value"]


def _posterior(fit: LoadedFit, arrays: Arrays, description: dict[str, Any]) -> LoadedPosterior:
    names, components = arrays["term"].tolist(), np.moveaxis(arrays["term_draws"], -1, 0)
    pointwise, axes = {}, {}
    if described := description["log_likelihood"]:
        pointwise[described["name"]] = arrays["log_likelihood"].reshape(described["shape"])
        axes[described["name"]] = described["axes"]
    return LoadedPosterior(
        fit=fit,
        draws=Named(fit.estimates.layout, arrays["draws"]),
        components=MappingProxyType(dict(zip(names, components, strict=True))),
        stats=MappingProxyType({name: arrays[name] for name in description["stats"]}),
        problems=description["problems"],
        seed=description["seed"],
        _method=description["method"],
        _at_mean=dict(zip(names, arrays["term_at_mean"].tolist(), strict=True)),
        _likelihood=description["likelihood"],
        _observed=description["observed"],
        _log_likelihood=(pointwise, axes),
    )
