"""The likelihoods of monthly recoveries, all over the one prediction `_expected`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

import admbjax as aj

V = Mapping[str, Any]

HILBORN = aj.Poisson("recoveries", mean="_expected")
"""How many tags come back from each fishery, which informs the level of catchability."""

MCGARVEY = aj.Multinomial("recoveries", proportions="_expected")
"""Where a group's recoveries of each month come from, given their number."""


@dataclass(frozen=True)
class WithinGear:
    """McGarvey's likelihood given each gear's own number of recoveries."""

    observed: str = "recoveries"

    def __call__(self, v: V) -> Array:
        return MCGARVEY(self._by_gear(v)).sum(-1)

    def simulate(self, key: Array, v: V) -> Array:
        return self._joined(MCGARVEY.simulate(key, self._by_gear(v)), v)

    def residuals(self, v: V) -> Array:
        return self._joined(MCGARVEY.residuals(self._by_gear(v)), v)

    def observations(self, v: V) -> Array:
        return MCGARVEY.observations(self._by_gear(v)).sum(-1)

    def _by_gear(self, v: V) -> dict[str, Array]:
        """A row for each gear, from which the other gears' fisheries are missing."""
        own = jnp.where(v["fishery_gear"].T > 0, v[self.observed][..., None, :], jnp.nan)
        return {"recoveries": own, "_expected": v["_expected"][..., None, :]}

    def _joined(self, by_gear: Array, v: V) -> Array:
        return jnp.where(v["fishery_gear"].T > 0, by_gear, 0.0).sum(-2)
