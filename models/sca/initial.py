"""Parts for the first year's numbers. Each value is (age - 1,): every age but the recruits."""

from typing import Any

import jax.numpy as jnp
import numpy as np

import admbjax as aj

from .dynamics import per_recruit
from .part import NO_BOUNDS, Bounds, Maker, Part, Place, V, position, words

__all__ = ["equilibrium", "free"]
NAME = "log_initial_numbers"


def free(
    start: Any = None,
    bounds: Bounds = NO_BOUNDS,
    oldest: int | None = None,
    prior_sd: float | None = None,
) -> Maker:
    """A log number for each age up to the `oldest`, beyond which the first year has no fish.

    start, bounds: of the logs. prior_sd: of a normal prior on them, around `equilibrium`.
    """

    def make(at: Place) -> Part:
        count = len(at.ages) - 1 if oldest is None else position(at, "oldest", oldest)
        empty, rough = len(at.ages) - 1 - count, np.log(at.numbers[1 : count + 1])
        axes = {"age": at.ages[1 : count + 1]}
        prior = aj.Normal(NAME, lambda v: jnp.log(v["_settled"][:count]), prior_sd)
        return Part(
            lambda v: jnp.pad(jnp.exp(v[NAME]), (0, empty)),
            {NAME: aj.Parameter(rough if start is None else start, bounds, axes=axes)},
            {"initial_numbers": prior} if prior_sd else {},
            text=words(
                "free by age",
                f"none above age {oldest}" if empty else "",
                f"prior SD {prior_sd:g} around equilibrium" if prior_sd else "",
            ),
        )

    return make


def equilibrium() -> Maker:
    """As if the first year's recruitment and mortality had always held."""
    return lambda at: Part(settled, text="at equilibrium")


def settled(v: V) -> Any:
    return v["_recruits"][0] * per_recruit(v["_z"][0], v["_plus_group"])[1:]
