"""A fit as ADMB would count, order and scale it. Positions are those of `fit.estimates.flat`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from admbjax.estimate.result import Fit

MEAN_VARIANCE = 1 / 20_000
"""ADMB leaves the mean of deviations free under a penalty of 10000 mean², so it has a variance."""


def declared(fit: Fit, field: Any) -> np.ndarray:
    """`field(parameter)` for each element of each parameter."""
    parameters = fit.model.parameters.values()
    return np.concatenate([np.broadcast_to(field(p), p.start.shape).ravel() for p in parameters])


def moving(fit: Fit) -> np.ndarray:
    """True for each element of each parameter that is not fixed."""
    count = sum(np.size(fit.estimates[name]) for name in fit._parameters)
    return np.array([fit._flags.get(i) != "fixed" for i in range(count)])


def active(fit: Fit) -> np.ndarray:
    """The positions that ADMB counts as parameters: every deviation, and no random effect."""
    return np.flatnonzero(moving(fit) & ~_is_random(fit))


def random_effects(fit: Fit) -> np.ndarray:
    return np.flatnonzero(moving(fit) & _is_random(fit))


def sdreport(fit: Fit) -> list[str]:
    """The predictions that get rows in .std: numbers, vectors, and the headline quantities."""
    return [
        name
        for name, value in fit.estimates.items()
        if name not in fit._parameters and (np.ndim(value) < 2 or name in fit.model.about.headline)
    ]


def standard_errors(fit: Fit) -> np.ndarray:
    """At every position; for deviations, those of the values before ADMB centres them."""
    se = fit.se.flat.copy()
    for row in deviation_rows(fit):
        se[row] = np.sqrt(se[row] ** 2 + MEAN_VARIANCE)
    return se


def covariance(fit: Fit, positions: np.ndarray) -> np.ndarray:
    """Among `positions`, on the natural scale, with deviations as in `standard_errors`."""
    names = tuple(dict.fromkeys(owners(fit, positions)))
    row_of, whole = np.zeros(fit.estimates.flat.size, int), fit.estimates.positions(names)
    row_of[whole] = np.arange(whole.size)
    matrix = fit.covariance(*names).to_numpy()[np.ix_(row_of[positions], row_of[positions])]
    for row in deviation_rows(fit):
        inside = np.isin(positions, row)
        matrix[np.ix_(inside, inside)] += MEAN_VARIANCE
    return matrix


def correlation(covariance: np.ndarray) -> np.ndarray:
    """As in ADMB, a constant has correlation 0 with everything else."""
    sd = np.sqrt(np.diag(covariance))
    sd = np.where(sd == 0, np.inf, sd)
    matrix = covariance / sd / sd[:, None]
    np.fill_diagonal(matrix, 1.0)
    return matrix


def scales(fit: Fit, hbf: int) -> np.ndarray:
    """d(natural)/d(internal) of the active parameters. ADMB has no one-sided bounds."""
    chosen = active(fit)
    lower = declared(fit, lambda p: p.bounds[0])[chosen]
    width = declared(fit, lambda p: p.bounds[1])[chosen] - lower
    scale, bounded = np.ones(chosen.size), np.isfinite(width)
    share = np.clip((fit.estimates.flat[chosen] - lower)[bounded] / width[bounded], 0, 1)
    logistic = share * (1 - share)
    scale[bounded] = width[bounded] * (logistic if hbf else np.pi / 2 * np.sqrt(logistic))
    return scale


def deviation_rows(fit: Fit) -> Iterator[np.ndarray]:
    """The moving positions of each set of deviations that sums to zero."""
    moves = moving(fit)
    for name, p in fit.model.parameters.items():
        if p.sum_to_zero:
            for row in fit.estimates.positions((name,)).reshape(-1, p.start.shape[-1]):
                if moves[row].any():
                    yield row[moves[row]]


def owners(fit: Fit, positions: Iterable[int]) -> list[str]:
    """The name of the array that each position lies in."""
    slices = fit.estimates.layout.slices
    names, ends = list(slices), [part.stop for part in slices.values()]
    return [names[i] for i in np.searchsorted(ends, list(positions), side="right")]


def _is_random(fit: Fit) -> np.ndarray:
    return declared(fit, lambda p: p.random)
