"""A model's objective in one phase, as the solvers see it: NumPy in, NumPy out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from admbjax.errors import ModelError
from admbjax.estimate import programs
from admbjax.estimate.labelling import check_axes, unmasked_points
from admbjax.estimate.quasi_newton import End, loop
from admbjax.estimate.structure import Inputs, Outputs, Structure, structure_of
from admbjax.model.axes import masked
from admbjax.model.model import Model
from admbjax.model.parameter import balanced
from admbjax.model.weights import weight_in
from admbjax.runtime import cores, cores_to_spare, in_parallel

LAST = 2**31
"""Stands for the last phase, whatever its number."""
WORTH_THREADS = 2e6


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

    @cached_property
    def prepared(self) -> programs.Prepared:
        return self.structure.program(programs.prepare, use="once")(self.inputs)

    def at(self, x: np.ndarray, phase: int | None = None) -> "Objective":
        """This objective, perhaps in another phase, with its dependent deviations chosen for x."""
        phase = self.phase if phase is None else phase
        active = (self.phases > 0) & (self.phases <= phase)
        room = np.where(active, np.minimum(x - self.lower, self.upper - x), -1.0)
        weights = self.inputs.weights
        if phase != self.phase:
            weights = point_weights(self.model, self.structure, phase)
        inputs = self.inputs._replace(weights=weights, dependent=_dependent(self.structure, room))
        other = replace(self, phase=phase, inputs=inputs)
        if "prepared" in vars(self) and self.same_inputs(other):
            vars(other)["prepared"] = self.prepared
        return other

    def same_inputs(self, other: "Objective") -> bool:
        """Whether another phase of this objective is the same function of x."""
        mine, theirs = self.inputs, other.inputs
        alike = np.array_equal(mine.dependent, theirs.dependent)
        return alike and np.array_equal(mine.weights, theirs.weights)

    def complete(self, x: np.ndarray) -> np.ndarray:
        return self.structure.complete(x, self.inputs.dependent, np)

    def embedded(self, matrix: np.ndarray) -> np.ndarray:
        """A matrix over the free elements as one over all elements."""
        full = np.zeros((self.start.size,) * 2)
        full[np.ix_(self.free, self.free)] = matrix
        return full

    def size(self, x: np.ndarray) -> np.ndarray:
        """A typical magnitude of each element, for when curvature gives none."""
        size = np.maximum(np.abs(x), np.abs(self.start))
        return np.minimum(np.where(size > 0, size, 1.0), self.upper - self.lower)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        if self._by_loop:
            end = self.descend(x, self.structure.kept("held", self._all_held), 1)
            return end.value, end.gradient
        both = np.asarray(self.structure.program(programs.both)(x, self.prepared))
        return float(both[0]), both[1:]

    def descend(self, x: np.ndarray, inverse: Any, limit: int, enough: float = 0.0) -> End:
        """Run the compiled solver; see `quasi_newton.loop`."""
        program = self.structure.program(loop)
        return End.of(np.asarray(program(np.append(x, (limit, enough)), inverse, self.prepared)))

    @cached_property
    def _by_loop(self) -> bool:
        """Whether one turn of the compiled solver is as cheap as a program for the gradient."""
        return self.start.size <= 300 and self.structure.light and not self.integrated.any()

    def _all_held(self) -> Any:
        return jax.device_put(np.zeros((self.start.size,) * 2))

    def value(self, x: np.ndarray) -> float:
        """The objective, and infinity wherever it or its gradient is not finite."""
        value, gradient = self.value_and_gradient(x)
        return value if usable(value, gradient[self.free]) else math.inf

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """The exact Hessian among the free elements."""
        matrix = self.hessian_rows(x, self.free)[:, self.free]
        return (matrix + matrix.T) / 2

    def hessian_rows(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        blocks = self._in_blocks(programs.hessian_rows, x, rows)
        return np.concatenate([np.zeros((0, x.size)), *blocks])

    def outputs(self, x: np.ndarray) -> Outputs:
        program = self.structure.program(programs.outputs, use="once")
        return Outputs(*map(np.asarray, program(x, self.prepared)))

    def slopes(self, x: np.ndarray, directions: np.ndarray) -> Iterator[np.ndarray]:
        """The reported quantities' slopes along each row of `directions`, some rows at a time."""
        return self._in_blocks(programs.slopes, x, directions)

    def _in_blocks(self, function: Any, x: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks are padded to one height, so that one program serves any number of rows."""
        program, prepared = self.structure.program(function), self.prepared

        def block(own: np.ndarray) -> np.ndarray:
            padded = own[np.minimum(np.arange(self.height), len(own) - 1)]
            result = np.asarray(program(x, padded, len(own), prepared))[: len(own)]
            if self.active.all() or np.isfinite(result).all():
                return result
            return np.asarray(program(self._off_cusps(x), padded, len(own), prepared))[: len(own)]

        shared = cores_to_spare() and len(rows) * self.structure.cost > WORTH_THREADS
        at_once = cores() if shared else 1
        rounds = math.ceil(len(rows) / (at_once * self.height))
        for turn in np.array_split(rows, rounds) if rounds else ():
            parts = np.array_split(turn, min(at_once, len(turn)))
            yield from (in_parallel if shared else map)(block, parts)

    def _off_cusps(self, x: np.ndarray) -> np.ndarray:
        """A variance held at 0 has an infinite slope, which would spoil every other derivative."""
        cusps = ~self.active & (x == 0) & ~np.isfinite(self.value_and_gradient(x)[1])
        return np.where(cusps, np.where(self.upper > 0, 1e-100, -1e-100), x)

    @cached_property
    def height(self) -> int:
        """How many directions a program takes at a time."""
        structure = self.structure
        elements, width = structure.parameters.size, structure.reported.size + structure.points.size
        tallest = int(np.clip(2**21 // width, 1, 100))
        tallest = min(tallest, 16) if self.integrated.any() else tallest
        return math.ceil(elements / math.ceil(elements / tallest))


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
