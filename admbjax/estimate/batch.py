"""Many searches in each call of a compiled program.

For a small model, a call costs more than the arithmetic in it.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import lax

from admbjax.estimate import objective as programs
from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point
from admbjax.estimate.quasi_newton import loop, unpacked
from admbjax.estimate.restart import Leg
from admbjax.estimate.structure import Outputs, Structure
from admbjax.runtime import in_parallel

_compiling = threading.Lock()


def batch_size(objective: Objective) -> int:
    """Replicates in a call: enough to hide its cost, and few enough to pad cheaply."""
    structure = objective.structure
    numbers = structure.parameters.size**2 + structure.reported.size + structure.points.size
    return int(np.clip(2**18 // (numbers + objective.inputs.data.floats.size), 1, 16))


def descend_together(legs: Sequence[Leg], evaluations: int) -> list[Point]:
    """Where the quasi-Newton loop ends, for up to `batch_size` legs of one structure."""
    if not legs:
        return []
    objectives, starts, inverses = zip(*legs, strict=True)
    ends = _run(loop, objectives, starts, inverses, [evaluations] * len(legs))
    return [unpacked(*pair)[0] for pair in zip(objectives, ends, strict=False)]


def evaluate_together(
    objectives: Sequence[Objective], points: Sequence[Point], hessian: bool
) -> list[Outputs]:
    """The outputs at each point. With `hessian`, each point is also given its Hessian."""
    x = [point.x for point in points]
    if hessian:
        blocks = objectives[0].blocks(np.arange(x[0].size))
        rows = [_run(programs.hessian_rows, objectives, x, [block] * len(x)) for block in blocks]
        for point, matrix in zip(points, np.concatenate(rows, axis=1), strict=False):
            among_free = matrix[np.ix_(point.surface.free, point.surface.free)]
            vars(point)["hessian"] = (among_free + among_free.T) / 2
    outputs = _run(programs.outputs, objectives, x)
    return [Outputs(*(part[i] for part in outputs)) for i in range(len(x))]


def compile_batch(objective: Objective, hessian: bool) -> None:
    """Compile side by side, while any other thread that needs the programs waits."""
    x = objective.start
    jobs: dict[Any, Any] = {loop: ([x], [np.eye(x.size)], [1]), programs.outputs: ([x],)}
    if hessian:
        jobs[programs.hessian_rows] = ([x], [next(objective.blocks(np.arange(x.size)))])

    def compile_all() -> None:
        list(in_parallel(lambda function: _run(function, [objective], *jobs[function]), jobs))

    with _compiling:
        objective.structure.kept((compile_batch, hessian), compile_all)


def _run(function: Callable[..., Any], objectives: Sequence[Objective], *lists: Any) -> Any:
    """`function` on each objective's arguments, padded to `batch_size` with the first's."""
    padding = batch_size(objectives[0]) - len(objectives)
    rows = list(zip(*lists, [objective.inputs for objective in objectives], strict=True))
    arguments = jax.tree.map(lambda *leaves: np.array(leaves), *rows, *rows[:1] * padding)
    return jax.tree.map(np.asarray, objectives[0].structure.program(_each, function)(*arguments))


def _each(structure: Structure, function: Callable[..., Any], *arguments: Any) -> Any:
    one = partial(function, structure)
    if jax.default_backend() != "cpu":
        return jax.vmap(one)(*arguments)
    # In lockstep, every search would take as long as the slowest.
    return lax.map(lambda each: one(*each), arguments)
