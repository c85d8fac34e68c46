"""Fitting one model again and again, as its series grow."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.errors import DataError, ModelError, suggest
from admbjax.estimate.fitting import EVALUATIONS, from_start
from admbjax.estimate.guides import DIFFERENCED, End, descend, differenced, guide_at
from admbjax.estimate.layout import Layout
from admbjax.estimate.objective import Objective, objective_of
from admbjax.estimate.point import Point
from admbjax.estimate.programs import Prepared, prepare
from admbjax.estimate.structure import Data, Structure
from admbjax.estimate.verdict import examine
from admbjax.model.model import Model
from admbjax.runtime import small_matrices


class Update(NamedTuple):
    """estimates: the reported quantities by name. evaluations: of the gradient, in the search."""

    converged: bool
    max_gradient: float
    evaluations: int
    estimates: dict[str, np.ndarray]


class GrowingFit:
    """Fits to ever more of a model's data, each from the last solution, in one compiled program.

    model: has every label along `axis`, with NaN for the observations still to come.
    report: the parameters and predictions that each fit returns.
    start: first values by name, such as a fit's estimates; a shorter array fills the first places.
    """

    _x: np.ndarray  # the last solution

    def __init__(
        self, model: Model, axis: str, report: Iterable[str], start: Mapping[str, Any] | None = None
    ) -> None:
        self._whole, self._axis, self._report = objective_of(model), axis, tuple(report)
        shapes = self._whole.structure.shapes
        for name in (name for name in self._report if name not in shapes):
            raise ModelError(f"The model has no {name!r} to report. {suggest(name, shapes)}")
        self._layout = Layout({name: shapes[name] for name in self._report})
        along = {name: own[axis] for name, own in model.axes.items() if [*own][:1] == [axis]}
        self._labels = sorted({label for labels in along.values() for label in labels})
        self._rows = {
            name: {label: i for i, label in enumerate(labels)}
            for name, labels in along.items()
            if name in model.data
        }
        self._stages: dict[Any, Objective] = {}
        self._guides: dict[Any, Array] = {}
        self._first, self._leads = _starts(self._whole, start or {}), True
        self._begin()

    def follower(self) -> "GrowingFit":
        """Another series from the same beginning, whose fits use this one's inverse Hessians.

        That saves most of their cost. Followers do not affect each other, so threads can run them.
        """
        other = copy(self)
        other._leads = False
        other._begin()
        return other

    def add(self, label: Any, values: Mapping[str, Any]) -> None:
        """Set the data at one label, by name."""
        for name, value in values.items():
            if name not in self._rows:
                hint = suggest(name, self._rows)
                raise DataError(f"The model has no datum {name!r} by {self._axis}. {hint}")
            try:
                self._data[name][self._rows[name][label]] = value
            except (KeyError, TypeError, ValueError):
                raise DataError(f"{name} has no place at {label!r} for {value!r:.60}.") from None

    def fit(self, last: Any, *, hessian: bool = False) -> Update:
        """Fit the data up to the label `last`. After a failure, the next starts where this did.

        hessian: True also requires a positive definite Hessian, which costs many fits.
        """
        stage = self._stage(last)
        data = stage.structure.pack(SimpleNamespace(data=self._data))  # type: ignore[arg-type]
        x = np.where(stage.active, self._x, stage.start)
        end, inputs = End(x, np.nan, 0, False), stage.on_device._replace(data=data)
        if not stage.inner.size:
            given = stage.structure.program(prepare, use="always")(inputs)
            end = descend(stage, given, x, self._nearest_guide(last, given, x))
        if not end.done and (self._leads or stage.inner.size):
            end = _ordinary(self._objective(stage, data), x, hessian)
        elif end.done and hessian:
            end = end._replace(done=self._is_minimum(stage, data, given, end.x))
        if end.done:
            self._x = stage.complete(end.x)
            if self._leads and not stage.inner.size:
                self._guides[last] = jax.device_put(guide_at(stage, given, end.x, stage.free))
        program = stage.structure.program(_reported, self._report, use="always")
        estimates = self._layout.split(np.asarray(program(stage.complete(end.x), data)))
        return Update(end.done, end.max_gradient, end.evaluations, estimates)

    def _begin(self) -> None:
        data = self._whole.model.data
        self._data = {k: np.array(x) if k in self._rows else x for k, x in data.items()}
        self._x = self._first

    def _stage(self, last: Any) -> Objective:
        if last not in self._stages:
            if last not in self._labels:
                raise ModelError(f"The model has no {self._axis} {last!r}.")
            later = self._labels[self._labels.index(last) + 1 :]
            masked = self._whole.model.mask(**{self._axis: later})
            self._stages[last] = objective_of(masked, self._whole.structure)
        return self._stages[last]

    def _nearest_guide(self, last: Any, given: Prepared, x: np.ndarray) -> Array | None:
        """That of this label; or else of an earlier one, with a block for the new elements."""
        earlier = [label for label in self._guides if label <= last]
        if not earlier or (known := max(earlier)) == last:
            return self._guides.get(last)
        stage, guide = self._stage(last), np.asarray(self._guides[known])
        new = stage.free[np.diag(guide)[stage.free] == 0]
        held = ~np.isin(np.arange(x.size), stage.free)
        guide = np.where(held | held[:, None], np.float32(0), guide)
        return jax.device_put(guide + guide_at(stage, given, x, new) if new.size else guide)

    def _is_minimum(self, stage: Objective, data: Data, given: Prepared, x: np.ndarray) -> bool:
        """Differences settle the clear cases, and the verdict of `fit` the others."""
        with small_matrices(0), np.errstate(all="ignore"):
            scaled = differenced(stage, given, x, stage.free).scaled
            try:
                np.linalg.cholesky(scaled - DIFFERENCED * np.eye(len(scaled)))
            except np.linalg.LinAlgError:
                objective = self._objective(stage, data)
                return examine(objective, Point.at(objective, x)).verdict.converged
        return True

    def _objective(self, stage: Objective, data: Data) -> Objective:
        model = stage.model.with_data({name: self._data[name] for name in self._rows})
        return replace(stage, model=model, inputs=stage.inputs._replace(data=data))


def _ordinary(objective: Objective, x: np.ndarray, hessian: bool) -> End:
    with small_matrices(0), np.errstate(all="ignore"):
        result = from_start(replace(objective, start=x), "jaxopt", hessian, EVALUATIONS)
    x = result.objective.complete(result.point.x)
    return End(x, result.point.max_gradient, 0, result.verdict.converged)


def _reported(structure: Structure, names: tuple[str, ...], x: Array, data: Data) -> Array:
    v = structure.values(x, data)
    return jnp.concatenate([jnp.zeros(0), *(jnp.ravel(v[name]) for name in names)])


def _starts(objective: Objective, values: Mapping[str, Any]) -> np.ndarray:
    x = objective.start.copy()
    for name, own in objective.structure.parameters.split(x).items():
        value = np.asarray(values.get(name, own))
        if value.shape == own.shape:
            own[...] = value
        elif value.ndim == own.ndim and value.shape[1:] == own.shape[1:] and len(value) < len(own):
            own[: len(value)] = value
    return np.clip(x, objective.lower, objective.upper)
