"""Many searches at once: in turn on a processor, and in lockstep on an accelerator."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from admbjax.estimate.objective import Objective
from admbjax.estimate.programs import prepare
from admbjax.estimate.quasi_newton import End, loop
from admbjax.estimate.restart import Leg
from admbjax.estimate.structure import Inputs, Structure
from admbjax.runtime import on_cpu


def batch_size(objective: Objective) -> int:
    """Replicates in a thread's task, or in one call on an accelerator."""
    if on_cpu():
        return 4
    numbers = objective.start.size**2 + objective.structure.cost
    return int(np.clip(2**25 // numbers, 1, 256))


def descend_together(legs: Sequence[Leg], evaluations: int) -> list[End]:
    """Where the quasi-Newton loop ends, for up to `batch_size` legs of one structure."""
    if on_cpu() or not legs:
        # In lockstep, every search would take as long as the slowest.
        return [each.descend(x, inverse, evaluations) for each, x, inverse in legs]
    first = legs[0].objective
    rows = [(np.append(x, (evaluations, 0.0)), inverse, each.inputs) for each, x, inverse in legs]
    rows += rows[:1] * (batch_size(first) - len(rows))
    arguments = jax.tree.map(lambda *leaves: np.array(leaves), *rows)
    ends = np.asarray(first.structure.program(_in_lockstep)(*arguments))
    return [End.of(end) for end in ends[: len(legs)]]


def _in_lockstep(structure: Structure, starts: Any, inverses: Any, inputs: Inputs) -> Any:
    return jax.vmap(partial(loop, structure))(
        starts, inverses, jax.vmap(partial(prepare, structure))(inputs)
    )
