"""Murphy (2006): movement of Lake Erie walleye, and Hilborn's model between years."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import gammaln

import admbjax as aj
from admbjax.models import movement
from benchmarks.outside import outside
from benchmarks.published import _tagging
from benchmarks.published.comparison import REAL, RECOMPUTED, SIMULATED, TABLES, Row, Table

Fits = Mapping[tuple[str, str], aj.Fit]
SABLEFISH = {
    "effort": "est_F_fixed",
    "other_mortality": "est_F_trawl",
    "natural_mortality": 0.104884,
    "tag_loss": 0.1,
    "annual_tag_loss": 0.02,
    "reporting_rate": 0.2527,
}


def tables(long: bool) -> Iterator[Table]:
    yield releases_table()
    yield sums_table()
    yield aic_table()
    fits = fitted(stored("admb_fits"))
    yield from simulated_tables(fits)
    yield from admb_tables(fits)
    yield from form_tables(stored("admb_forms").query("@long or variant == 'annual'"))
    for likelihood in ("poisson", "negative_binomial")[: 1 + long]:
        yield coverage_table(likelihood, 200 if long else 50)
    yield from map(sablefish_table, ("poisson", "negative_binomial"))


def stored(name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / "murphy" / f"{name}.csv")


def fitted(wanted: pd.DataFrame) -> Fits:
    tags = movement.example()
    return {
        (x.likelihood, x.variant): aj.fit(
            movement.model(tags, likelihood=x.likelihood, variant=x.variant)
        )
        for x in wanted.itertuples()
    }


def dropped_constant(fit: aj.Fit) -> float:
    """What our objective has and ADMB's lacks."""
    counts, component = (
        np.nan_to_num(fit.model.data["recoveries"]),
        fit.model.likelihood["recoveries"],
    )
    factorials = gammaln(counts + 1).sum()
    if component is movement.HILBORN:
        return factorials
    totals = (
        counts.sum(-1)
        if component is movement.MCGARVEY
        else counts @ fit.model.data["fishery_gear"]
    )
    return factorials - gammaln(totals + 1).sum()


def releases_table() -> Table:
    released, rows = stored("table_1").groupby("stock")["released"].sum(), []
    for x in stored("table_1_totals").itertuples():
        percent = 100 * x.recovered / released[x.stock]
        rows.append(Row(f"{x.stock} released", x.released, released[x.stock]))
        rows.append(Row(f"{x.stock} percent recovered", x.percent_recovered, percent))
    return Table("Table 1, totals", RECOMPUTED, rows, 0.05)


def sums_table() -> Table:
    keys = ["stock", "likelihood", "variant", "category"]
    sums = stored("table_3").fillna({"category": ""}).groupby(keys, sort=False)["proportion"].sum()
    rows = [Row(" ".join(key), 1, total) for key, total in sums.items()]
    return Table("Table 3, each row's sum", RECOMPUTED, rows, 7 * 0.0005, "Seven rounded shares.")


def aic_table() -> Table:
    table = stored("table_4").eval("ours = 2 * objective + 2 * parameters")
    table["best"] = table.groupby(["stock", "likelihood"])["ours"].transform("min")
    rows = []
    for x in table.itertuples():
        name = f"{x.stock} {x.likelihood} {x.variant}"
        rows += [
            Row(f"{name} AIC", x.aic, x.ours),
            Row(f"{name} delta", x.delta_aic, x.ours - x.best),
        ]
    note = (
        "Sandusky's McGarvey fit by length is printed as worse than the annual fit that it "
        "contains, which cannot be so at a minimum."
    )
    return Table("Table 4, AIC", RECOMPUTED, rows, 0.025, note)


def simulated_tables(fits: Fits) -> Iterator[Table]:
    note = (
        "The real recoveries and effort are not printed. Ours are simulated from the thesis's "
        "Hilborn fit by length for Monroe, so no agreement is claimed."
    )
    shares = {
        key: fit.table("proportion").set_index("label")["estimate"] for key, fit in fits.items()
    }
    rows = []
    for x in stored("table_3").query("stock == 'monroe'").itertuples():
        label = x.area if x.variant == "annual" else f"{x.category}:{x.area}"
        rows.append(
            Row(f"{x.likelihood} {label}", x.proportion, shares[x.likelihood, x.variant][label])
        )
    yield Table("Table 3, Monroe", SIMULATED, rows, None, note)
    rows = []
    for likelihood, printed in stored("table_4").query("stock == 'monroe'").groupby("likelihood"):
        ours = aj.compare({each: fits[likelihood, each] for each in printed["variant"]})["delta"]
        rows += [
            Row(f"{likelihood} {x.variant} delta", x.delta_aic, ours[x.variant])
            for x in printed.itertuples()
        ]
    yield Table("Table 4, Monroe", SIMULATED, rows, None, note)


