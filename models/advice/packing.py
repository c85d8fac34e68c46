"""Small compiled functions that Python calls very often."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Packed:
    flat: Array
    places: Any = field(metadata={"static": True})
    tree: Any = field(metadata={"static": True})


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` compiled, giving NumPy numbers and vectors.

    They come back as one array, since each array costs more than a year's arithmetic does.
    """

    @jax.jit
    def packed(*arguments: Any) -> _Packed:
        leaves, tree = jax.tree.flatten(function(*arguments))
        ends = np.cumsum([jnp.size(x) for x in leaves]).tolist()
        places = tuple(
            (end - jnp.size(x), end, jnp.shape(x)) for x, end in zip(leaves, ends, strict=True)
        )
        return _Packed(jnp.concatenate([jnp.ravel(x) for x in leaves]), places, tree)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        result = packed(*arguments)
        flat = np.asarray(result.flat)
        parts = [flat[a:b].reshape(shape) if shape else flat[a] for a, b, shape in result.places]
        return result.tree.unflatten(parts)

    return call
