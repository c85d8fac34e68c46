"""Fielder (2014, dissertation chapter 2): catch-at-age of Saginaw Bay walleye."""

import warnings
from collections.abc import Iterator, Mapping
from operator import itemgetter

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import saginaw, sca
from benchmarks.published import _admb
from benchmarks.published.comparison import SIMULATED, TABLES, Row, Table

FLEETS = ("recreational", "trapnet", "gillnet", "bykill")
QUANTITIES = {
    **{name: itemgetter(name) for name in ("abundance", "annual_mortality", "spawning_biomass")},
    **{fleet: itemgetter(f"{fleet}_exploitation") for fleet in FLEETS},
}
PERCENT = (
    "Percent changes in the means over the years; a fleet's name stands for its exploitation rate. "
    "A dash is a run that did not converge."
)
SLIGHT = (
    "ADMB's NUTS puts the earliest years' means too low, by under a tenth of a posterior SD: the "
    "gradient does not average 0 over its draws. `python -m benchmarks.speed sampling` shows this."
)
LOG_M, PRIOR_SD = "log_natural_mortality", 0.2
CHANCE, NARROWER = "Within three sampling errors.", "The aim is an upper limit."


def tables(long: bool) -> Iterator[Table]:
    data = saginaw.example()
    forms = ("by_age", "constant", "by_year")
    fits = {form: aj.fit(saginaw.model(data, natural_mortality=form)) for form in forms}
    known = {f"M {form}": fits[form] for form in forms[:2]}
    yield from _admb.mode_tables(known, "fielder_sca", "M by_age")
    with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
        draws = {k: aj.sample(x, draws=3000 if long else 750, seed=1) for k, x in fits.items()}
    yield posterior_table(draws["by_age"])
    yield dic_table(draws)
    yield weights_table(fits["by_age"])
    yield assumptions_table(fits["by_age"], data)
    yield integrated_table(fits["by_age"], 100 if long else 20)


def printed(number: int) -> pd.DataFrame:
    return pd.read_csv(TABLES / "fielder_sca" / f"table_2_{number}.csv")


def posterior_table(posterior: aj.Posterior) -> Table:
    gaps, rows = _admb.posterior_gaps(posterior), []
    for kind in ("mean of", "SD of"):
        own = gaps["gap"][gaps.index.str.startswith(kind)]
        worst = own.abs().idxmax(skipna=False)
        beyond = gaps.loc[own.index[~(own.abs() <= 4)]]
        sds = gaps.loc[beyond.index.str.replace("mean of", "SD of"), "admb"].to_numpy()
        slight = kind == "mean of" and ((beyond["ours"] - beyond["admb"]).abs() < 0.1 * sds).all()
        rows.append(Row(f"largest of {len(own)}: {worst}", 0, own[worst], SLIGHT * bool(slight)))
    for item, x in gaps.tail(3).iterrows():
        rows.append(Row(f"{item}: {x.ours:.1f} against {x.admb:g}", 0, x.gap))
    note = (
        f"Our {posterior.draws['sigma'][..., 0].size:,} draws less ADMB's 12,000, in Monte Carlo "
        "errors of the difference."
    )
    return Table("The posterior, against ADMB's", SIMULATED, rows, 4, note)


def dic_table(posteriors: Mapping[str, aj.Posterior]) -> Table:
    ours, rows = {form: each.dic("variance") for form, each in posteriors.items()}, []
    best = min(each.dic for each in ours.values())
    for x in printed(2).itertuples():
        form = x.natural_mortality
        rows.append(Row(f"M {form}: DIC above the best", x.delta_dic, ours[form].dic - best))
        rows.append(Row(f"M {form}: pD", x.p_d, ours[form].p_d))
    error = _admb.posterior_gaps(posteriors["by_age"])["error"].iloc[-1]
    note = (
        "pD is half the variance of the deviance, as in the study, so each DIC has a Monte Carlo "
        f"error of about {error:.0f}. The stock was simulated with M by age; M by year comes from "
        "the real tag returns."
    )
    for form, each in posteriors.items():
        note += "".join(f" M {form}: {x.split(':')[0]}." for x in each.problems)
    return Table("Table 2.2, natural mortality chosen by DIC", SIMULATED, rows, None, note)


def weights_table(fit: aj.Fit) -> Table:
    ours = aj.diagnostics.sensitivity(fit, QUANTITIES).table().set_index(["change", "factor"])
    rows = [
        Row(f"{change} x {factor:g}: {name}", x[name], ours.loc[(change, factor), name])
        for (change, factor), x in printed(3).set_index(["change", "factor"]).iterrows()
        for name in QUANTITIES
    ]
    return Table("Table 2.3, weights halved and doubled", SIMULATED, rows, None, PERCENT)


