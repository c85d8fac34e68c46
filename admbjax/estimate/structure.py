"""A model as pure functions of flat vectors, traced once for all models of its structure.

The structure is the user's functions, the static data and every shape. All else (data, weights,
masks, bounds, phases, fixed values) is an argument, so changing it compiles nothing.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct

from admbjax.errors import ModelError
from admbjax.estimate.fingerprint import fingerprint
from admbjax.estimate.graph import graph_of
from admbjax.estimate.layout import Layout
from admbjax.model.data import is_static
from admbjax.model.model import Model
from admbjax.model.values import Values, observation_counts, pointwise, predictions
from admbjax.runtime import Use, compiler_options

STRUCTURES_KEPT = 32
LIGHT = 500
"""The work in an average step below which compiling well takes longer than a slow fit."""


class Data(NamedTuple):
    """Numeric data. The floats share one vector, since each argument of a call costs time."""

    floats: Any
    others: tuple[Any, ...]


class Inputs(NamedTuple):
    """Everything that the objective depends on besides the parameter vector."""

    data: Data
    weights: Any  # (point,)
    dependent: Any  # (element,) True for the deviation that is minus the sum of the others
    lower: Any  # (element,)
    upper: Any  # (element,)


class Outputs(NamedTuple):
    reported: Any  # (quantity,) the parameters, then the predictions
    pointwise: Any  # (point,) each component's unweighted negative log densities
    observations: Any  # (point,) how many observations each stands for; NaN if unknown


class Structure:
    parameters: Layout
    reported: Layout
    points: Layout
    shapes: dict[str, tuple[int, ...]]  # of everything in v

    def __init__(self, model: Model) -> None:
        self.parameters = Layout.of({name: p.start for name, p in model.parameters.items()})
        self.deviations = [name for name, p in model.parameters.items() if p.sum_to_zero]
        numeric = {name: x for name, x in model.data.items() if not is_static(x)}
        self._floats = Layout.of({name: x for name, x in numeric.items() if x.dtype == float})
        self._others = [name for name in numeric if name not in self._floats.shapes]
        self._static = {name: x for name, x in model.data.items() if name not in numeric}
        self._predict, self.components = model.predict, model.components
        self._programs: dict[Hashable, Any] = {}
        self._making: dict[Hashable, Any] = {}
        x, data = np.zeros(self.parameters.size), self.pack(model)
        # Every program is made from this graph, so the user's Python runs once.
        self._graph = graph_of(self._trace, list(self.parameters.split(x).values()), data)
        self.cost = self._graph.work
        self.light = self.cost < LIGHT * len(self._graph.steps)
        inputs = Inputs(data, np.zeros(self.points.size), x > 0, x, x)
        self.arguments = jax.tree.map(lambda a: ShapeDtypeStruct(a.shape, a.dtype), (x, inputs))
        # Tracing may itself change what the functions refer to: a counter, a cache.
        self._model, self.key = model, _key(model)

    def pack(self, model: Model) -> Data:
        return Data(self._floats.join(model.data), tuple(model.data[k] for k in self._others))

    def program(self, function: Callable[..., Any], *static: Hashable, use: Use = "fit") -> Any:
        """`function(self, *static, ...)`, compiled on its first call and kept."""
        if (key := (function, use, *static)) not in self._programs:
            options = compiler_options(use if self.light else "always")
            made = jax.jit(partial(function, self, *static), compiler_options=options)
            self._programs.setdefault(key, made)
        return self._programs[key]

    def kept(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """`make()`, kept with this structure under `key`. Other threads wait for it."""
        if key not in self._programs:
            with self._making.setdefault(key, threading.RLock()):
                if key not in self._programs:
                    self._programs[key] = make()
        return self._programs[key]

    def complete(self, x: Any, dependent: Any, xp: Any = jnp) -> Any:
        """`x` with each dependent deviation set so that its row sums to zero."""
        if not self.deviations:
            return x
        return self.parameters.join(self._completed(self.parameters.split(x), dependent, xp), xp)

    def objective(self, x: Array, inputs: Inputs) -> Array:
        return self.total(self.parameters.split(jnp.asarray(x)), inputs)

    def total(self, p: dict[str, Array], inputs: Inputs) -> Array:
        """The objective of parameters by name, so that a derivative can skip some of them."""
        p = self._completed(p, inputs.dependent, jnp)
        densities = self._evaluate(p, inputs.data, 1)
        weights = self.points.split(jnp.asarray(inputs.weights))
        pairs = zip(weights.values(), densities, strict=True)
        terms = (jnp.where(w != 0, w * density, 0.0).sum() for w, density in pairs)
        total = sum(terms, jnp.zeros(()))
        if not self.deviations:
            return total
        # The solvers keep all other elements within bounds.
        x = self.parameters.join(p, jnp)
        outside = (x < inputs.lower - 1e-12) | (x > inputs.upper + 1e-12)
        return total + jnp.where(jnp.any(outside & inputs.dependent), jnp.inf, 0.0)

    def outputs(self, x: Array, inputs: Inputs) -> Outputs:
        p = self._completed(self.parameters.split(jnp.asarray(x)), inputs.dependent, jnp)
        results = iter(self._evaluate(p, inputs.data, 0, 1, 2))
        layouts = (self.reported, self.points, self.points)
        return Outputs(*(x.join({k: next(results) for k in x.shapes}, jnp) for x in layouts))

    def values(self, x: Array | np.ndarray, data: Data) -> Values:
        """`v`, for a complete parameter vector."""
        self.require_unchanged()
        return self._values(self.parameters.split(jnp.asarray(x)), data)

    def require_unchanged(self) -> None:
        """Before the user's Python runs again: it must still be the model that was traced."""
        if _key(self._model) == self.key:
            return
        if Structure(self._model)._text() != self.kept("text", self._text):
            raise ModelError(
                "Something that the model's functions read, such as a global, has changed since "
                "this fit. Fit again; or put what varies in the data, and use with_data."
            )
        self.key = _key(self._model)

    def _text(self) -> str:
        inputs = [ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in self._graph.inputs]
        return jax.jit(self._graph.__call__).lower(*inputs).as_text()

    def _evaluate(self, p: dict[str, Array], data: Data, *kinds: int) -> list[Array]:
        """The arrays of the fields of `Outputs` at these positions."""
        sizes = [len(each.shapes) for each in (self.reported, self.points, self.points)]
        wanted = np.isin(np.repeat(range(3), sizes), kinds)
        graph = self._graph.giving(compress(self._graph.outputs, wanted))
        results = graph(*(p[name] for name in self.parameters.shapes), *jax.tree.leaves(data))
        return [jnp.asarray(each) for each in results]

    def _completed(self, p: dict[str, Any], dependent: Any, xp: Any) -> dict[str, Any]:
        p, marks = dict(p), self.parameters.split(dependent) if self.deviations else {}
        for name in self.deviations:
            others = xp.where(marks[name], 0.0, p[name])
            p[name] = xp.where(marks[name], -others.sum(-1, keepdims=True), others)
        return p

    def _values(self, p: dict[str, Array], data: Data) -> Values:
        others = dict(zip(self._others, map(jnp.asarray, data.others), strict=True))
        given = {**self._floats.split(jnp.asarray(data.floats)), **others, **self._static}
        return Values({**p, **given, **predictions(self._predict, p, given)}, given)

    def _trace(self, p: list[Array], data: Data) -> list[Array]:
        v = self._values(dict(zip(self.parameters.shapes, p, strict=True)), data)
        reported = {
            name: value.astype(float)
            for name, value in v.items()
            if name in self.parameters.shapes or not (name in v.data_names or name.startswith("_"))
        }
        densities = {name: pointwise(name, each, v) for name, each in self.components.items()}
        counts = {k: observation_counts(self.components[k], v, d) for k, d in densities.items()}
        self.shapes = {name: np.shape(value) for name, value in v.items()}
        self.reported, self.points = Layout.of(reported), Layout.of(densities)
        return [*reported.values(), *densities.values(), *counts.values()]


_structures: OrderedDict[Hashable, Structure] = OrderedDict()
_lock = threading.RLock()


def structure_of(model: Model) -> Structure:
    if not model.components:
        raise ModelError('The model has no components; give it likelihood={"name": ...}.')
    with _lock:
        if (key := _key(model)) not in _structures:
            structure = Structure(model)
            _structures[key := structure.key] = structure
            if len(_structures) > STRUCTURES_KEPT:
                _structures.popitem(last=False)
        _structures.move_to_end(key)
        return _structures[key]


def signature(model: Model) -> Hashable:
    """The part of a model's structure that lies in its parameters and data."""
    return (
        tuple((name, p.start.shape, p.sum_to_zero) for name, p in model.parameters.items()),
        tuple(
            (name, fingerprint(x) if is_static(x) else (x.shape, x.dtype.kind))
            for name, x in model.data.items()
        ),
    )


def _key(model: Model) -> Hashable:
    return signature(model), fingerprint((model.predict, model.components))
