"""A model's objective in one phase, as the solvers see it: NumPy in, NumPy out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.errors import ModelError
from admbjax.estimate.labelling import check_axes, unmasked_points
from admbjax.estimate.structure import Inputs, Outputs, Structure, structure_of
from admbjax.model.axes import masked
from admbjax.model.model import Model
from admbjax.model.parameter import balanced
from admbjax.model.weights import weight_in

LAST = 2**31
"""Stands for the last phase, whatever its number."""


@dataclass(frozen=True, eq=False)
class Objective:
    """The joint objective. Vectors have each element of each parameter, held ones included."""

    model: Model
    structure: Structure
    start: np.ndarray
    phases: np.ndarray  # when each element starts to move; negative if never
    phase: int
    inputs: Inputs

    @property
    def lower(self) -> np.ndarray:
        return self.inputs.lower

    @property
    def upper(self) -> np.ndarray:
        return self.inputs.upper

    @cached_property
    def active(self) -> np.ndarray:
        """Which elements move in this phase."""
        return (self.phases > 0) & (self.phases <= self.phase)

    @cached_property
    def free(self) -> np.ndarray:
        """The positions of the elements that a solver moves: the active, less the dependent."""
        return np.flatnonzero(self.active & ~self.inputs.dependent)

    @cached_property
    def integrated(self) -> np.ndarray:
        """Which elements are random effects, or fixed effects under REML."""
        marks = np.zeros(self.start.size, bool)
        for name, part in self.structure.parameters.slices.items():
            marks[part] = self.model.parameters[name].random or name in self.model.reml
        return marks

    @cached_property
    def inner(self) -> np.ndarray:
        """The free elements that are integrated out."""
        return self.free[self.integrated[self.free]]

    @cached_property
    def outer(self) -> np.ndarray:
        """The other free elements."""
        return self.free[~self.integrated[self.free]]

    @cached_property
    def names(self) -> list[str]:
        return self.structure.parameters.names(self.model.axes)

    @cached_property
    def on_device(self) -> Inputs:
        return jax.device_put(self.inputs)

    def at(self, x: np.ndarray, phase: int | None = None) -> "Objective":
        """This objective, perhaps in another phase, with its dependent deviations chosen for x."""
        phase = self.phase if phase is None else phase
        active = (self.phases > 0) & (self.phases <= phase)
        room = np.where(active, np.minimum(x - self.lower, self.upper - x), -1.0)
        weights = self.inputs.weights
        if phase != self.phase:
            weights = point_weights(self.model, self.structure, phase)
        inputs = self.inputs._replace(weights=weights, dependent=_dependent(self.structure, room))
        return replace(self, phase=phase, inputs=inputs)

    def complete(self, x: np.ndarray) -> np.ndarray:
        return self.structure.complete(x, self.inputs.dependent, np)

    def size(self, x: np.ndarray) -> np.ndarray:
        """A typical magnitude of each element, for when curvature gives none."""
        size = np.maximum(np.abs(x), np.abs(self.start))
        return np.minimum(np.where(size > 0, size, 1.0), self.upper - self.lower)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        both = np.asarray(self.structure.program(_value_and_gradient)(x, self.on_device))
        return float(both[0]), both[1:]

    def value(self, x: np.ndarray) -> float:
        """The objective, and infinity wherever it or its gradient is not finite."""
        value, gradient = self.value_and_gradient(x)
        return value if usable(value, gradient[self.free]) else math.inf

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """The exact Hessian among the free elements."""
        program = self.structure.program(hessian_rows)
        blocks = [program(x, rows, self.on_device) for rows in self.blocks(self.free)]
        matrix = np.concatenate(blocks or [np.zeros((0, x.size))])[: self.free.size, self.free]
        return (matrix + matrix.T) / 2

    def outputs(self, x: np.ndarray) -> Outputs:
        return Outputs(*map(np.asarray, self.structure.program(outputs)(x, self.on_device)))

    def slopes(self, x: np.ndarray, directions: np.ndarray) -> Iterator[np.ndarray]:
        """The reported quantities' slopes along each row of `directions`, some rows at a time."""
        program, left = self.structure.program(_slopes), len(directions)
        for block in self.blocks(directions):
            yield np.asarray(program(x, block, self.on_device))[:left]
            left -= len(block)

    @cached_property
    def height(self) -> int:
        """How many directions a program takes at a time."""
        structure = self.structure
        elements, width = structure.parameters.size, structure.reported.size + structure.points.size
        tallest = int(np.clip(2**21 // width, 1, 64))
        tallest = min(tallest, 16) if self.integrated.any() else tallest
        return math.ceil(elements / math.ceil(elements / tallest))

    def blocks(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """`rows` in padded blocks of one height, so that one program serves any number of them."""
        for first in range(0, len(rows), self.height):
            yield rows[np.minimum(np.arange(first, first + self.height), len(rows) - 1)]


def objective_of(model: Model, structure: Structure | None = None) -> Objective:
    """The model's objective in its last phase."""
    structure = structure or structure_of(model)
    check_axes(model, structure)
    starts, phases = {}, {}
    for name, p in model.parameters.items():
        starts[name], phases[name] = p.start, p.phase
        if model.masks and name in model.axes:
            out = masked(model.axes[name], model.masks)
            phases[name] = np.where(out, -1, p.phase)
            if p.sum_to_zero:
                starts[name] = balanced(np.where(out, 0.0, p.start), phases[name] > 0)
    layout = structure.parameters
    lower, upper = (
        layout.join({name: p.bounds[side] for name, p in model.parameters.items()})
        for side in (0, 1)
    )
    if not layout.size:
        raise ModelError('The model has no parameters; give it {"name": aj.Parameter(start)}.')
    weights = point_weights(model, structure, LAST)
    inputs = Inputs(structure.pack(model), weights, np.zeros(layout.size, bool), lower, upper)
    start = layout.join(starts)
    return Objective(model, structure, start, layout.join(phases), LAST, inputs).at(start)


def point_weights(model: Model, structure: Structure, phase: int) -> np.ndarray:
    weights = np.empty(structure.points.size)
    for name, part in structure.points.slices.items():
        weights[part] = weight_in(model.weights[name], phase)
    if model.masks:
        weights *= structure.points.join(unmasked_points(model, structure))
    return weights


def usable(value: float, gradient: np.ndarray) -> bool:
    return math.isfinite(value) and bool(np.isfinite(gradient).all())


def _dependent(structure: Structure, room: np.ndarray) -> np.ndarray:
    """In each row of deviations, the active element farthest from its bounds.

    It is the one element whose bounds a solver cannot see, so it should not be near them.
    """
    dependent = np.zeros(room.size, bool)
    for name in structure.deviations:
        part = structure.parameters.slices[name]
        rows = room[part].reshape(-1, structure.parameters.shapes[name][-1])
        chosen = np.arange(rows.shape[1]) == rows.argmax(axis=1)[:, None]
        dependent[part] = (chosen & (rows > -1)).ravel()
    return dependent


def _value_and_gradient(structure: Structure, x: Array, inputs: Inputs) -> Array:
    value, gradient = jax.value_and_grad(structure.objective)(x, inputs)
    return jnp.concatenate([value[None], gradient])  # one transfer, not two


def hessian_rows(structure: Structure, x: Array, rows: Array, inputs: Inputs) -> Array:
    directions = (rows[:, None] == jnp.arange(x.size)).astype(float)
    return _along(lambda x: jax.grad(structure.objective)(x, inputs), x, directions)


def outputs(structure: Structure, x: Array, inputs: Inputs) -> Outputs:
    return structure.outputs(x, inputs)


def _slopes(structure: Structure, x: Array, directions: Array, inputs: Inputs) -> Array:
    return _along(lambda x: structure.outputs(x, inputs).reported, x, directions)


def _along(function: Any, x: Array, directions: Array) -> Array:
    return jax.vmap(lambda direction: jax.jvp(function, (x,), (direction,))[1])(directions)
