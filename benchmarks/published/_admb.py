"""Catch-at-age fits beside ADMB's answers for the same simulated data."""

import numpy as np
import pandas as pd
from scipy.special import gammaln

import admbjax as aj
from benchmarks.published.comparison import TABLES

HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)


def answers(study: str, name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / study / f"{name}.csv", dtype={"label": str}).fillna({"label": ""})


def beside(ours: pd.DataFrame, admb: pd.DataFrame) -> pd.DataFrame:
    """ADMB's rows, with our columns named `..._ours`."""
    return admb.merge(ours, on=["name", "label"], how="left", suffixes=("", "_ours"))


def largest_errors(fit: aj.Fit, study: str) -> tuple[float, float]:
    """The largest relative differences of the estimates, and of their standard errors."""
    both = beside(fit.table(), answers(study, "estimates"))
    errors = (np.abs(both[f"{x}_ours"] / both[x] - 1).to_numpy().max() for x in ("estimate", "se"))
    return tuple(errors)


def constants(model: aj.Model, priors: bool = True) -> float:
    """What our objective has and ADMB's drops, from the data alone."""
    total = 0.0
    for name, component in model.likelihood.items():
        y = model.data[name]
        if isinstance(component, aj.Multinomial):
            sampled = np.nansum(y, axis=1) > 0
            size, y = model.data[component.sample_size][sampled], y[sampled]
            counts = y / y.sum(axis=1, keepdims=True) * size[:, None]
            total += gammaln(counts + 1).sum() - gammaln(size + 1).sum()
        else:
            total += np.nansum(np.log(y) + HALF_LOG_2PI)
    deviations = sum(model.parameters[name].start.size for name in model.priors)
    return total + priors * deviations * HALF_LOG_2PI
