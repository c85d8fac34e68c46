"""Recruitment parts. Each value is (year,): the numbers at the first age.

Log recruits are the parameters in every form. A mean or a curve is their prior, with lognormal
deviations of SD `sd` around it as a median, so nothing feeds back inside the loop over years.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

import admbjax as aj

from . import curves
from .dynamics import per_recruit
from .part import NO_BOUNDS, Bounds, Maker, Part, Place, V, Value, deviation_sd, effects, picked

__all__ = ["beverton_holt", "free", "mean", "ricker"]
LOG_RECRUITS = "log_recruitment"


@dataclass(frozen=True, eq=False)
class Recruits(Part):
    """Recruits around `curve(spawners, alpha, beta)` of the spawners `lag` years before.

    on: the prediction that counts the spawners. The part reports `recruitment_alpha`,
    `recruitment_beta` and `recruitment_sd`.
    """

    curve: Callable[..., Any] = curves.constant
    lag: int = 1
    on: str = "spawning_biomass"


def free(start: float | None = None, bounds: Bounds = NO_BOUNDS) -> Maker:
    """A log recruitment for each year, with no prior. Made random, it becomes `mean`."""

    def make(at: Place) -> Part:
        if "recruitment" in at.random:
            return mean(start=start)(at)
        level = np.log(at.numbers[0]) if start is None else start
        logs = aj.Parameter(level, bounds, axes={"year": at.years})
        return Part(lambda v: jnp.exp(v[LOG_RECRUITS]), {LOG_RECRUITS: logs}, text="free by year")

    return make


def mean(sd: Any = 1.0, start: float | None = None) -> Maker:
    """Deviations around a mean log recruitment."""

    def make(at: Place) -> Part:
        level = np.log(at.numbers[0]) if start is None else start
        shape = Part(
            lambda v: (jnp.exp(v["mean_log_recruitment"]), 0.0),
            {"mean_log_recruitment": aj.Parameter(level)},
            text="a mean",
        )
        return _around(at, curves.constant, shape, sd, start, None, "spawning_biomass", True)

    return make


def ricker(
    sd: Any = 0.7,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    lag: int | None = None,
    on: str = "spawning_biomass",
    early: bool = True,
    start: float | None = None,
) -> Maker:
    """Deviations around alpha S exp(-beta S); `alpha`, `beta` and `start` (log) are starts.

    lag: the years from spawning to recruitment; by default the first age.
    on: "spawning_biomass" or "eggs".
    early: whether the first `lag` years take the first year's spawners, or have no prior.
    """

    def make(at: Place) -> Part:
        each = at.data["maturity"] * at.data.get("fecundity" if on == "eggs" else "weight", 1.0)
        rough = float(np.asarray(each)[0] @ at.numbers)
        starts = {"log_alpha": alpha or np.e * at.numbers[0] / rough, "log_beta": beta or 1 / rough}
        shape = Part(
            lambda v: (jnp.exp(v["log_alpha"]), jnp.exp(v["log_beta"])),
            {name: aj.Parameter(np.log(x)) for name, x in starts.items()},
            text="a Ricker curve",
        )
        return _around(at, curves.ricker, shape, sd, start, lag, on, early)

    return make


def beverton_holt(
    sd: Any = 0.7,
    *,
    steepness: float | None = None,
    lag: int | None = None,
    on: str = "spawning_biomass",
    early: bool = True,
    start: float | None = None,
) -> Maker:
    """Deviations around a curve with unfished recruits R0 and a `steepness`, known or estimated.

    The unfished stock has the first year's biology. The other arguments are as for `ricker`.
    """
    if steepness is not None and not (isinstance(steepness, int | float) and 0.2 < steepness <= 1):
        raise aj.ModelError(f"steepness is {steepness!r}; it must be above 0.2 and at most 1.")

    def coefficients(v: V) -> tuple[Any, Any]:
        recruits = jnp.exp(v["log_r0"])
        return curves.from_steepness(recruits, recruits * unfished(v, on)[0], v["steepness"])

    def make(at: Place) -> Part:
        parameters = {
            "log_r0": aj.Parameter(np.log(at.numbers[0]) if start is None else start),
            "steepness": aj.Parameter(steepness or 0.8, (0.2, 1.0), -1 if steepness else 3),
        }
        text = f"a Beverton-Holt curve of {steepness or 'estimated'} steepness"
        shape = Part(coefficients, parameters, text=text)
        return _around(at, curves.beverton_holt, shape, sd, start, lag, on, early)

    return make


def unfished(v: V, on: str = "spawning_biomass") -> Any:
    """(year,): the spawners that a recruit would give at each year's biology, with no fishing."""
    m = v["natural_mortality"]
    return v["_spawners"](on, per_recruit(m, v["_plus_group"]), 0.0, m)


def _around(
    at: Place, curve: Any, shape: Part, sd: Any, start: Any, lag: Any, on: str, early: bool
) -> Recruits:
    lag = at.ages[0] if lag is None else lag
    if not (isinstance(lag, int) and 0 <= lag < len(at.years)):
        raise aj.ModelError(f"The lag of recruitment is {lag!r}; give a whole number of years.")
    if on not in ("spawning_biomass", "eggs") or (on == "eggs" and "fecundity" not in at.data):
        raise aj.ModelError(
            f"Recruitment is on {on!r}; use 'spawning_biomass', or 'eggs' with a `fecundity`."
        )
    logs = free(start)(replace(at, random=frozenset()))
    spread = deviation_sd(at, "recruitment", "recruitment", sd)
    first = 0 if early or "recruitment" in at.random else lag
    parents = np.maximum(np.arange(first, len(at.years)) - lag, 0)
    coefficients: Value = shape.value

    def expected(v: V) -> Any:
        alpha, beta = v["recruitment_alpha"], v["recruitment_beta"]
        return jnp.log(curve(picked(v[on], parents), alpha, beta))

    observed = (lambda v: v[LOG_RECRUITS][first:]) if first else LOG_RECRUITS
    return Recruits(
        logs.value,
        {LOG_RECRUITS: effects(at, "recruitment", logs.parameters[LOG_RECRUITS])},
        {"recruitment_deviations": aj.Normal(observed, expected, "recruitment_sd")},
        axes={"recruitment_deviations": {"year": at.years[first:]}},
        reports={
            "recruitment_alpha": lambda v: coefficients(v)[0],
            "recruitment_beta": lambda v: coefficients(v)[1],
            "recruitment_sd": spread.value,
        },
        text=f"deviations ({spread.text}) around {shape.text}",
        curve=curve,
        lag=lag,
        on=on,
    ).using(shape, spread)
