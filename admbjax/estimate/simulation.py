"""New data from a model's own likelihood."""

from typing import Any

import jax
import numpy as np
from jax import Array

from admbjax.errors import ModelError
from admbjax.estimate.objective import Objective
from admbjax.estimate.structure import Data, Structure
from admbjax.model.model import Model


def simulate(objective: Objective, x: np.ndarray, seed: int) -> dict[str, Any]:
    model = objective.model
    program = objective.structure.program(_draw, _targets(model))
    drawn = program(objective.complete(x), objective.on_device.data, seed)
    return {**model.data, **{name: np.asarray(value) for name, value in drawn.items()}}


def _targets(model: Model) -> tuple[tuple[str, str], ...]:
    """(component, the datum that it observes) for each part of the likelihood that counts."""
    targets: dict[str, str] = {}
    for name, component in model.likelihood.items():
        if model.weights[name] == 0:
            continue
        observed = getattr(component, "observed", None)
        drawn = hasattr(component, "simulate")
        if not (drawn and isinstance(observed, str) and observed in model.data):
            raise ModelError(
                f"Component {name!r} cannot simulate data. It needs `observed`, the name of a "
                "datum, and `simulate(key, v)`, as the built-in components have."
            )
        if observed in targets:
            raise ModelError(f"{targets[observed]!r} and {name!r} both simulate {observed!r}.")
        targets[observed] = name
    return tuple((name, observed) for observed, name in targets.items())


def _draw(
    structure: Structure, targets: tuple[tuple[str, str], ...], x: Array, data: Data, seed: Array
) -> dict[str, Array]:
    v = structure.values(x, data)
    keys = jax.random.split(jax.random.key(seed), len(targets))
    components: Any = structure.components
    return {
        observed: components[name].simulate(key, v)
        for key, (name, observed) in zip(keys, targets, strict=True)
    }
