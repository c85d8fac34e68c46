"""The distributions of a set's response, each with its usual link."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

import admbjax as aj

from ..rows import choice, require
from .design import Design


@dataclass(frozen=True)
class Family:
    """linked: the response on the scale of the predictor, roughly, for starting values.

    dispersion: the name of its own parameter, if it has one.
    side: 1 where a larger predictor always fits better, -1 where a smaller does, and else 0.
    """

    component: Any
    linked: Callable[[np.ndarray, np.ndarray], np.ndarray]
    admits: Callable[[np.ndarray, np.ndarray], Any]
    needs: str
    dispersion: str | None = None
    side: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda y, trials: 0 * y


def _mean(v: Mapping[str, Any]) -> Any:
    return jnp.exp(v["_predictor"])


def _size(v: Mapping[str, Any]) -> Any:
    return v["overdispersion"] ** -2


def _counts(component: Any, dispersion: str | None = None) -> Family:
    return Family(
        component,
        lambda y, trials: np.log(y + 0.5),
        lambda y, trials: y >= 0,
        "0 or more",
        dispersion,
        lambda y, trials: -1.0 * (y == 0),
    )


FAMILIES = {
    "normal": Family(
        aj.Normal("response", "_predictor", "residual_sd"),
        lambda y, trials: y,
        lambda y, trials: np.isfinite(y),
        "finite",
        "residual_sd",
    ),
    "binomial": Family(
        aj.Binomial("response", "trials", logit="_predictor"),
        lambda y, trials: np.log((y + 0.25) / (trials - y + 0.25)),
        lambda y, trials: (y >= 0) & (y <= trials) & (y % 1 == 0),
        "0 or 1, as `cpe > 0` gives, or whole numbers from 0 in cbind(successes, failures)",
        side=lambda y, trials: 1.0 * (y == trials) - (y == 0),
    ),
    "poisson": _counts(aj.Poisson("response", _mean)),
    "negative_binomial": _counts(aj.NegativeBinomial("response", _mean, _size), "overdispersion"),
    "gamma": Family(
        aj.Gamma("response", _mean, "cv"),
        lambda y, trials: np.log(y),
        lambda y, trials: y > 0,
        "above 0. Leave out the zeros",
        "cv",
    ),
}


def observations(design: Design, family: str) -> tuple[np.ndarray, np.ndarray]:
    """(The response, the trials), checked against the family."""
    own, (y, *failures) = FAMILIES[choice("family", family, FAMILIES)], design.responses
    if failures and family != "binomial":
        raise aj.ModelError('cbind(successes, failures) needs family="binomial".')
    trials, name = y + failures[0] if failures else np.ones(y.size), design.formula.responses[0]
    require(design.table.assign(**{name: y}), name, own.admits(y, trials), own.needs)
    return y, trials
