"""Berger (2011, chapter 2): twelve catch-at-age models of Lake Erie walleye."""

import os
import warnings
from collections.abc import Iterator, Mapping
from unittest import mock

import numpy as np

import admbjax as aj
from admbjax.models import erie
from benchmarks.published import _admb
from benchmarks.published.comparison import SIMULATED, Row, Table

OPTIONS = ["vulnerability", "spatial", "catchability"]
BEST = {"spatial": "free/both/blocks", "aggregate": "free/none/blocks"}
# What each change multiplies, by the end of its name. A weight is an inverse variance.
CHANGED = {
    "effort_weight": ("_effort_deviations_variance_ratio", -1),
    "catch_weight": ("_catch_variance_ratio", -1),
    "survey_weight": ("_index_variance_ratio", -1),
    "sample_size": ("_sample_size", 1),
    "natural_mortality": ("assumed_mortality", 1),
}
HOW = {
    True: "DIC is from 2,000 draws, with pD at the mode as in the study.",
    False: "DIC is from the normal approximation at the mode; --long samples the posterior.",
}


def tables(long: bool) -> Iterator[Table]:
    data = erie.example()
    variants = _admb.answers("berger_sca", "variants")[OPTIONS].to_dict("records")
    # Without sampling, compiling these twelve well would take longer than running them badly.
    with mock.patch.dict(os.environ, {} if long else {"ADMBJAX_COMPILE": "quick"}):
        fits = {"/".join(x.values()): aj.fit(erie.model(data, **x)) for x in variants}
    yield from _admb.mode_tables(fits, "berger_sca", BEST["spatial"])
    yield catchability_table(fits)
    yield ranking_table(fits, long)
    yield sensitivity_table(fits, long)


def dic(fit: aj.Fit, long: bool) -> tuple[float, float]:
    """DIC and pD."""
    if not fit.converged:
        return np.nan, np.nan
    if long:
        with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
            result = aj.sample(fit, draws=500, seed=1).dic("mode")
        return result.dic, result.p_d
    # The mean deviance exceeds that at the mode by the trace of (the likelihood's Hessian x the
    # covariance): the number of parameters, less the same trace for the deviations' prior.
    names, data = list(fit.model.priors), fit.model.data
    e = np.concatenate([fit.estimates[name] for name in names])
    ratios = np.concatenate(
        [np.full(fit.estimates[k].size, data[f"{k}_variance_ratio"]) for k in names]
    )
    w = 1 / (ratios * fit.estimates["sigma"] ** 2)
    hessian = np.block([[np.diag(w), -2 * (w * e)[:, None]], [-2 * w * e, 2 * w @ e**2]])
    p_d = fit.n_parameters - np.sum(hessian * fit.covariance(*names, "log_sigma").to_numpy())
    return 2 * sum(fit.components[name] for name in fit.model.likelihood) + 2 * p_d, p_d


def ranking_table(fits: Mapping[str, aj.Fit], long: bool) -> Table:
    ours, rows = {name: dic(fit, long) for name, fit in fits.items()}, []
    best = np.nanmin([value for value, _ in ours.values()])
    for _, x in _admb.answers("berger_sca", "table_2_2").iterrows():
        name = "/".join(x[OPTIONS])
        rows.append(Row(f"{name}: DIC above the best", x["delta_dic"], ours[name][0] - best))
        rows.append(Row(f"{name}: pD", x["effective_parameters"], ours[name][1]))
    note = f"{HOW[long]} The stock was simulated from {BEST['spatial']}."
    return Table("Table 2.2, the twelve models by DIC", SIMULATED, rows, None, note)


def catchability_table(fits: Mapping[str, aj.Fit]) -> Table:
    rows, printed = [], _admb.answers("berger_sca", "table_2_3").fillna({"region": ""})
    for (model, source, region), blocks in printed.groupby(
        ["model", "source", "region"], sort=False
    ):
        fit, series = fits[BEST[model]], f"{source}_{region}".rstrip("_")
        q, se = 1e5 * np.exp(fit.estimates[f"{series}_log_q"]), fit.se[f"{series}_log_q"]
        for x, ours, cv in zip(blocks.itertuples(), q, se, strict=True):
            item = f"{model}: {series} {x.first_year}-{x.last_year}"
            rows += [
                Row(item, 1e5 * x.catchability, ours),
                Row(f"{item}, SD", 1e5 * x.sd, ours * cv),
            ]
    note = (
        "Times 100,000. The stock was simulated with the published spatial values. Our SD is the "
        "standard error at the mode."
    )
    return Table("Table 2.3, catchability", SIMULATED, rows, None, note)


def sensitivity_table(fits: Mapping[str, aj.Fit], long: bool) -> Table:
    rows = []
    for _, x in _admb.answers("berger_sca", "table_2_7").iterrows():
        (ending, power), item = CHANGED[x["component"]], "{} at {}%".format(*x.iloc[:2])
        factor, criteria = (x["percent_of_nominal"] / 100) ** power, []
        for title, variant in BEST.items():
            model = fits[variant].model
            changes = {k: factor * value for k, value in model.data.items() if k.endswith(ending)}
            fit = fits[variant].refit(changes)
            millions = fit.estimates["abundance"][-1] / 1e6 if fit.converged else np.nan
            published = x[f"{title}_abundance_2008_millions"]
            rows.append(Row(f"{item}: {title} abundance", published, millions))
            criteria.append(dic(fit, long)[0])
        rows.append(
            Row(f"{item}: DIC, aggregate less spatial", x["delta_dic"], np.diff(criteria)[0])
        )
    note = f"Abundance is millions of fish in 2008. {HOW[long]}"
    return Table("Table 2.7, other weights and natural mortality", SIMULATED, rows, None, note)
