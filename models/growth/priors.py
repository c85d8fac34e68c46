"""The one prior that the engine lacks."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from .curves import V


@dataclass(frozen=True)
class HalfNormal:
    """For a parameter that its bounds keep at or above 0."""

    observed: str
    sd: float

    def __call__(self, v: V) -> Array:
        return 0.5 * jnp.square(v[self.observed] / self.sd) + np.log(self.sd * np.sqrt(np.pi / 2))
