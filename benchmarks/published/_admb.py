"""Catch-at-age fits beside ADMB's answers for the same simulated data."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import gammaln

import admbjax as aj
from benchmarks.published.comparison import SIMULATED, TABLES, Row, Table

HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
NOTE = "The first column is ADMB 13.2 on the same data."
BATCHES = 40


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


def mode_tables(fits: Mapping[str, aj.Fit], study: str, main: str) -> Iterator[Table]:
    """`fits` are in the order of the study's variants, and its estimates are those of `main`."""
    rows = []
    for (name, fit), admb in zip(
        fits.items(), answers(study, "variants").itertuples(), strict=True
    ):
        objective = fit.objective - constants(fit.model) if fit.converged else np.nan
        rows.append(Row(f"{name}: parameters", admb.parameters, fit.n_parameters))
        rows.append(Row(f"{name}: objective", admb.objective, objective))
    yield Table("Minima, without the constants that ADMB drops", SIMULATED, rows, 1e-3, NOTE)
    errors = largest_errors(fits[main], study)
    for what, error, limit in zip(
        ("Estimates", "Standard errors"), errors, (1e-4, 0.005), strict=True
    ):
        rows = [Row("largest relative difference", 0, error)]
        yield Table(f"{what} of {main}, against ADMB's", SIMULATED, rows, limit)


def posterior_gaps(posterior: aj.Posterior) -> pd.DataFrame:
    """Ours, ADMB's, and their difference in Monte Carlo errors of the two runs together.

    ADMB's error is known for its means and its mean deviance. For an SD or half the variance it is
    taken as ours would be with its 12,000 draws.
    """
    admb = answers("fielder_sca", "posterior")
    names = list(dict.fromkeys(admb["name"]))
    both = beside(posterior.table(*names), admb)
    draws = np.concatenate([posterior.draws[name] for name in names], axis=-1)
    widened = np.sqrt(1 + draws[..., 0].size / 12_000)
    model, dic = posterior.fit.model, posterior.dic("mode")
    deviance = 2 * sum(posterior.components[name] for name in model.likelihood)
    labels = both["name"] + " " + both["label"]
    mean_error, sd_error = np.hypot(both["mcse"], both["mcse_ours"]), _variance_error(draws)
    # Relative to ADMB's SD, since a run whose SD is low by chance also shows too small an error.
    sd_error = widened * both["sd"] * sd_error / (2 * both["sd_ours"] ** 2)
    dic_error, dropped = np.hypot(dic.mcse, 0.3), 2 * constants(model, priors=False)
    half_variance, spread = posterior.dic("variance").p_d, _variance_error(deviance)
    rows = [
        *zip("mean of " + labels, both["mean"], both["mean_ours"], mean_error, strict=True),
        *zip("SD of " + labels, both["sd"], both["sd_ours"], sd_error, strict=True),
        ("mean deviance", 67367.5, dic.mean_deviance - dropped, dic_error),
        ("pD at the mode", 120.4, dic.p_d, dic_error),
        ("pD as half the variance", 149, half_variance, widened * spread / 2),
    ]
    table = pd.DataFrame(rows, columns=["item", "admb", "ours", "error"]).set_index("item")
    return table.assign(gap=(table["ours"] - table["admb"]) / table["error"])


def _variance_error(draws: np.ndarray) -> np.ndarray:
    """The Monte Carlo error of the variance of (chain, draw, ...), by batch means."""
    squares = (draws - draws.mean(axis=(0, 1))) ** 2
    batches = np.array_split(squares.reshape(-1, *draws.shape[2:]), BATCHES)
    return np.std([each.mean(axis=0) for each in batches], axis=0, ddof=1) / np.sqrt(BATCHES)
