"""Quantile residuals: standard normal under the model, whatever the distribution.

A count's cumulative probability is drawn evenly from its step. A composition is taken one bin at
a time, each given those before it (one step ahead), so that its residuals are independent.
"""

from typing import Any

import jax
import numpy as np
from jax import Array

from admbjax.estimate.laplace.marginal import MarginalPoint
from admbjax.estimate.laplace.variance import deviation
from admbjax.estimate.result import Fit, weighted
from admbjax.estimate.simulation import draw
from admbjax.estimate.structure import Data, Structure
from admbjax.fitted import Fitted, fitted
from admbjax.model.components import compositions, counts

SIMULATIONS = 400
LARGEST = 8.0
"""Beyond this, a cumulative probability rounds to 1."""


def quantile_residuals(
    fit: Fit, parts: dict[str, Fitted], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Random effects at their mode follow the data, and leave residuals that are too small.

    One draw from their distribution given the data is, under the model, as good as the truth.
    """
    point, structure = fit._search.point, fit._search.objective.structure
    x = structure.parameters.join(fit.estimates)
    if isinstance(point, MarginalPoint) and point.mode.factor is not None:
        inputs = fit._search.objective.inputs
        x = _with_arrays_drawn(
            fit, np.clip(x + deviation(point, rng), inputs.lower, inputs.upper), rng
        )
        parts = fitted(fit, structure.parameters.split(x), effects=True)
    return {name: _residuals(fit, x, each, rng) for name, each in parts.items()}


def _with_arrays_drawn(fit: Fit, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An array of fixed effects, such as an F for each year, would leave the draw's errors in runs.

    Scalars and bounded parameters stay, since a variance is far from normal. So does all else if
    the objective shows that the normal approximation has failed.
    """
    from scipy.linalg import orth

    objective, rows, parameters = fit._search.objective, fit._search.spread, fit.model.parameters
    if rows is None:
        return x
    join, inputs = objective.structure.parameters.join, objective.inputs
    scalar = join({k: np.full(p.start.shape, p.start.size == 1) for k, p in parameters.items()})
    held = (scalar > 0) | np.isfinite(inputs.lower) | np.isfinite(inputs.upper)
    held[objective.inner] = False
    sd = np.linalg.norm(rows, axis=0)
    z, basis = rng.normal(size=len(rows)), orth(rows[:, held & (sd > 0)] / sd[held & (sd > 0)])
    z -= basis @ (basis.T @ z)
    moved = np.clip(objective.complete(x + z @ rows), inputs.lower, inputs.upper)
    before, after = (
        weighted(objective, objective.outputs(at).pointwise).sum() for at in (x, moved)
    )
    return moved if after - before < z @ z + 2 else x  # it should rise by z'z / 2


def _residuals(fit: Fit, x: np.ndarray, each: Fitted, rng: np.random.Generator) -> np.ndarray:
    from scipy.special import ndtri

    with np.errstate(all="ignore"):
        if isinstance(each.component, compositions.LogisticNormal):
            return _log_ratio_innovations(each)
        below, up_to = _probabilities(fit, x, each, rng)
        z = ndtri(below + (up_to - below) * rng.uniform(size=each.pearson.shape))
    return np.where(np.isnan(each.pearson), np.nan, np.clip(z, -LARGEST, LARGEST))


def _probabilities(
    fit: Fit, x: np.ndarray, each: Fitted, rng: np.random.Generator
) -> tuple[Any, Any]:
    """P(Y < y) and P(Y <= y). The forms for counts hold for counts that are not whole."""
    from scipy import special, stats

    y, a = each.observed, each.arguments
    match each.component:
        case counts.Poisson():
            return _step(lambda k: special.gammaincc(k + 1, a["mean"]), y)
        case counts.NegativeBinomial():
            share = a["mean"] / (a["size"] + a["mean"])
            return _step(lambda k: special.betaincc(k + 1, a["size"], share), y)
        case counts.Binomial():
            return _binomial(y, a["trials"], a["p"])
        case compositions.DirichletMultinomial():
            y = np.round(y)
            left, alpha, rest = _sequence(y, a["theta"] * each.expected)
            valid = rest > 0
            given = (np.where(valid, part, 1) for part in (left, alpha, rest))
            below, up_to = _step(stats.betabinom(*given).cdf, np.nan_to_num(y))
            return np.where(valid & (left > 0), below, np.nan), up_to
        case compositions.Composition():
            left, own, rest = _sequence(y, each.expected)
            below, up_to = _binomial(y, left, own / (own + rest))
            return np.where((rest > 0) & (left > 0), below, np.nan), up_to
    if (distribution := each.distribution()) is not None:
        return (distribution.cdf(y),) * 2
    return _by_simulation(fit, x, each, rng)


def _step(cdf: Any, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.where(y > 0, cdf(y - 1), 0.0), cdf(y)


def _binomial(y: np.ndarray, trials: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import betaincc

    return _step(lambda k: np.where(k < trials - 1e-9, betaincc(k + 1, trials - k, p), 1.0), y)


def _sequence(y: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bin: the count in it and after, what it expects, and what later bins expect."""
    return y + _after(y), expected, _after(expected)


def _after(x: np.ndarray) -> np.ndarray:
    """The sum over later bins."""
    tail = np.nancumsum(x[..., :0:-1], axis=-1)[..., ::-1]
    return np.concatenate([tail, np.zeros_like(x[..., :1])], axis=-1)


def _log_ratio_innovations(each: Fitted) -> np.ndarray:
    """Each bin's log ratio against the mean of the later ones: Helmert's orthogonal contrasts."""
    ratio = np.log(each.observed / each.expected)
    later = _after(np.isfinite(ratio) * 1.0)
    return (ratio - _after(ratio) / later) / (each.arguments["sd"] * np.sqrt(1 + 1 / later))


def _by_simulation(
    fit: Fit, x: np.ndarray, each: Fitted, rng: np.random.Generator
) -> tuple[Any, Any]:
    """The observation's rank among draws, for a component with no formula here."""
    if not hasattr(each.component, "simulate") or np.isnan(each.observed).all():
        return np.nan, np.nan
    structure = fit._search.objective.structure
    program = structure.program(_draw, each.name, use="once")
    data = structure.pack(fit.model)
    below, equal = np.zeros(each.observed.shape), np.ones(each.observed.shape)
    for seed in rng.integers(2**62, size=SIMULATIONS):
        drawn = np.asarray(program(x, data, seed))
        tied = np.isclose(drawn, each.observed, rtol=1e-9, atol=0)
        below, equal = below + ((drawn < each.observed) & ~tied), equal + tied
    return below / (SIMULATIONS + 1), (below + equal) / (SIMULATIONS + 1)


def _draw(structure: Structure, name: str, x: Array, data: Data, seed: Array) -> Array:
    return draw(name, structure.components[name], jax.random.key(seed), structure.values(x, data))
