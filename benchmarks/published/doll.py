"""Doll, Lauer and Clark-Kolaks (2017): growth and yield of Monroe Reservoir walleye."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import growth
from benchmarks.outside import Absent, outside
from benchmarks.published.comparison import REAL, RECOMPUTED, SIMULATED, TABLES, Row, Table

CELL = ["length_limit", "conditional_fishing_mortality"]
CHANCES = ["p70", "p80", "p90"]
MONROE_UNITS = {"length_unit": "in", "weight_unit": "lb"}
NOT_THE_PAPERS = "The paper's results were not available: 'published' is JAGS's, by its method."


def tables(long: bool) -> Iterator[Table]:
    yield yield_check_table()
    try:
        outside("monroe_walleye")
    except Absent:
        fit = aj.fit(growth.model(growth.example(), effects=None, ageing_error=False))
        yield from surface_tables(growth.yield_table(aj.sample(fit)), None, SIMULATED)
    yield rfams_table()
    yield catch_curve_table()
    yield mortality_table()
    fish = growth.read(outside("monroe_walleye"))
    if not long:
        # The same compiled model as the defaults, with a fifth of the draws.
        yield from surface_tables(growth.yield_table(sampled(fish, draws=500)), None)
        return
    posterior = sampled(fish)
    yield from posterior_tables(posterior, "growth_ageing_error")
    yield from surface_tables(growth.yield_table(posterior), stored("jags_yield"))
    exact_ages = sampled(
        fish, ageing_error=False, natural_mortality=outside("then_mortality/then_data.csv")
    )
    yield from posterior_tables(exact_ages, "growth")
    for variant, ours in (
        ("no_ageing_error", growth.yield_table(exact_ages)),
        ("predictive_m", growth.yield_table(posterior, predictive_mortality=True)),
        ("fixed_maximum", growth.yield_table(posterior, maximum="median")),
    ):
        jags = stored("jags_yield_variants").query("variant == @variant")
        yield from agreement_tables(ours, jags, f", {variant}", medians=variant != "predictive_m")


def stored(name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / "doll" / f"{name}.csv")


def sampled(fish: dict, draws: int | None = None, **options: object) -> aj.Posterior:
    with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
        return aj.sample(aj.fit(growth.model(fish, **MONROE_UNITS, **options)), draws)


def yield_check_table() -> Table:
    check = stored("yield_check")
    inputs = {
        name: check[name].to_numpy()
        for name in check.columns.drop(["yield_beta", "yield_integral"])
    }
    ours = np.asarray(growth.yield_per_recruit(**inputs, max_age=10))
    rows = [
        Row(f"{x.length_limit} mm, {x.conditional_fishing_mortality}", x.yield_beta, y)
        for x, y in zip(check.itertuples(), ours, strict=True)
    ]
    note = "Beside the incomplete beta function. The tolerance is 1e-8 of the least positive yield."
    return Table("Yield at fixed inputs", RECOMPUTED, rows, 1.7e-5, note)


def rfams_table() -> Table:
    printed = pd.read_csv(outside("rfams_yield/ypr_reference.csv"), dtype={"yield": str})
    rows = []
    for _, x in printed.iterrows():
        curve = {
            "linf": x.Linf,
            "k": x.K,
            "t0": x.t0,
            "alpha": np.log(10) * x.LWalpha,
            "beta": x.LWbeta,
        }
        ours = growth.yield_per_recruit(
            x.minLL, x.cf, **curve, m=-np.log1p(-x.cm), max_age=x.tmax, recruits=x.N0
        )
        digits = len(x["yield"].partition(".")[2])
        rows.append(
            Row(f"{x.minLL} mm, {x.cf}, {x.cm}", float(x["yield"]), round(float(ours), digits))
        )
    return Table("Yield beside rFAMS, rounded to its digits", RECOMPUTED, rows, 0)


def catch_curve_table() -> Table:
    catches = pd.read_csv(outside("kansas_walleye/WalleyeKS.csv")).query(
        "reservoir == 'Glen.Elder'"
    )
    ours = growth.catch_curve(catches, 2, 7)
    rows = [
        Row(f"{x.estimator} {name}", getattr(x, name), ours.loc[x.estimator, name])
        for x in stored("catch_curve").itertuples()
        for name in ("z", "se")
    ]
    return Table("Catch curves of Glen Elder walleye", REAL, rows, 1e-7)


def mortality_table() -> Table:
    model = growth.mortality_model(outside("then_mortality/then_data.csv"))
    fit = aj.fit(model.weight(**dict.fromkeys(model.priors, 0)))
    rows = [Row("a", 4.899, float(fit.estimates["a"])), Row("b", -0.916, float(fit.estimates["b"]))]
    return Table("Then's M = a tmax^b", REAL, rows, 0.0005, "Least squares, without the priors.")


def posterior_tables(posterior: aj.Posterior, model: str) -> Iterator[Table]:
    table = posterior.table()
    table.index = (table["name"].str.removeprefix("group_") + "_" + table["label"]).str.rstrip("_")
    jags = stored("jags_posterior").query("model in [@model, 'weight', 'mortality']")
    if "sigma_m" not in table.index:  # estimated only from a table of stocks
        jags = jags.query("name != 'sigma_m'")
    rows = [Row(x.name, x.mean / x.sd, table.loc[x.name, "mean"] / x.sd) for x in jags.itertuples()]
    yield Table(f"Posterior means of {model}, in JAGS's SDs", REAL, rows, 0.1, NOT_THE_PAPERS)
    r_hat = posterior.table(*posterior.fit.model.parameters)["r_hat"].max()
    yield Table("Mixing at the default settings", REAL, [Row("greatest R-hat", 1, r_hat)], 0.01)
    divergent = Row("share of draws", 0, posterior.stats["diverging"].mean())
    yield Table("Divergences at the default settings", REAL, [divergent], 0.001)


def surface_tables(
    ours: pd.DataFrame, judged_by: pd.DataFrame | None, basis: str = REAL
) -> Iterator[Table]:
    both = stored("jags_yield").merge(ours, on=CELL, suffixes=("", "_ours"), validate="1:1")
    note = NOT_THE_PAPERS + " This is a short run; --long holds it to limits." * (judged_by is None)
    if basis == SIMULATED:
        note = f"{NOT_THE_PAPERS} It is for the Monroe walleye, and ours for the bundled example."
    for column, title in (
        ("median", "Median yield, g per 100 recruits"),
        ("p80", "Chance of 80% of the maximum"),
    ):
        rows = [
            Row(f"{x[CELL[0]]:.0f} mm, {x[CELL[1]]:.2f}", x[column], x[f"{column}_ours"])
            for _, x in both.iterrows()
        ]
        yield Table(title, basis, rows, None, note)
    if judged_by is not None:
        yield from agreement_tables(ours, judged_by)


def agreement_tables(
    ours: pd.DataFrame, jags: pd.DataFrame, variant: str = "", medians: bool = True
) -> Iterator[Table]:
    ours, jags = ours.set_index(CELL), jags.set_index(CELL)
    if medians:
        gap = Row("median", 0, np.abs(ours["median"] / jags["median"] - 1).max(skipna=False))
        yield Table(f"Largest relative difference in yield{variant}", REAL, [gap], 0.02)
    rows = [Row(name, 0, np.abs(ours[name] - jags[name]).max(skipna=False)) for name in CHANCES]
    yield Table(f"Largest difference in probability{variant}", REAL, rows, 0.03)
