"""A model taken to given values of its parameters, or to part of its phases."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from admbjax.errors import ConvergenceWarning
from admbjax.estimate.fitting import fit
from admbjax.estimate.result import Fit
from admbjax.model.model import Model
from admbjax.model.parameter import balanced
from admbjax.model.weights import weight_in


def started_at(model: Model, values: Mapping[str, Any]) -> Model:
    """The model with these starts, fixed parameters included. Deviations are centred."""
    changed = {}
    for name, value in values.items():
        p = model.parameters[name]
        start = np.reshape(value, p.start.shape).astype(float)
        # A printed estimate on a bound can round to just outside it.
        inside = np.clip(start, *p.bounds)
        start = np.where(np.isclose(start, inside, rtol=1e-5, atol=1e-12), inside, start)
        centred = p.sum_to_zero and bool((p.phase > 0).any())
        if centred:
            start = _centred(start, p.phase > 0, p.bounds)
        changed[name] = replace(p, start=start, sum_to_zero=centred)
    return model.with_parameters(**changed)


def last_phase(model: Model) -> int:
    changes = [max(weight) for weight in model.weights.values() if isinstance(weight, Mapping)]
    return max(1, *changes, *(int(p.phase.max(initial=1)) for p in model.parameters.values()))


def from_phase(model: Model, first: int) -> Model:
    """The model with the phases up to `first` as one, which has the weights of `first`."""
    model = _rephased(model, lambda phase: np.where(phase > 0, np.maximum(phase, first), -1))
    schedules = {
        name: {1: weight_in(weight, first)} | {k: x for k, x in weight.items() if k > first}
        for name, weight in model.weights.items()
        if isinstance(weight, Mapping)
    }
    return model.weight(**schedules)


def up_to_phase(model: Model, last: int, *, final: bool) -> Model:
    """The model without its later phases. With `final`, phase `last` takes the final weights."""
    ending = last_phase(model) if final else last
    schedules = {
        name: {k: x for k, x in weight.items() if k < last} | {last: weight_in(weight, ending)}
        for name, weight in model.weights.items()
        if isinstance(weight, Mapping) and max(weight) > last
    }
    return _rephased(model, lambda phase: np.where(phase > last, -1, phase)).weight(**schedules)


def quiet_fit(model: Model, **options: Any) -> Fit:
    """A fit that need not converge, being only a step on the way."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return fit(model, **options)


def evaluated(model: Model, *, hessian: bool = False) -> Fit:
    """The model at its starts, in its last phase, as a fit that took no step."""
    return quiet_fit(from_phase(model, last_phase(model)), hessian=hessian, max_evaluations=0)


def _rephased(model: Model, change: Callable[[np.ndarray], np.ndarray]) -> Model:
    changed = {name: replace(p, phase=change(p.phase)) for name, p in model.parameters.items()}
    return model.with_parameters(**changed)


def _centred(start: np.ndarray, movable: np.ndarray, bounds: Any) -> np.ndarray:
    """Deviations that sum to zero; those on a bound stay there if the rest can do it."""
    inside = movable & (start != bounds[0]) & (start != bounds[1])
    return balanced(start, np.where(inside.any(-1, keepdims=True), inside, movable))
