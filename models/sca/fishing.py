"""Fishing mortality parts. Each value is (year,): the fleet's F where its selectivity is 1."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

import admbjax as aj

from . import catchability as catchabilities
from .inputs import error_at
from .part import Maker, Part, Place, V, chosen, picked, standard_deviation, words
from .starts import rough_f, totals

__all__ = ["free", "from_catch", "from_effort", "solved_catchability"]


@dataclass(frozen=True, eq=False)
class Solved(Part):
    """A value that the dynamics multiply by whatever reproduces the recorded catch.

    rows: the positions of the years that one multiplier must match in sum; None for one a year.
    """

    rows: tuple[int, ...] | None = None


def from_effort(catchability: Any = "white_noise") -> Maker:
    """F = q x effort, where `catchability` is a part."""

    def make(at: Place) -> Part:
        effort, part = _effort(at), chosen(catchabilities, catchability)(at)
        log_q = part.value
        return Part(
            lambda v: jnp.exp(log_q(v)) * _or_zero(v[effort]),
            reports={f"{at.name}_catchability": lambda v: jnp.exp(log_q(v))},
            text=f"from effort, with catchability {part.text}",
        ).using(part)

    return make


def free(step_sd: float | None = None) -> Maker:
    """A log F for each year with a catch. A year whose catch is missing keeps the F before it.

    step_sd: makes log F a random walk with yearly steps of this SD.
    """

    def make(at: Place) -> Part:
        name, live = f"{at.name}_log_f", at.live.astype(float)
        recorded = ~np.isnan(totals(at.data, at.name))
        own = np.flatnonzero(at.live & (recorded | to_come(at.data)))
        index = np.maximum(np.searchsorted(own, np.arange(live.size), side="right") - 1, 0)
        axes = {"year": [at.years[i] for i in own]}
        carried = [str(at.years[i]) for i in np.setdiff1d(np.flatnonzero(live), own)]
        part = Part(
            lambda v: live * jnp.exp(picked(v[name], index)),
            {name: aj.Parameter(np.log(rough_f(at)[own]), axes=axes)},
            text=words(
                "free by year",
                f"a random walk with SD {step_sd:g}" if step_sd else "",
                f"as the year before in {' '.join(carried)}, with no catch" if carried else "",
            ),
        )
        if step_sd is None:
            return part
        spread = standard_deviation(at, name, step_sd)
        scale, gaps = spread.value, np.sqrt(np.diff(own, prepend=own[0] - 1))
        walk = aj.RandomWalk(name, sd=lambda v: gaps * scale(v))
        return part.using(spread, Part(part.value, priors={name: walk}))

    return make


def from_catch() -> Maker:
    """Each year's F is solved so that the catch is exactly as recorded."""

    def make(at: Place) -> Part:
        catch = np.asarray(_catch(at))
        for i in np.flatnonzero(at.live & np.isnan(catch) & ~to_come(at.data)):
            raise aj.DataError(
                f"{at.name}'s F is solved from its catch, which is missing for {at.years[i]}. "
                "Give it, or an effort of 0 if the fleet did not fish."
            )
        name = f"{at.name}_catch"
        return Solved(lambda v: jnp.where(v[name] > 0, 1.0, 0.0), text="solved from the catch")

    return make


def solved_catchability(held: float | None = None) -> Maker:
    """F = q x effort, with q solved so that the recorded catches, however few, match in sum.

    held: a value of q to use instead.
    """

    def make(at: Place) -> Part:
        effort, rows = _effort(at), np.flatnonzero(~np.isnan(np.asarray(_catch(at))))
        if held is None and not rows.size:
            raise aj.DataError(
                f"{at.name}'s catchability is solved from its catch, but no year has one. Give a "
                "catch, or a catchability to hold."
            )
        if held is not None and not (isinstance(held, int | float) and 0 < held < np.inf):
            raise aj.ModelError(f"{at.name}'s held catchability is {held!r}; it must be above 0.")
        how = f"solved from the catch of {' '.join(str(at.years[i]) for i in rows)}"
        return Solved(
            lambda v: _or_zero(v[effort]),
            data={f"{at.name}_held_catchability": np.nan if held is None else float(held)},
            text=f"from effort, with catchability {how if held is None else f'held at {held:.4g}'}",
            rows=tuple(rows.tolist()),
        )

    return make


def to_come(data: V) -> np.ndarray:
    """(year,), True after the last year in which anything was observed."""
    kinds = ("_catch", "_index", "_at_age", "_ages")
    seen = [np.asarray(x).reshape(len(x), -1) for k, x in data.items() if k.endswith(kinds)]
    observed = np.any([np.isfinite(x).any(axis=1) for x in seen], axis=0)
    return np.arange(observed.size) > np.flatnonzero(observed).max()


def _catch(at: Place) -> Any:
    if f"{at.name}_catch" not in at.data:
        raise aj.DataError(f"{at.name}'s F is solved from its total catch, which the data lack.")
    return at.data[f"{at.name}_catch"]


def _effort(at: Place) -> str:
    name = f"{at.name}_effort"
    effort = np.asarray(at.data.get(name, np.full(len(at.years), np.nan)))
    for i in np.flatnonzero(at.live & np.isnan(effort) & ~to_come(at.data)):
        message = (
            f"{at.name}'s F comes from its effort, which is missing for {at.years[i]}. Give it, "
            'or 0 if the fleet did not fish; or use fishing="free".'
        )
        raise error_at(at.data, name, at.years[i], message)
    return name


def _or_zero(effort: Any) -> Any:
    return jnp.where(jnp.isnan(effort), 0.0, effort)
