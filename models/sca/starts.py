"""Rough values from the data, from which the parts take their starts."""

from typing import Any

import numpy as np

from .part import Place, V
from .stock import Source, Stock, within

HIGHEST_F = 0.3
"""The stock starts large enough to give its largest catch at this F. Starting high is safer."""


def totals(data: V, name: str) -> np.ndarray:
    """(year,): a source's catch or index, summed if it is given at age; NaN where missing."""
    for kind in ("catch", "index"):
        if f"{name}_{kind}" in data:
            return np.asarray(data[f"{name}_{kind}"])
        if f"{name}_{kind}_at_age" in data:
            return data[f"{name}_{kind}_at_age"].sum(axis=1, min_count=1).to_numpy()
    return np.full(len(data["weight"]), np.nan)


def age_shares(data: V, name: str) -> np.ndarray | None:
    """(age,): a source's mean age composition, if it has any."""
    for kind in ("ages", "catch_at_age", "index_at_age"):
        rows = np.nan_to_num(np.asarray(data.get(f"{name}_{kind}", np.zeros((1, 1)))))
        if (rows := rows[rows.sum(axis=1) > 0]).size:
            return np.mean(rows / rows.sum(axis=1, keepdims=True), axis=0)
    return None


def rough_selectivity(data: V, name: str) -> np.ndarray:
    """From the catch curve: 1 from the commonest age, ignoring the plus group."""
    numbers = _survivors(data)
    if (shares := age_shares(data, name)) is None:
        return np.ones(numbers.size)
    peak = int(np.argmax(shares[:-1])) if shares[:-1].any() else shares.size - 1
    rising = np.clip(shares / numbers * numbers[peak] / shares[peak], 0.01, 1.0)
    return np.where(np.arange(numbers.size) < peak, np.minimum(rising, 0.99), 1.0)


def rough_numbers(data: V, stock: Stock) -> np.ndarray:
    """(age,): an equilibrium stock."""
    numbers = _survivors(data)
    shares = [totals(data, each.name) / available(data, each, numbers) for each in stock.fleets]
    largest = np.nansum(shares, axis=0).max() or 1.0
    return numbers * largest / (HIGHEST_F * np.exp(-(HIGHEST_F + _mortality(data).mean()) / 2))


def available(data: V, source: Source, numbers: np.ndarray) -> np.ndarray:
    """(year,): the selected stock in the source's units."""
    selected = numbers * rough_selectivity(data, source.name)
    selected = selected * within(data["weight"].columns, source.ages)
    weight = np.asarray(data.get(f"{source.name}_weight", data["weight"]))
    total = np.sum(selected * (weight if source.units == "weight" else np.ones(weight.shape)), 1)
    return np.where(total > 0, total, np.nan)


def rough_log_q(data: V, source: Source, numbers: np.ndarray) -> float:
    effort = np.asarray(data.get(f"{source.name}_effort", 1.0))
    ratio = totals(data, source.name) / available(data, source, numbers)
    ratio = ratio / np.where(effort > 0, effort, np.nan)
    return float(np.log(ratio[ratio > 0]).mean()) if (ratio > 0).any() else 0.0


def rough_f(at: Place) -> np.ndarray:
    """(year,): F in proportion to the catch."""
    effort = np.asarray(at.data.get(f"{at.name}_effort", np.ones(len(at.years))))
    catch = totals(at.data, at.name)
    typical = np.exp(at.log_q + (np.log(effort[effort > 0]).mean() if (effort > 0).any() else 0))
    if not (effort > 0).any():
        typical = HIGHEST_F / 3
    f = typical * catch / np.exp(np.log(catch[catch > 0]).mean())
    return np.clip(np.where(np.isnan(f), typical, f), 1e-6, 2.0)


def _mortality(data: V) -> Any:
    given = data.get("assumed_mortality", np.full(data["weight"].shape, 0.2))
    return np.asarray(given).mean(axis=0)


def _survivors(data: V) -> np.ndarray:
    z = _mortality(data) + HIGHEST_F
    return np.exp(z - np.cumsum(z))