def assumptions_table(fit: aj.Fit, data: sca.Data) -> Table:
    def scaled(name: str, factor: float) -> aj.Model:
        return saginaw.model(data | {name: factor * data[name]})

    def ratio(name: str, value: float, **options: str) -> aj.Model:
        return saginaw.model(data, variance_ratios={name: value}, **options)

    # The simulated immigrants thin out by one factor from each age to the next.
    n = data["immigrants"].copy()
    full, older = 2 * n[4], n[6] / n[5]
    n[2], n[3], n[4] = 0.5 * full / older**2, full / older, full
    ratios = [("recreational", 1.15), ("trapnet", 1.25), ("gillnet", 1.25), ("gillnet", 0.75)]
    models = {
        "year-round by-kill": scaled("bykill_catch", 102_000 / 23_500),
        "recreational catch +10%": scaled("recreational_catch", 1.1),
        **{f"residence {x}": saginaw.model(data, residence=x) for x in (0.6, 0.4)},
        "younger immigrants": saginaw.model(data | {"immigrants": n}),
        **{f"{name} ratio {x}": ratio(name, x) for name, x in [*ratios, ("survey", 1.15)]},
        "recreational white noise": ratio("recreational", 1.1, recreational="white_noise"),
        "M under a prior": saginaw.model(data, natural_mortality="estimated", prior_sd=0.1),
        "higher M": scaled("assumed_mortality", 1.2),
        "lower M": scaled("assumed_mortality", 0.8),
    }
    runs = aj.diagnostics.sensitivity(fit, QUANTITIES, components=(), alternatives=models)
    ours = runs.table().set_index("change")
    rows = [
        Row(f"{change}: {name}", x[name], ours.loc[change, name])
        for change, x in printed(4).set_index("change").iterrows()
        for name in QUANTITIES
    ]
    note = f"{PERCENT} The study does not print its limits of M: ours are 20% each way, or 2 SD."
    return Table("Table 2.4, other assumptions", SIMULATED, rows, None, note)


def integrated_table(truth: aj.Fit, replicates: int) -> Table:
    m = float(truth.estimates["natural_mortality"][0].mean())
    models = [integrated_model(truth, seed, m * (1.3, 0.7)[seed % 2]) for seed in range(replicates)]
    refits = aj.fit(models[0]).refit_many(models, se=True)
    logs, se = np.where(refits.converged, refits.estimates[LOG_M], np.nan), refits.se[LOG_M]
    covered = np.mean(np.abs(logs - np.log(m)) < 1.96 * se)
    by_chance, width = (
        abs(covered - 0.95) < 3 * np.sqrt(0.95 * 0.05 / replicates),
        se.max() / PRIOR_SD,
    )
    rows = [
        Row("mean estimate over the truth", 1, np.exp(logs).mean() / m),
        Row("share of 95% intervals that cover it", 0.95, covered, CHANCE if by_chance else ""),
        Row("widest interval over the prior's", 0.5, width, NARROWER if width < 0.5 else ""),
    ]
    note = (
        f"{replicates} sets of catches and tags from one known stock, with the prior's median 30% "
        "above or below the truth. The first column is the aim."
    )
    return Table("Natural mortality in the integrated model", SIMULATED, rows, 0.01, note)


def integrated_model(truth: aj.Fit, seed: int, prior_median: float) -> aj.Model:
    """New catches and ages from the stock that `truth` estimates, and 3,000 tags a year."""
    drawn, data = truth.simulate(seed), saginaw.example()
    data |= {name: np.asarray(drawn[name]) for name in truth.model.likelihood}
    return saginaw.model(
        data,
        natural_mortality="estimated",
        prior_median=prior_median,
        prior_sd=PRIOR_SD,
        tags=simulated_tags(truth, np.random.default_rng(seed)),
    )


def simulated_tags(truth: aj.Fit, random: np.random.Generator, released: int = 3000) -> dict:
    """Tagged fish share the fates of the stock's ages 4 and older, year by year."""
    years, n = list(truth.model.axes["recruitment"]["year"]), truth.estimates["numbers"][:, 2:]
    f = truth.estimates["fleet_fishing_mortality"][..., 2:]
    z = f.sum(axis=0) + truth.estimates["natural_mortality"][:, 2:]
    caught, survived = (
        np.sum(n * x, axis=1) / n.sum(axis=1) for x in (f[0] / z * (1 - np.exp(-z)), np.exp(-z))
    )
    alive, returns = np.zeros(len(years), int), []
    for y in range(len(years)):
        alive[y] = released
        fates = random.multinomial(alive, [caught[y], survived[y], 1 - caught[y] - survived[y]])
        returns.append(fates[:, 0])
        alive = fates[:, 1].copy()
    recoveries = pd.DataFrame(np.transpose(returns), years, years)
    return {"released": pd.Series(released, years), "recoveries": recoveries}