def admb_tables(fits: Fits) -> Iterator[Table]:
    objectives, gaps = [], {"estimate": [], "se": []}
    for x in stored("admb_fits").itertuples():
        if (fit := fits.get((x.likelihood, x.variant))) is None:
            continue
        name = f"{x.likelihood} {x.variant}"
        objectives.append(Row(name, x.objective, fit.objective - dropped_constant(fit)))
        objectives.append(Row(f"{name} parameters", x.parameters, fit.n_parameters))
        admb = stored("admb_estimates").query(
            "likelihood == @x.likelihood and variant == @x.variant"
        )
        both = admb.merge(fit.table(), "left", on=["name", "label"], suffixes=("", "_ours"))
        for column, rows in gaps.items():
            rows.append(
                Row(name, 0, np.abs(both[f"{column}_ours"] / both[column] - 1).max(skipna=False))
            )
    yield Table("Objectives beside ADMB's", SIMULATED, objectives, 1e-3, "Without the constants.")
    yield Table(
        "Largest relative difference from ADMB's estimates", SIMULATED, gaps["estimate"], 1e-4
    )
    yield Table(
        "Largest relative difference from ADMB's standard errors", SIMULATED, gaps["se"], 5e-3
    )


def form_tables(forms: pd.DataFrame) -> Iterator[Table]:
    tags, rows = movement.example(), []
    for x in forms.drop_duplicates(["form", "variant"]).itertuples():
        with warnings.catch_warnings(action="ignore", category=aj.ConvergenceWarning):
            fit = aj.fit(movement.model(tags, form=x.form, variant=x.variant))
        name = f"{x.form} {x.variant}"
        rows.append(Row(f"{name} objective", x.objective, fit.objective - dropped_constant(fit)))
        rows.append(Row(f"{name} flat directions", x.flat_directions, len(fit.verdict.flat)))
        rows.append(Row(f"{name} converged", int(not x.flat_directions), int(fit.converged)))
    yield Table("The other forms beside ADMB's fits", SIMULATED, rows, 1e-3)


def coverage_table(likelihood: str, replicates: int) -> Table:
    size, covered = _tagging.SIZE if likelihood == "negative_binomial" else None, []
    random, first = np.random.default_rng(1990), None
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(replicates):
            tags = movement.read(_tagging.write_study(Path(folder), random, size))
            model = movement.model(tags, likelihood=likelihood, **_tagging.KNOWN)
            first = first or aj.fit(model)
            fit = first.refit(model)
            error = np.abs(fit.estimates["movement"] - _tagging.MOVEMENT)
            covered.append(fit.converged & (error < 1.96 * fit.se["movement"]))
    rows = [
        Row(f"from {i + 1} to {j + 1}", 0.95, x)
        for (i, j), x in np.ndenumerate(np.mean(covered, 0))
    ]
    rows.append(Row("all", 0.95, np.mean(covered)))
    note = (
        f"{replicates} studies with a known matrix; a fit that fails counts as a miss. The "
        "tolerance is three binomial standard errors."
    )
    limit = round(3 * np.sqrt(0.95 * 0.05 / replicates), 3)
    return Table(f"Coverage of 95% intervals, {likelihood}", SIMULATED, rows, limit, note)


def sablefish_table(likelihood: str) -> Table:
    folder = outside("sablefish_tags")
    fit = aj.fit(movement.model(movement.read(folder), likelihood=likelihood, **SABLEFISH))
    source = pd.read_csv(folder / "reference_movement.csv", index_col="from").to_numpy()
    rows = [
        Row(f"from {i + 1} to {j + 1} (SE {fit.se['movement'][i, j]:.3f})", source[i, j], x)
        for (i, j), x in np.ndenumerate(fit.estimates["movement"])
    ]
    note = (
        f"{'Converged' if fit.converged else 'NOT CONVERGED'}, AIC {fit.aic:.0f}. The source "
        "fitted a full age-structured model with surveys, so no agreement is claimed."
    )
    return Table(f"Alaska sablefish, {likelihood}", REAL, rows, None, note)
